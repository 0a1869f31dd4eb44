"""A table of members: what each column changes, and the problem of each row."""

import contextlib
import difflib
import functools
import math
import re
import reprlib
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from relcore._base.checks import finite, is_number, non_negative
from relcore._base.errors import InputError, collected, suggest, warn
from relcore._base.types import Floats, Value
from relcore._distributions.base import Distribution, standard_deviation
from relcore._distributions.renewed import Renewed
from relcore._problem.findings.kinds import Inspection, age_survived, listed_findings
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem, amended
from relcore._problem.varying import Keep, check_movable, distribution_in, inputs_of, moved, spread_at
from relcore._program.hints import check_means
from relcore.methods._many.members import Member

_SPREADS = ("sd", "cov")
_ON_A_SPREAD = re.compile(
    r"(?<![a-z])(s\.?d|std|st\.? ?dev|stddev|deviation|sigma"
    r"|c\.?o\.?v|c\.?v|varia(tion|nce)|spread|scatter)(?![a-z])|[σ±]"
)
_LOOKS_ALIKE = 0.8
_LONGEST_SLIP = 2  # letters added to a name: "covers" is a slip, and "criticality" another word


class MemberTable:
    """
    Attributes
    ----------
    names : each row's name, from a column "name" or a data frame's index. Else None.
    carried : the columns that change nothing.
    findings : for each row, its own findings as they were given. None if no row has any.
    columns, changed : the other columns, and the inputs that they change.
    """

    def __init__(self, problem: Problem, table: Any, keep: Keep, findings: Any = None) -> None:
        self.problem, self.keep, self._inputs = problem, keep, inputs_of(problem)
        self.columns, self.names = _columns_of(table)
        self.size = len(next(iter(self.columns.values())))
        self.findings = _findings_by_row(findings, self.size)
        if "name" in self.columns and "name" not in self._inputs:
            self.names = self.columns.pop("name")
        known = column_names(self._inputs)
        self.carried = {name: self.columns.pop(name) for name in list(self.columns) if name not in known}
        if "t" in self.carried:
            raise InputError("The column 't' is no input of the problem. Give the ages as times=.")
        for name, cells in self.carried.items():
            check_unused(name, known, self.columns, holds_numbers=any(map(is_number, cells)))
        if not self.columns and self.findings is None:
            raise InputError(f"No column of the table names an input. {suggest('', self._inputs)}")
        self._changes = {name: self._spread_of(name) for name in self._inputs if self._is_changed(name)}
        self.changed = list(self._changes)
        self._options = [name for name in self._changes if not self._is_numeric(name)]
        self._means = problem._variables.means()
        self._templates: dict[Hashable, Member] = {}

    def label(self, row: int) -> str:
        return f"row {row}" + ("" if self.names is None else f" ({self.names[row]})")

    def problem_of(self, row: int) -> Problem:
        return self._problem_with(row, self._variables(row))

    def findings_of(self, row: int) -> tuple[Inspection, ...]:
        """The row's own, beside those that the problem has for every row."""
        cell = None if self.findings is None else self.findings[row]
        if isinstance(cell, InputError):  # which a file's reader left in place of the findings
            raise cell
        return () if _is_empty(cell) else listed_findings([cell])

    def ages_survived(self) -> Floats:
        """By each row's own findings."""
        ages = np.zeros(self.size)
        for row in range(self.size):
            with contextlib.suppress(InputError):  # a bad row, which is reported in its turn
                ages[row] = age_survived(self.findings_of(row))
        return ages

    def _problem_with(self, row: int, variables: Mapping[str, Any]) -> Problem:
        problem, own = varied(self.problem, variables), self.findings_of(row)
        return amended(problem, findings=problem.findings + own) if own else problem

    def checked(self, row: int) -> dict[str, Any]:
        """The row's variables. A built-in model warns if one is out of its range, or in another unit."""
        self.findings_of(row)  # a file's reader leaves all of a row's faults there
        variables = self._variables(row)
        means = {name: _mean_of(value) for name, value in variables.items()}
        check_means(self.problem.limit_state, self._means | means, self.problem._variables.periods)
        return variables

    def member(self, row: int, variables: Mapping[str, Any], ages: Floats | None, *, shares: bool) -> Member:
        """With `shares`, a row takes another's formulation where only its numbers differ."""
        if self.findings_of(row):
            return Member.of(self._problem_with(row, variables), ages)
        key = tuple(repr(variables[name]) for name in self._options)
        if shares and (template := self._templates.get(key)) and template.formulation is not None:
            numeric = {name: value for name, value in variables.items() if name not in self._options}
            if (parameters := template.formulation.parameters_with(numeric)) is not None:
                return template.with_numbers(functools.partial(self.problem_of, row), parameters, ages)
        member = Member.of(varied(self.problem, variables), ages)
        if member.formulation is not None:
            self._templates.setdefault(key, member)
        return member

    def traces_alike(self, ages: Floats | None) -> bool:
        """Whether one trace of a user's function holds at each column's least and greatest value."""
        graphs: dict[Hashable, Any] = {}
        for row in self._extreme_rows():
            try:
                with collected(quietly=True):
                    variables = self._variables(row)
                    formulation = Member.of(varied(self.problem, variables), ages).formulation
            except InputError:  # a bad row, which is reported in its turn
                continue
            except Exception:
                return False
            if formulation is not None and formulation.form.is_pure:
                return True
            key = tuple(repr(variables[name]) for name in self._options)
            if formulation is None or graphs.setdefault(key, formulation.graph) != formulation.graph:
                return False
        return True

    def _extreme_rows(self) -> Iterable[int]:
        rows = {0}
        for column in self.columns.values():
            numbers = np.array([cell if is_number(cell) else math.nan for cell in column], dtype=float)
            if np.isfinite(numbers).any():
                numbers[~np.isfinite(numbers)] = math.nan
                rows |= {int(np.nanargmin(numbers)), int(np.nanargmax(numbers))}
        return sorted(rows)

    def _is_changed(self, name: str) -> bool:
        return name in self.columns or any(self._is_spread(f"{name}_{spread}") for spread in _SPREADS)

    def _is_spread(self, column: str) -> bool:
        return column in self.columns and column not in self._inputs

    def _is_numeric(self, name: str) -> bool:
        return is_number(given := self._inputs[name]) or distribution_in(given) is not None

    def _spread_of(self, name: str) -> tuple[Distribution | None, str | None]:
        """The input's own distribution, and which spread the table gives for it."""
        spreads = [spread for spread in _SPREADS if self._is_spread(f"{name}_{spread}")]
        distribution = distribution_in(self._inputs[name])
        if len(spreads) > 1:
            raise InputError(f"The table has both {name}_sd and {name}_cov. Keep one.")
        if distribution is None and spreads:
            raise InputError(
                f"The table has {name}_{spreads[0]}, but {name} is fixed. Make it a distribution."
            )
        if distribution is not None and (spreads or any(map(is_number, self.columns[name]))):
            check_movable(name, distribution, "sd" if spreads else self.keep)
        return distribution, spreads[0] if spreads else None

    def _variables(self, row: int) -> dict[str, Any]:
        variables = {}
        for name, (distribution, spread) in self._changes.items():
            cell = (
                self._cell(name, row) if name in self.columns or distribution is None else distribution.mean
            )
            if name in self._options:
                variables[name] = cell
            elif spread is None and not is_number(cell) and (whole := distribution_in(cell)) is not None:
                variables[name] = (
                    cell if isinstance(cell, Renewed) else moved(name, self._inputs[name], whole)
                )
            elif distribution is None:
                variables[name] = cell if type(cell) is int else finite(name, cell)
            else:
                mean = finite(name, cell)
                if spread is None:
                    sd = spread_at(distribution, mean, self.keep)
                else:
                    given = non_negative(f"{name}_{spread}", self._cell(f"{name}_{spread}", row))
                    sd = given if spread == "sd" else standard_deviation(name, mean, None, given)
                variables[name] = moved(name, self._inputs[name], distribution, (mean, sd))
        return variables

    def _cell(self, column: str, row: int) -> Any:
        cell = self.columns[column][row]
        if isinstance(cell, InputError):  # which a file's reader left in place of the value
            raise cell
        if _is_empty(cell):
            raise InputError(f"{column} is empty. Give every row a value.")
        return cell


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell) or type(cell).__name__ == "NAType"


