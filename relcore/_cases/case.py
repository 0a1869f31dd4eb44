"""From a file to a checked job."""

import dataclasses
import importlib
import json
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relcore._base.discovery import module_names
from relcore._base.errors import InputError, collected
from relcore._base.files import read_bytes
from relcore._base.floating_point import own_errstate
from relcore._base.frozen import FrozenDict
from relcore._base.types import FilePath, Progress
from relcore._cases import tasks
from relcore._cases.section import Section, title_of
from relcore._cases.stated_units import stated_units
from relcore._cases.work import Report, Work, taken_by
from relcore._problem.problem import Problem
from relcore._reading.decoding import users_text
from relcore._results.report_context import add_report_context

if TYPE_CHECKING:
    from concurrent.futures import Executor

FORMAT = 1
MAX_BYTES = 2 * 2**20
MAX_NESTING = 32
_COMMON_KEYS = ("times", "pf", "beta", "service_life")  # in the JSON of every task

# Closing quotes are optional, so that a broken file is still scanned in one pass.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|'
    r"'''(?:[^']|'(?!''))*+'{0,5}|"
    r'"(?:[^"\\\n]|\\.)*+"?|'
    r"'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_STRUCTURE = re.compile(r"[][{}.,=\n]")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
_ADVICE = (
    (re.compile("^```"), "Remove the lines of backticks, which came with the copied text."),
    (re.compile("[“”‘’„]"), 'Use straight quotes (").'),
    (re.compile("[\u00a0\u2000-\u200b\u202f\ufeff]"), "Retype its spaces: one is a special character."),
    (re.compile(r"=\s*-?\d+,\d"), "Write numbers with a decimal point and no commas."),
    (re.compile(r"=\s*-?\.\d|\d\.(?!\d)"), "Put a digit on both sides of a decimal point."),
    (re.compile(r"=\s*(?!true|false)(?i:true|false)\b"), "Write true and false in lower case."),
    (re.compile(r"\\"), "Write paths with / in place of \\."),
    (re.compile(r"=\s*(?:-?[\d.]+ *(?![eE][-+\d])|(?!true|false))[^\W\d_]"), "Put text and units in quotes."),
    (re.compile(r"\{[^}]*$"), "Close each { on the line that opens it."),
)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """A case file that has been read and checked.

    Attributes
    ----------
    problem
        With its system, findings and period. None where the task has none, such as a comparison of models.
    task
        The name of the task's table, or "analysis".
    text, files
        The file as it was read; and its path, followed by those of the data files that it names.
    sources
        For each of the problem's variables, where it came from: the case file, a preset or a data file.
    """

    title: str | None
    task: str
    problem: Problem | None
    text: str = dataclasses.field(repr=False)
    files: tuple[Path, ...]
    sources: Mapping[str, str] = dataclasses.field(repr=False)
    _work: Work = dataclasses.field(repr=False)

    @own_errstate
    def run(self, *, progress: Progress | None = None, executor: "Executor | None" = None) -> Any:
        """What `relcore run` works out, as the task's own Python function returns it."""
        return self._work.compute(progress, **({} if executor is None else {"executor": executor})).answer


@own_errstate
def read_case(path: FilePath) -> Case:
    """Read and check a case file. Nothing is worked out until `run`."""
    return checked_case(load_case(path))


def checked_case(case: Section) -> Case:
    work, reading = prepare(case), case.reading
    return Case(
        title=title_of(case),
        task=task_of(case),
        problem=reading.problem,
        text=reading.text,
        files=tuple(dict.fromkeys(case.files)),
        sources=FrozenDict(reading.sources),
        _work=work,
    )


def load_case(path: FilePath) -> Section:
    """The case file's top table, with its format checked."""
    source = str(path)
    with collected() as warnings:
        text = users_text(read_bytes(path, limit=MAX_BYTES), name=source, advice="Save the file as UTF-8.")
    case = Section(_parse(text, source), source=source, folder=Path(path).parent)
    case.files.append(Path(path))
    case.reading.text, case.reading.warnings = text, warnings
    if not case:
        case.fail("The file is empty. For a case to start from, run: relcore examples marine-pier")
    written = case.integer("format", default=FORMAT)
    if written != FORMAT:
        advice = "Upgrade relcore." if written > FORMAT else f"Write format = {FORMAT}."
        case.fail(f"This version of relcore reads format {FORMAT}, not {written}. {advice}", "format")
    return case


def task_of(case: Section) -> str:
    names = [name for name in module_names(tasks) if name != "analysis"]
    if "programme" in case:  # which reads [stock] itself
        names.remove("stock")
    return case.one_of(*names, required=False) or "analysis"


def prepare(case: Section) -> Work:
    """Check the whole case and return its work, not yet started."""
    title_of(case)
    case.explain_if_unread(
        "costs", "[costs] needs a [repair_schedule], a [cheapest_plan] or [design_options]. Add one."
    )
    name = task_of(case)
    with case.blame(), collected() as doubts:
        job: Work = importlib.import_module(f"{tasks.__name__}.{name}").prepare(case)
    case.refuse_unread()

    def compute(progress: Progress | None, **where: Any) -> Report:
        with collected() as warnings:
            report = job.compute(progress, **taken_by(job.compute, where))
        add_report_context(
            report.answer,
            [*case.reading.warnings, *doubts, *warnings],
            title=title_of(case),
            target=case.reading.target,
            case_text=case.reading.text
            or json.dumps(case._entries, indent=1, default=str),  # as a shard has it
            sources=case.reading.sources,
            units=stated_units(case),
            lead=report.lead,
            more=report.more,
            plot=report.plot,
        )
        absent = {key: None for key in _COMMON_KEYS if key not in report.data}
        return dataclasses.replace(report, data={**report.data, **absent})

    return dataclasses.replace(job, compute=compute)


def _parse(text: str, source: str) -> dict[str, Any]:
    _refuse_deep_nesting(text, source)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_syntax_message(str(error), text, source)) from None
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(f"{source} holds a number with thousands of digits. Shorten it.") from None


def _refuse_deep_nesting(text: str, source: str) -> None:
    """The parser recurses on brackets, and takes quadratic time and memory on a dotted key."""
    depth = dots = 0
    for mark in _STRUCTURE.findall(_STRING_OR_COMMENT.sub("", text)):
        depth += (mark in "[{") - (mark in "]}")
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > MAX_NESTING:
            raise InputError(
                f"{source} is nested past the limit of {MAX_NESTING} levels. Check its brackets."
            )


def _syntax_message(complaint: str, text: str, source: str) -> str:
    position = _POSITION.fullmatch(complaint)
    if position is None:
        return f"{source} is not valid TOML: {complaint[:200]}."
    lines = text.split("\n") if position[2] else text.rstrip().split("\n")
    number = int(position[2] or len(lines))
    cause, line = position[1][:200], lines[number - 1].strip()[:160]
    if re.search("overwrite|twice|Duplicate", cause):
        advice = "Give each key once."
    else:
        fallback = "Check the quotes, commas and brackets up to there."
        advice = next((advice for sign, advice in _ADVICE if sign.search(line)), fallback)
    return f"{source}, line {number}: Not valid TOML ({cause}) in `{line}`. {advice}"
