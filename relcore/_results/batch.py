"""The result of a batch."""

import collections
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore import special
from relcore._base.checks import finite
from relcore._base.errors import InputError, warn
from relcore._base.types import Floats
from relcore._results.base import BaseResult
from relcore._results.member_tables import to_visit
from relcore._results.result import FEWEST_FAILURES, VERSIONS_NOW, age_at, target_beta, unresolved_gap
from relcore._results.tabular import aligned
from relcore._results.target import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SHOWN, _MOST_DRAWN, _MOST_NAMED = 10, 500, 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Batch(BaseResult):
    """What `batch` found. Rows are in the table's order, and count from 0.

    Attributes
    ----------
    pf, beta, std_error
        A row for each member and, with `times`, a column for each age. NaN in a row with no answer.
    names
        Each row's label, or None if the table has none.
    methods
        What answered for each row.
    errors, warnings
        By row: why it has no answer, and what needs a second look.
    conflicts
        By row: the findings that contradict the model. These are among its `warnings` too.
    findings
        Each row's own findings, in words. Empty if no row has any.
    carried
        The table's columns that changed nothing.
    """

    times: Floats | None
    pf: Floats
    beta: Floats
    std_error: Floats
    names: Sequence[Any] | None
    methods: Sequence[str]
    errors: Mapping[int, str]
    warnings: Mapping[int, Sequence[str]]
    carried: Mapping[str, Sequence[Any]]
    seed: int | None
    conflicts: Mapping[int, str] = field(default_factory=dict)
    findings: Sequence[Sequence[str]] = ()
    versions: Mapping[str, Any] = field(default_factory=lambda: VERSIONS_NOW)
    _trials: Floats
    _survived: Floats | None = None  # by each row's own findings
    _given: Mapping[str, Sequence[Any]]  # the columns that were used

    def __len__(self) -> int:
        return len(self.pf)

    def service_life(self, *, beta: float | Target | None = None, pf: float | None = None) -> Floats:
        """Each row's age at which β falls to the target, or pf rises to it, as in `Result.service_life`.

        It is +inf where the target holds at every age, -inf where it is missed at the first, and NaN in a row
        with no answer. So sorting puts the worst first.
        """
        if self.times is None:
            raise InputError("This batch has no ages. Run it with times=, such as range(1, 101).")
        if beta is not None:
            beta = (
                beta._for_curve(self.reference_period) if isinstance(beta, Target) else finite("beta", beta)
            )
        lives, doubts = self._lives(target_beta(beta, pf))
        for doubt, rows in doubts.items():
            warn(f"In row {rows[0]}{f' and {len(rows) - 1:,} more' * (len(rows) > 1)}: {doubt}")
        return lives

    def _lives(self, target: float, ages: Floats | None = None) -> tuple[Floats, dict[str, list[int]]]:
        """With the rows that each doubt concerns.

        A yearly β may rise, so years that a member of these `ages` has left behind do not end its life.
        """
        assert self.times is not None
        lives, coarse = np.full(len(self), np.nan), []
        for row in range(len(self)):
            if row not in self.errors:
                (times, curve), first = self._ahead(self.times, self.beta[row], self._survived_by(row)), 0
                if ages is not None and self.reference_period:
                    first = int(np.flatnonzero((times <= ages[row]) & (curve > target)).max(initial=0))
                times, curve = times[first:], curve[first:]
                life = -math.inf if curve[0] < target else age_at(times, curve, target)
                if life == -math.inf and times[0] - 1 <= self._survived_by(row) > 0:
                    life = self._survived_by(row)  # it misses a yearly target in the very next year
                lives[row] = math.inf if life is None else life
                coarse += [row] * bool(unresolved_gap(times, curve, target))
        doubts = {
            "The life lies between ages too far apart to interpolate. Add ages between them.": coarse,
            **self._too_few_for(target, lives > -math.inf),
        }
        return lives, {doubt: rows for doubt, rows in doubts.items() if rows}

    def _too_few_for(self, target: float, matters: Any = True) -> dict[str, list[int]]:
        expected = self._trials * special.ndtr(-target)
        few = np.flatnonzero((expected > 0) & (expected < FEWEST_FAILURES) & matters).tolist()
        return {
            f"The samples are too few for a target of β = {target:.3g}. Use more, or name no method.": few
        }

    def _survived_by(self, row: int) -> float:
        return 0.0 if self._survived is None else float(self._survived[row])

    def _deciding(self) -> tuple[Floats, Floats]:
        """Each row's β and pf at the last age, or in its worst year."""
        beta, pf = self.beta.reshape(len(self), -1), self.pf.reshape(len(self), -1)
        return (beta.min(axis=1), pf.max(axis=1)) if self.reference_period else (beta[:, -1], pf[:, -1])

    def _worst(self) -> tuple[int, str, float | None] | None:
        """The row, the name and the deciding age of the member that a report looks into."""
        if len(self.errors) == len(self):
            return None
        row = int(np.nanargmin(self._deciding()[0]))
        place = np.argmin(self.beta[row]) if self.reference_period else -1
        name = f"row {row}" if self.names is None else str(self.names[row])
        return row, name, None if self.times is None else float(self.times[place])

    def _measurements(self) -> list[str]:
        columns = {"Row": range(len(self)), **({"Name": self.names} if self.names else {}), **self._given}
        if self.findings:
            columns["Findings"] = ["; ".join(each) for each in self.findings]
        cells = (
            [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in zip(*columns.values(), strict=True)
        )
        return ["Each member's own inputs:", *aligned([list(columns), *cells])]

    def _report_lines(self) -> list[str]:
        faults = [(str(row), error) for row, error in self.errors.items()]
        lines = self._lines()[:-1]
        if len(self) - len(faults) > _MOST_SHOWN:
            lines += ["All members:", *self._table(len(self)), ""]
        return lines + (aligned([("Row", "Why it has no answer"), *faults], left=2) if faults else [])

    def _lines(self) -> list[str]:
        when = "" if self.times is None else f" at {self.times[-1]:g} years"
        when = " in any year" if self.reference_period else when
        heading = f"{len(self):,} member{'s' * (len(self) > 1)}. Those with the lowest β{when}:"
        return [heading, "", *self._table(_MOST_SHOWN), "", *self._conflict_lines(), self._method_line()]

    def _conflict_lines(self) -> list[str]:
        named = [f"row {row}" if self.names is None else str(self.names[row]) for row in self.conflicts]
        return [*to_visit(named), ""] * bool(named)

    def _method_line(self) -> str:
        counts = collections.Counter(filter(None, self.methods)).most_common()
        names = ", ".join(f"{name} ({count:,})" for name, count in counts) or "none"
        return f"Methods: {names}" + ("." if self.seed is None else f"; seed {self.seed}.")

    def _table(self, most: int) -> list[str]:
        beta, pf = self._deciding()
        worst = [row for row in np.argsort(beta, kind="stable")[:most].tolist() if row not in self.errors]
        cells = [
            (
                str(row),
                *([] if self.names is None else [str(self.names[row])]),
                f"{pf[row]:.4g}",
                f"{beta[row]:.3f}",
            )
            for row in worst
        ]
        return aligned([("Row", *["Name"] * (self.names is not None), "pf", "β"), *cells])

    def _data(self) -> dict[str, Any]:
        carried = {name: list(map(_plain_cell, cells)) for name, cells in self.carried.items()}
        names = None if self.names is None else list(map(_plain_cell, self.names))
        return super()._data() | {"names": names, "carried": carried}

    def _rows(self) -> Iterator[Sequence[Any]]:
        own = ("row", "time", "pf", "beta", "std_error", "method", "error")
        labels = {"name": self.names} if self.names is not None else {}
        labels |= {f"{name} (given)" if name in own else name: cells for name, cells in self.carried.items()}
        if self.findings:
            labels["findings"] = ["; ".join(each) for each in self.findings]
            labels["conflict"] = [self.conflicts.get(row, "") for row in range(len(self))]
        yield ("row", *labels, *own[1 + (self.times is None) :])
        ages = [()] if self.times is None else [(age,) for age in self.times.tolist()]
        for row, figures in enumerate(zip(self.pf, self.beta, self.std_error, strict=True)):
            start, end = (
                (row, *(cells[row] for cells in labels.values())),
                (self.methods[row], self.errors.get(row, "")),
            )
            for age, values in zip(ages, np.column_stack(figures).tolist(), strict=True):
                yield (*start, *age, *values, *end)

    def _draw(self, figure: "Figure") -> None:
        axes, beta = figure.subplots(), self._deciding()[0]
        order = np.argsort(beta, kind="stable")[: len(self) - len(self.errors)]
        if self.times is None or len(self.times) == 1:
            axes.plot(np.arange(1, len(order) + 1), beta[order], ".")
            axes.set(xlabel="Members, worst first")
        elif len(order):
            drawn = order[np.unique(np.linspace(0, len(order) - 1, _MOST_DRAWN).astype(int))]
            axes.plot(
                self.times, self.beta[drawn].T, color="C0", linewidth=0.8, alpha=max(len(drawn) ** -0.4, 0.1)
            )
            axes.set(xlabel="Age (years)")
        axes.set(ylabel="Reliability index β")
        axes.grid(alpha=0.3)


def _plain_cell(cell: Any) -> Any:
    return cell if isinstance(cell, str | int | float | None) else str(cell)


def remarks_on(
    errors: Mapping[int, str], warnings: Mapping[int, Sequence[str]], size: int, label: Callable[[int], str]
) -> list[str]:
    """One sentence or so that sums up the rows' errors, and one their warnings."""
    remarks = []
    joined = {row: " ".join(messages) for row, messages in warnings.items()}
    for found, what in ((errors, "no answer"), (joined, "warnings")):
        if found:
            rows_of: dict[str, list[int]] = {}
            for row in sorted(found):
                rows_of.setdefault(found[row], []).append(row)
            named = [
                f"For {label(rows[0])}{f' and {len(rows) - 1:,} more' * (len(rows) > 1)}: {message}"
                for message, rows in list(rows_of.items())[:_MOST_NAMED]
            ]
            rest = ["The result has them all."] * (len(rows_of) > _MOST_NAMED)
            count = f"{len(found):,} of {size:,} rows {'has' if len(found) == 1 else 'have'} {what}."
            remarks.append(" ".join([count, *named, *rest]))
    return remarks
