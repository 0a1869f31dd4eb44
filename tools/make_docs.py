"""Regenerate docs/models.md, and the tables and pictures of docs/validation.md: python tools/make_docs.py"""

import argparse
import re
import sys
from collections.abc import Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

import model_reference  # noqa: E402
import validation_rows as rows  # noqa: E402

from relcore._base.files import write_atomically  # noqa: E402
from relcore._results.figures import finish, new_figure  # noqa: E402

DOCS = ROOT / "docs"


def compared(found: Iterable[rows.Row]) -> str:
    return model_reference.table(["Quantity", "Published", "relcore", "Reproduced"], map(_cells, found))


def _cells(row: rows.Row) -> list[str]:
    if row.found is None:
        return [row.quantity, row.published, "", "**no**"]
    decimals = len(row.published.partition(".")[2]) + 1
    agrees = abs(row.found - float(row.published)) <= row.tolerance
    verdict = f"within {row.tolerance:.2g}" if row.tolerance else "exactly"
    return [row.quantity, row.published, f"{row.found:.{decimals}f}", verdict if agrees else "**no**"]


def by_site(found: Iterable[rows.Row]) -> str:
    """A quantity that is published for several sites of the quay takes one line."""
    sites, lines, others = ("PS", "PI", "ES", "EI"), dict[str, dict[str, rows.Row]](), []
    for row in found:
        if match := re.fullmatch(r"(.*) at (PS|PI|ES|EI)((?: without|,).*)", row.quantity):
            lines.setdefault(match[1] + match[3], {})[match[2]] = row
        else:
            others.append(row)

    def cell(row: rows.Row) -> str:
        _, published, own, verdict = _cells(row)
        return f"{published} / {own}" + " **no**" * (verdict == "**no**")

    cells = [
        [name, *(cell(at[site]) if site in at else "" for site in sites), f"{at['EI'].tolerance:g}"]
        for name, at in lines.items()
    ]
    header = ["Published / relcore", *sites, "Reproduced within"]
    return f"{model_reference.table(header, cells)}\n\n{compared(others)}"


def validation_page(text: str) -> str:
    """The page, with the table after each `<!-- table: NAME -->` made afresh."""

    def table(match: re.Match[str]) -> str:
        found = getattr(rows, match[1])()
        header = ["Class", "Published", "FOSM's β at age 0", "FORM", "Monte Carlo"]
        layouts = {"cracking": lambda found: model_reference.table(header, found), "quay": by_site}
        made = layouts.get(match[1], compared)(found)
        return f"<!-- table: {match[1]} -->\n{made}\n"

    return re.sub(r"<!-- table: (\w+) -->\n(?:\n?\|.*\n)*", table, text)


def draw_beams(path: Path) -> None:
    curves = rows.beam_curves("carbonated-beam-rising-co2")
    figure = new_figure(6.5, 3.8)
    axes = figure.subplots()
    axes.fill_between(
        rows.BEAM_AGES, curves.min(axis=0), curves.max(axis=0), alpha=0.2, label="relcore, all 30 beams"
    )
    axes.plot(rows.BEAM_AGES, curves.mean(axis=0), label="relcore, mean")
    axes.plot(list(rows.BEAM_MEANS), list(map(float, rows.BEAM_MEANS.values())), "ko", label="Published mean")
    axes.axhline(-rows.rc.special.ndtri(1e-5), color="grey", linestyle="--", label="One failure in 100,000")
    axes.set(xlabel="Age (years)", ylabel="β", xlim=(0, 77))
    axes.legend(frameon=False, loc="lower left")
    finish(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--reference-only", action="store_true", help="only docs/models.md, which takes no time"
    )
    arguments = parser.parse_args()
    write_atomically(DOCS / "models.md", model_reference.page())
    if not arguments.reference_only:
        page = DOCS / "validation.md"
        write_atomically(page, validation_page(page.read_text(encoding="utf-8")))
        (DOCS / "pictures").mkdir(exist_ok=True)
        rows.report("quay-models").plot(DOCS / "pictures" / "quay-fronts.png")
        draw_beams(DOCS / "pictures" / "carbonated-beams.png")


if __name__ == "__main__":
    main()