def _findings_by_row(findings: Any, size: int) -> list[Any] | None:
    if findings is None:
        return None
    if isinstance(findings, str | Mapping | Set) or not hasattr(findings, "__len__"):
        raise InputError(
            "findings must hold a list for each row, as in [[no_corrosion(20)], []]. For findings that hold "
            "for every row, use problem.given(...)."
        )
    if len(findings) != size:
        raise InputError(
            f"The table has {size:,} rows, but findings has {len(findings):,}. Give a list for each row, and "
            "[] for a row with none."
        )
    return [tuple(cell) if isinstance(cell, list) else cell for cell in findings]


def column_names(inputs: Collection[str]) -> list[str]:
    return [*inputs, *(f"{name}_{spread}" for name in inputs for spread in _SPREADS)]


def check_unused(name: str, known: Collection[str], used: Collection[str], *, holds_numbers: bool) -> None:
    """A column that changes nothing must not pass for one that does."""
    folded = "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", name[:200].casefold())))
    if near := _misspelt(folded, known):
        unit = ", with no unit in its name" * bool(re.search(r"[(\[]", name) and folded == near.casefold())
        raise InputError(
            f"The column {name!r} is no input of the problem. Did you mean {near!r}{unit}? Else rename it."
        )
    within = [each for each in known if len(each) > 1 and f"_{each.casefold()}_" in f"_{folded}_"]
    if not (holds_numbers and within):
        return
    meant = max(within, key=len)
    spreads = [f"{meant}_{spread}" for spread in _SPREADS if f"{meant}_{spread}" in known]
    if spreads and _ON_A_SPREAD.search(name.casefold()) and not any(each in used for each in spreads):
        raise InputError(
            f"The column {name!r} is no input of the problem. If it holds the spread of {meant}, call it "
            f"{' or '.join(map(repr, spreads))}. Else rename it."
        )
    if meant not in used:
        warn(f"The column {name!r} is not used. If it holds the input {meant}, call it {meant!r}.")


