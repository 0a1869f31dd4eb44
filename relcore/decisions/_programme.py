"""Which members of a stock to repair in which year, within each year's budget."""

import reprlib
from collections.abc import Callable, Collection, Mapping, Set
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.checks import non_negative, whole_number
from relcore._base.errors import InputError, suggest, warn
from relcore._base.frozen import FrozenDict
from relcore._base.types import Floats, Integers, Progress
from relcore._problem.problem import Problem
from relcore._problem.record import Record, record_of_records
from relcore._results.batch import Batch, remarks_on
from relcore._results.member_tables import joined_remarks
from relcore._results.target import Target
from relcore.decisions._choices import Choices, LimitStateYears
from relcore.decisions._costs import Costs
from relcore.decisions._matching import beta_of_target
from relcore.decisions._programme_result import Programme
from relcore.decisions._renewal import is_same
from relcore.decisions._stock_years import as_repaired, latest_findings, pf_at, problem_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

_MOST_YEARS, _LONGEST_HORIZON = 50, 500


def programme(
    stock: Batch | Mapping[str, Batch],
    *,
    age: Any,
    repair: Any,
    loss: Any,
    budget: Any,
    years: int,
    horizon: int,
    discount_rate: float,
    target_beta: Any = None,
    safety: Collection[str] | bool | None = None,
    repaired: Any = None,
    unchanged: Collection[str] = (),
    threads: int | None = None,
    progress: Progress | None = None,
    executor: "Executor | None" = None,
) -> Programme:
    """The repairs that keep the safety targets as far as the budget allows, and then cost least.

    The cost is the discounted sum of the repairs' prices and of each member's `loss` × pf in each year of the
    horizon. A member is repaired once at most, at the start of a year, and is then as it was new. A bad row
    is left out, and named in the result's `errors` and in a warning.

    Parameters
    ----------
    stock
        The result of `rc.batch`, whose `times` cover each member's ages over the horizon. For several limit
        states, a dictionary of batches with the same rows. `loss` and `target_beta` are then by name too.
    age, repair, loss
        One number, or one for each member. With a yearly pf, `loss` is the cost of a failure. With pf by each
        age, it is the price of a year spent damaged.
    budget
        For each of the `years`: one number, or a list. What a year leaves is not carried over.
    target_beta, safety
        The β that each member should keep, and the names of the limit states whose targets come before cost.
        By default those are the yearly ones, or the only one. With False, no target does.
    repaired
        The inputs that a repair changes, as {"cover": 60} or as a changed problem. Or the members as a repair
        leaves them, in the form of `stock`, at the ages from 1 to `horizon`.
    unchanged
        As for `repair_schedule`: a repair forgets each finding unless all of its variables are named here.
    """
    options = {name: value for name, value in locals().items() if name != "stock"}
    batches = _by_name(stock)
    first = next(iter(batches.values()))

    def remark(errors: Mapping[int, str], warnings: Mapping[int, list[str]]) -> list[str]:
        names = first.names
        label = (lambda row: f"row {row}") if names is None else (lambda row: f"row {row} ({names[row]})")
        remarks = remarks_on(errors, warnings, len(first), label)
        if len(errors) == len(first):
            raise InputError(remarks[0])
        for text in remarks:
            warn(text)
        return remarks

    result = funded(batches, remark, **options)
    for text in result._unsafe_lines():
        warn(text)
    return result


