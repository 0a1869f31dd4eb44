"""From a result to its page."""

import base64
import functools
import io
from collections.abc import Mapping, Sequence
from importlib import resources
from typing import TYPE_CHECKING, Any

from relcore._base.errors import InputError, RelcoreError, collected
from relcore._base.files import write_atomically
from relcore._base.types import FilePath
from relcore._report import answer, inputs, method
from relcore._report.assumptions import assumptions_of
from relcore._report.band import band_of
from relcore._report.by_hand import by_hand_lines
from relcore._report.governing import Governing, governing_of
from relcore._report.importance import importance_of
from relcore._report.subject import Subject, subject_of
from relcore._results.base import BaseResult
from relcore._results.figures import make_legible, new_figure
from relcore._results.report_context import ReportContext, report_context_of
from relcore._results.result import Result
from relcore._results.summary import governing_lines, shares_in
from relcore._results.tabular import TextRow, blocks
from relcore._results.target import Target
from relcore._results.wording import with_methods_in_words

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_report(path: FilePath) -> None:
    """Refuse, before a long run, what would stop its report."""
    if not str(path).lower().endswith((".html", ".htm")):
        raise InputError(f"A report is an HTML page, but its name is {path}. End the name in .html.")
    _template()


def write_report(
    result: BaseResult, path: FilePath, title: str | None, target: float | Target | None
) -> None:
    check_report(path)
    occasion = report_context_of(result)
    target = answer.target_of(result, target, occasion.target)
    with collected(quietly=True):  # what the report works out for itself is not the user's to be warned of
        verdict = answer.answer_of(result, target)
        importance = importance_of(result, verdict.age)
        figures = [_figure(result, occasion, target), importance.figure if importance else None]
        records = inputs.records_of(result)
        subject = subject_of(result, verdict.age)
        band = band_of(result, subject, answer.beta_in(target))
        checks = _for_a_checker(result, subject, occasion.units)
    page = _template().render(
        title=title or occasion.title or answer.kind_of(result),
        kind=answer.kind_of(result),
        answer=verdict,
        **checks,
        band=band.lines,
        assumptions=assumptions_of(result, records, band.variables),
        more=occasion.more,
        picture=_picture(figures[0]),
        importance=importance,
        importance_picture=_picture(figures[1]),
        models=inputs.models_of(records),
        presets=inputs.presets_of(records, occasion),
        tables=inputs.input_tables(records, occasion),
        findings=inputs.findings_of(result, records),
        source=result.problem.get("source"),
        measurements=result._measurements(),
        settings=inputs.settings_of(result.problem),
        method=method.method_rows(result, verdict.age, answer.beta_in(target), importance),
        remarks=_remarks(result, occasion, verdict.doubts),
        repeat=method.repeat_rows(result, occasion),
        occasion=occasion,
    )
    write_atomically(path, page.encode("utf-8", "replace"))  # a file's name may not be Unicode


def _for_a_checker(
    result: BaseResult, subject: Subject | str | None, units: Mapping[str, str]
) -> dict[str, Any]:
    """What governs, in a sentence and by age; and the check by hand."""
    run = result._deciding_run()
    found = governing_of(subject, shares_in(run) if run else None) if isinstance(subject, Subject) else None
    if isinstance(found, Governing):
        try:
            by_hand = by_hand_lines(found, units)
        except RelcoreError as error:
            by_hand = [f"Not worked out. {error}"]
        return {"governs": found.sentence(), "governing": found.lines(), "by_hand": by_hand}
    reason = (
        f"Not worked out, since {subject}."
        if isinstance(subject, str)
        else found and f"Not worked out. {found}"
    )
    lines = governing_lines(run) if run else []
    return {"governs": lines[0] if lines else "", "governing": lines, "by_hand": [reason] if reason else []}


@functools.cache
def _template() -> Any:
    try:
        import jinja2

        new_figure()
    except (ImportError, RelcoreError):
        raise RelcoreError(
            "A report needs Jinja2 and matplotlib. Install them with: pip install jinja2 matplotlib"
        ) from None
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["blocks"] = blocks
    environment.tests["row"] = lambda line: isinstance(line, TextRow)
    return environment.from_string(resources.files(__package__).joinpath("page.html").read_text("utf-8"))


def _figure(result: BaseResult, occasion: ReportContext, target: float | Target | None) -> "Figure | None":
    if isinstance(result, Result):
        has_picture = result.times is not None or type(result).plot is not Result.plot
        return result.plot(target_beta=answer.beta_in(target)) if has_picture else None
    return result.plot() if occasion.plot is None else occasion.plot(None, title=None)


def _picture(figure: "Figure | None") -> dict[str, Any] | None:
    """As an image, an SVG can run no script, and its letters are outlines that need no font."""
    if figure is None:
        return None
    make_legible(figure)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata={"Date": None})
    return {"data": base64.b64encode(buffer.getvalue()).decode(), "inches": figure.get_figwidth()}


def _remarks(result: BaseResult, occasion: ReportContext, doubts: Sequence[str]) -> dict[str, list[str]]:
    """Each once. A note that was also a warning counts as a warning."""
    sources = [result, *result._runs()]
    given = [text for each in sources for text in each.problem.get("warnings", ())]
    warnings = list(dict.fromkeys([*occasion.warnings, *given, *doubts]))
    notes: list[str] = []
    for note in dict.fromkeys(note for each in sources for note in each.notes):
        if not any(note in other for other in (*warnings, *notes)):
            notes.append(note)
    notes = [with_methods_in_words(note) for note in notes]
    return {"warnings": warnings, "notes": notes}
