"""The shipped data files."""

from pathlib import Path

from relcore._base.errors import InputError, suggest

_FOLDER = Path(__file__).parent.parent / "examples"


def example_file(name: str) -> Path:
    """The path of a shipped data file. All but "quay" are synthetic.

    "quay" and "ageing" hold chloride profiles, "carbonation" depths, "weather" monthly means,
    "cover-survey" covers, "cover-grid" covers on a grid, and "cores" strengths.
    """
    files = {path.stem: path for path in sorted(_FOLDER.glob("*.csv"))}
    wanted = str(name).strip().lower().replace("_", "-").removesuffix(".csv")
    if wanted not in files:
        raise InputError(f"There is no example file {name!r}. {suggest(name, files)}")
    return files[wanted]