def funded(
    batches: Mapping[str, Batch],
    remark: Callable[[Mapping[int, str], Mapping[int, list[str]]], list[str]],
    *,
    age: Any,
    repair: Any,
    loss: Any,
    budget: Any,
    years: int,
    horizon: int,
    discount_rate: float,
    target_beta: Any,
    safety: Any,
    repaired: Any,
    unchanged: Any,
    **where: Any,
) -> Programme:
    """`remark` warns of the rows' errors and warnings, and raises if no row is left."""
    first = next(iter(batches.values()))
    years, horizon, budgets, rate = checked_terms(budget, years, horizon, discount_rate)
    given = _for_each("target_beta", target_beta, batches, is_needed=False)
    targets = {name: _target_for(batches[name], each) for name, each in given.items()}
    safety = safety_among(safety, {name: batches[name].reference_period for name in targets}, len(batches))
    members = _Members(batches)
    ages, price = members.numbers("age", age), members.numbers("repair", repair)
    losses = {
        name: members.numbers(f"the loss for {name}" if name else "loss", each)
        for name, each in _for_each("loss", loss, batches, is_needed=True).items()
    }
    renewed = _renewed(batches, repaired, unchanged, horizon, **where)
    states = {
        name: LimitStateYears(
            *members.curves(name, ages, horizon, *renewed[name]), losses[name], targets.get(name)
        )
        for name in batches
    }
    unsafe_left_out = members.judge(targets, [states[name].is_below(None, years) for name in safety])
    remarks = remark(members.errors, members.warnings)
    rows = np.array([row for row in range(len(first)) if row not in members.errors])
    choices = Choices(
        {name: each.of(rows) for name, each in states.items()}, price[rows], safety, years, rate
    )
    settings = {"years": years, "horizon": horizon, "discount_rate": rate, "budget": budget}
    return Programme(
        **choices.figures(budgets, rows, len(first)),
        budget=budgets,
        errors=dict(sorted(members.errors.items())),
        warnings=dict(sorted(members.warnings.items())),
        conflicts=members.conflicts,
        _names=None if first.names is None else list(map(str, first.names)),
        _age=ages,
        _price=price,
        _losses=losses,
        _horizon=horizon,
        _discount_rate=rate,
        _targets={name: each if isinstance(each, Target) else targets[name] for name, each in given.items()},
        _safety=safety,
        _unsafe_left_out=unsafe_left_out,
        _batches=batches,
        _columns=first._data()["carried"] if first.carried else {},
        notes=tuple(_notes(batches, ages[rows], horizon, renewed)),
        problem=_record(batches, renewed, settings | {"unchanged": unchanged or None}, remarks),
    )


def checked_terms(
    budget: Any, years: Any, horizon: Any, discount_rate: Any
) -> tuple[int, int, Floats, float]:
    """The years, the horizon, each year's budget and the rate."""
    years = whole_number("years", years, 1, _MOST_YEARS)
    horizon = whole_number("horizon", horizon, years, _LONGEST_HORIZON)
    amounts = list(budget) if _is_list(budget) else [budget] * years
    if len(amounts) != years:
        raise InputError(
            f"budget has {len(amounts):,} values, for {years} years. Give one, or one for each year."
        )
    budgets = np.array([non_negative("budget", each) for each in amounts])
    return years, horizon, budgets, Costs(discount_rate=discount_rate).discount_rate


def _is_list(given: Any) -> bool:
    return (
        isinstance(given, Collection)
        and not isinstance(given, str | Mapping | Set)
        and getattr(given, "ndim", 1) > 0
    )


def safety_among(safety: Any, periods: Mapping[str, float | None], states: int) -> tuple[str, ...]:
    """`periods` are those of the limit states that have a target, out of so many `states`."""
    if safety is None:
        return tuple(name for name, period in periods.items() if period or states == 1)
    if isinstance(safety, bool):
        if safety and not periods:
            raise InputError("safety needs a target. Give target_beta.")
        return tuple(periods) if safety else ()
    names = list(safety) if isinstance(safety, Collection) and not isinstance(safety, str) else [safety]
    for name in names:
        if not isinstance(name, str) or name not in periods:
            advice = suggest(name, filter(None, periods)) or "Give true or false."
            raise InputError(
                f"safety names {reprlib.repr(name)}, which is no limit state with a target. {advice}"
            )
    return tuple(dict.fromkeys(names))


def _by_name(stock: Any, what: str = "stock") -> dict[str, Batch]:
    """The only limit state has the name ""."""
    batches = {str(name): each for name, each in stock.items()} if isinstance(stock, Mapping) else {"": stock}
    if not batches or not all(isinstance(each, Batch) for each in batches.values()):
        raise InputError(f"{what} must be the result of rc.batch, or a dictionary of them by limit state.")
    if any(each.times is None for each in batches.values()):
        raise InputError(f"{what} has no ages. Run rc.batch with times=, such as range(1, 151).")
    names = {tuple(map(str, each.names)) for each in batches.values() if each.names is not None}
    if len(names) > 1 or len({len(each) for each in batches.values()}) > 1:
        raise InputError("The batches differ in their members. Give each the same rows, in the same order.")
    return batches