def _misspelt(folded: str, known: Iterable[str]) -> str | None:
    """The known name that this one was probably meant to be."""
    by_folded = {each.casefold(): each for each in known}
    stem, _, ending = folded.rpartition("_")
    for spread, others in (("_sd", ("std", "stdev", "sigma")), ("_cov", ("cv",)), ("", ("mean", "mm"))):
        if ending in others and stem + spread in by_folded:
            return by_folded[stem + spread]
    alike = [each for each in by_folded if each not in folded or len(folded) <= len(each) + _LONGEST_SLIP]
    near = difflib.get_close_matches(folded, alike, n=1, cutoff=_LOOKS_ALIKE)
    return by_folded[near[0]] if near else None


def _mean_of(variable: Any) -> Value:
    distribution = (
        variable
        if isinstance(variable, Distribution)
        else None
        if is_number(variable)
        else distribution_in(variable)
    )
    return variable if distribution is None else distribution._typical()


def _columns_of(table: Any) -> tuple[dict[str, Sequence[Any]], Sequence[Any] | None]:
    """Each column as a list of plain values, and a data frame's own labels."""
    if not isinstance(table, Mapping) and not hasattr(table, "columns"):
        raise InputError(
            f"table must be a data frame or a dictionary of columns, such as {{'cover': [40, 55]}}, not "
            f"{reprlib.repr(table)}."
        )
    names = list(table if isinstance(table, Mapping) else table.columns)
    if len(set(map(str, names))) < len(names):
        raise InputError("Two columns of the table have one name. Keep one.")
    columns = {str(name): _cells(name, table[name]) for name in names}
    if len(sizes := {name: len(column) for name, column in columns.items()}) and len(set(sizes.values())) > 1:
        raise InputError(f"The columns differ in length: {sizes}. Give each a value for every row.")
    if not any(sizes.values()):
        raise InputError("The table has no rows.")
    labels = getattr(table, "index", None)
    return columns, None if labels is None or list(labels) == list(range(len(labels))) else list(labels)


def _cells(name: object, column: Any) -> Sequence[Any]:
    if isinstance(column, str | Mapping) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
        raise InputError(f"The column {name!r} must be a list, with a value for every row.")
    cells = column.tolist() if hasattr(column, "tolist") else column
    return [cell.item() if isinstance(cell, np.generic) else cell for cell in cells]