def _for_each(what: str, given: Any, batches: Mapping[str, Batch], *, is_needed: bool) -> dict[str, Any]:
    if given is None and not is_needed:
        return {}
    if not isinstance(given, Mapping):
        if len(batches) == 1:
            return dict.fromkeys(batches, given)
        raise InputError(f"Give {what} for each limit state by name: {', '.join(batches)}.")
    for name in given.keys() - batches.keys():
        advice = suggest(name, filter(None, batches)) or "Give it without a name."
        raise InputError(f"{what} names {name!r}, which is no limit state of the stock. {advice}")
    if is_needed and (lacking := [name for name in batches if name not in given]):
        raise InputError(f"{what} lacks {', '.join(lacking)}. Give it, as 0 if nothing is lost.")
    return {name: given[name] for name in batches if name in given}


def _target_for(stock: Batch, target: float | Target) -> float:
    return target._for_curve(stock.reference_period) if isinstance(target, Target) else beta_of_target(target)


def checked_repair(
    problems: Collection[Problem], repaired: Any, unchanged: Any
) -> tuple[Mapping[str, Any], list[str]]:
    """The inputs that a repair changes, and the names of those that it leaves."""
    variables = {name: None for problem in problems for name in problem.variables}
    if isinstance(repaired, Problem):
        own = next((each for each in problems if each.limit_state == repaired.limit_state), None)
        if own is None or repaired.correlation != own.correlation:
            raise InputError(
                "repaired has another model than the stock. Give a batch of the repaired members."
            )
        repaired = {name: x for name, x in repaired.variables.items() if not is_same(name, own, repaired)}
    if not isinstance(repaired, Mapping | None):
        raise InputError(f"repaired must hold inputs, such as {{'cover': 60}}, not {reprlib.repr(repaired)}.")
    names = (
        list(unchanged)
        if isinstance(unchanged, Collection) and not isinstance(unchanged, str)
        else [unchanged]
    )
    for what, listed in (("repaired", repaired or ()), ("unchanged", names)):
        for name in listed:
            if not isinstance(name, str) or name not in variables:
                raise InputError(f"{what} names {name!r}, which is no variable. {suggest(name, variables)}")
    for name in set(names) & set(repaired or ()):
        raise InputError(f"A repair gives {name} another value. Take it out of unchanged.")
    return repaired or {}, names


def _renewed(
    batches: Mapping[str, Batch], repaired: Any, unchanged: Any, horizon: int, **where: Any
) -> dict[str, tuple[Batch, Integers]]:
    """For each limit state, the repaired members and each member's row among them."""
    if not any(
        isinstance(x, Batch) for x in (repaired.values() if isinstance(repaired, Mapping) else [repaired])
    ):
        changes, names = checked_repair([problem_of(each) for each in batches.values()], repaired, unchanged)
        return {name: as_repaired(each, changes, names, horizon, **where) for name, each in batches.items()}
    if unchanged:
        raise InputError("A batch of repaired members has its own findings. Remove unchanged.")
    given = _for_each("repaired", repaired, batches, is_needed=True)
    for name, each in _by_name(given, "repaired").items():
        if len(each) != len(batches[name]) or each.reference_period != batches[name].reference_period:
            raise InputError("repaired must have the stock's rows, and be yearly only where the stock is.")
        if each.problem.get("survived_to"):
            raise InputError("A repair that is yet to be made cannot have survived. Remove that finding.")
    return {name: (each, np.arange(len(each))) for name, each in given.items()}


class _Members:
    """The members' own numbers and curves, and what is wrong with any of them."""

    def __init__(self, batches: Mapping[str, Batch]) -> None:
        self.batches, self.first = batches, next(iter(batches.values()))
        self.errors, self.warnings, self.conflicts = joined_remarks(batches)

    def numbers(self, name: str, given: Any) -> Floats:
        size = len(self.first)
        if not _is_list(given):
            return np.full(size, non_negative(name, given))
        if len(given) != size:
            raise InputError(f"The stock has {size:,} members, but {name} has {len(given):,} values.")
        numbers = np.full(size, np.nan)
        for row, cell in enumerate(given):
            try:
                if isinstance(cell, InputError):  # which a file's reader left in place of the value
                    raise cell
                numbers[row] = non_negative(name, cell)
            except InputError as error:
                self.errors.setdefault(row, str(error))
        return numbers

    def curves(
        self, name: str, ages: Floats, horizon: int, new: Batch, rows: Integers
    ) -> tuple[Floats, Floats]:
        """pf in each year of the horizon as each member stands, and in each year after its repair."""
        stock, ahead = self.batches[name], np.arange(1.0, horizon + 1)
        before, after = pf_at(stock, ages[:, None] + ahead), pf_at(new, np.tile(ahead, (len(new), 1)))[rows]
        latest = latest_findings(stock)
        for row, own in enumerate(rows.tolist()):
            if own in new.errors:
                self.errors.setdefault(row, f"After a repair: {new.errors[own]}")
            elif ages[row] < latest[row]:
                self.errors.setdefault(
                    row, f"Its age is {ages[row]:g}, but it has a finding at {latest[row]:g} years."
                )
            elif np.isnan(after[row]).any():
                self.errors.setdefault(row, f"repaired needs the ages 1 to {horizon}. Extend its times.")
            elif np.isnan(before[row]).any():
                span = f"{ages[row] + 1:g} to {ages[row] + horizon:g}"
                self.errors.setdefault(row, f"The horizon needs its ages from {span}. Extend times.")
            for text in new.warnings.get(own, ()):
                if text not in stock.warnings.get(row, ()):
                    self.warnings.setdefault(row, []).append(f"After a repair: {text}")
        return before, after

    def judge(self, targets: Mapping[str, float], is_unsafe: list[Any]) -> tuple[int, ...]:
        """The rows that are left out and miss a safety target, which their errors must not hide."""
        for name, target in targets.items():
            for doubt, rows in self.batches[name]._too_few_for(target).items():
                for row in rows:
                    self.warnings.setdefault(row, []).append(doubt)
        unsafe = tuple(row for row in sorted(self.errors) if any(each[row].any() for each in is_unsafe))
        for row in unsafe:
            self.errors[row] += " It misses a safety target, and is not in the programme."
        return unsafe


def _notes(
    batches: Mapping[str, Batch], ages: Floats, horizon: int, renewed: Mapping[str, tuple[Batch, Integers]]
) -> list[str]:
    notes = [
        "A member is repaired once at most, and only within the programme's years. One that is not is "
        "taken to stay so up to the horizon.",
        "The costs and the gap leave out the sampling error in each member's pf.",
    ]
    if any(each.findings or each.problem.get("findings") for each in batches.values()):
        if any(any(new.findings) or new.problem.get("findings") for new, _ in renewed.values()):
            notes.append("After a repair, only the findings on what it leaves unchanged still count.")
        else:
            notes.append(
                "A repair forgets a member's findings. To keep one, name all of its variables in unchanged."
            )
    if any(each.problem.get("changes") for each in batches.values()):
        notes.append("A repaired member has the inputs as last changed, even if its repair comes first.")
    needed = np.unique(np.unique(ages)[:, None] + np.arange(1, horizon + 1))
    if not all(np.isin(needed, each.times).all() for each in batches.values() if each.times is not None):
        notes.append("β is interpolated where a member's age is not among those worked out.")
    return notes


def _record(
    batches: Mapping[str, Batch],
    renewed: Mapping[str, tuple[Batch, Integers]],
    settings: dict[str, Any],
    remarks: list[str],
) -> Record:
    record = record_of_records({name: each.problem for name, each in batches.items()}, settings, remarks)
    others = dict(record.get("alternatives", {}))
    for name, (new, _) in renewed.items():
        if new.problem.get("variables") != batches[name].problem.get("variables"):
            if name:
                others[f"{name}, after a repair"] = new.problem
            else:
                dict.update(record, repaired=new.problem)
    if others:
        dict.update(record, alternatives=FrozenDict(others))
    return record
