"""Which variables matter. Where a result does not say, a quick analysis of its problem does."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.errors import RelcoreError, collected
from relcore._base.record import as_record
from relcore._distributions.renewed import Renewed
from relcore._problem.in_run import is_expensive
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.problem import Problem, amended, restored
from relcore._results.base import BaseResult
from relcore._results.batch import Batch
from relcore._results.figures import new_figure, plain_label
from relcore._results.result import Result
from relcore._results.stock import Stock
from relcore._results.tabular import aligned, at, index_of
from relcore.methods._form import form
from relcore.quantities import QuantityDistribution
from relcore.sensitivity import ImportanceFactors, LifeChanges, SobolIndices, sobol_indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 20_000
_MOST_BARS = 12
_ROUGH = "One design point describes this problem only roughly, so these shares are a guide and no more."


@dataclass(frozen=True)
class Importance:
    """`form_beta` is FORM's for the very problem and age, as a second opinion."""

    lines: list[str]
    figure: "Figure | None" = None
    form_beta: float | None = None
    remarks: list[str] = field(default_factory=list)


def importance_of(result: BaseResult, age: float | None) -> Importance | None:
    runs, record = result._runs(), result.problem
    is_its_own_answer = isinstance(result, ImportanceFactors | LifeChanges | SobolIndices)
    if is_its_own_answer or not (runs or "model" in record):
        return None
    if isinstance(result, Batch | Stock):
        return _of_the_worst(result)
    run = result._deciding_run()
    age = None if run and run.times is None else age
    if run and run.alpha and run.design_point and np.isfinite(at(run.beta, k := index_of(run.times, age))):
        return _by_alpha(run, k, "From the design point of this analysis")
    exact = run and as_record(run.problem).subject  # which a run on an executor has lost
    problem = exact or as_record(result._reported_problem()).subject or as_record(record).subject
    engines = {getattr(each, "engine", None) for each in (result, *runs)}
    if problem is None and "alternatives" in record:
        return None  # only partial factors decided
    if problem is None or "python" in engines or is_expensive(problem):
        reason = (
            "a saved result does not hold its model" if problem is None else "the model may be slow to run"
        )
        return Importance([f"Not worked out, since {reason}. Run rc.sensitivity.importance_factors."])
    if not problem._variables.random:
        return Importance(["No variable is random."])
    times = None if age is None else [age]
    try:
        if isinstance(result, QuantityDistribution):
            given = as_record(record).options
            options = {key: value for key, value in given.items() if key in ("quantity", "inputs")}
            return _by_variance(problem, times, {"quantity": "margin", **options})
        names = list(result._reported_problem().get("alternatives", ()))
        whose = f", for {names[0]}" if names[1:] and (not exact or hasattr(result, "cheapest")) else ""
        return _by_form(problem, times, whose or ", with the inputs as given" * (not exact))
    except RelcoreError as error:
        return Importance([f"Not worked out. {error}"])


def _of_the_worst(result: Batch | Stock) -> Importance | None:
    member, worst = as_record(result.problem).member, result._worst()
    if member is None or worst is None:
        return None
    row, name, age = worst
    problem = member(row)
    try:
        if is_expensive(problem) or problem._formulation().engine != "compiled":
            return Importance(["Not worked out, since the model may be slow to run."])
        if not problem._variables.random:
            return Importance(["No variable is random."])
        return _by_form(problem, None if age is None else [age], f", for the worst member, {name}")
    except RelcoreError as error:
        return Importance([f"Not worked out. {error}"])


def _by_form(problem: Problem, times: list[float] | None, whose: str) -> Importance:
    """Of the problem itself if FORM takes it, and else of the nearest one that it does."""
    if isinstance(problem.limit_state, OverDeck):
        problem, whose = (
            restored(
                problem.limit_state.spot, problem.variables, problem.correlation, changes=problem.changes
            ),
            ", for one spot",
        )
    tries, bare = [(problem, whose)], problem
    if problem.findings or problem.reference_period:
        bare = amended(problem, findings=(), reference_period=None)
        whose += ", before the findings" if problem.findings else ", for failure by that age"
        tries.append((bare, whose))
    if loads := {name: each.dist for name, each in problem.variables.items() if isinstance(each, Renewed)}:
        changes = tuple(
            each._replace(value=each.value.dist) if isinstance(each.value, Renewed) else each
            for each in problem.changes
        )
        once = restored(
            problem.limit_state, {**problem.variables, **loads}, problem.correlation, changes=changes
        )
        tries.append((once, f"{whose}, under one draw of {' and '.join(loads)}"))
    for each, words in tries:
        try:
            with collected() as warnings:
                found = form(each, times)
        except RelcoreError:
            continue
        if np.isfinite(beta := at(found.beta, 0)):
            # With findings or changes, the check by hand has the point that allows for them.
            has_point = not (problem.findings or problem.changes)
            shares = _by_alpha(found, 0, f"From a run of FORM for this report{words}", has_point=has_point)
            return Importance(
                shares.lines, shares.figure, None if words else beta, [_ROUGH] if warnings else []
            )
    return _by_variance(bare, times, {"quantity": "failure"}, whose)


def _by_alpha(result: Result, k: int, source: str, *, has_point: bool = True) -> Importance:
    alpha = {name: at(values, k) for name, values in (result.alpha or {}).items()}
    point = result.design_point or {}
    names = sorted(alpha, key=lambda name: -abs(alpha[name]))
    rows: list[tuple[str, ...]] = [("Variable", "Share α²", "α", "Design point", "A higher value is")]
    for name in names:
        effect = "" if abs(alpha[name]) < 0.005 else "safer" if alpha[name] > 0 else "less safe"
        rows.append(
            (name, f"{alpha[name] ** 2:.1%}", f"{alpha[name]:+z.2f}", f"{at(point[name], k):.4g}", effect)
        )
    rows = rows if has_point else [(*row[:3], row[4]) for row in rows]
    when = "" if result.times is None else f", at {result.times[k]:g} years"
    lines = [f"{source}{when}. α² is each variable's share of the uncertainty at the design point."]
    shares = {name: alpha[name] ** 2 for name in names}
    return Importance([*lines, *aligned(rows)], _bars(shares, "Importance factor α² (%)"))


def _by_variance(
    problem: Problem, times: list[float] | None, options: dict[str, Any], whose: str = ""
) -> Importance:
    with collected() as warnings:
        found = sobol_indices(problem, times, samples=_SAMPLES, seed=1, **options)
    shares = {name: at(found.total[name], -1) for name in found._ranked(-1)}
    if warnings or not any(share > 0 for share in shares.values()):
        reason = f"Not worked out from {_SAMPLES:,} samples. Run rc.sensitivity.sobol_indices with more."
        return Importance([reason])
    lines = [
        f"From a run for this report{whose}.",
        "A total index is the share of the variance that involves a variable.",
        *found._lines(),
    ]
    return Importance(lines, _bars(shares, "Total Sobol index (%)"), None, list(found.notes))


def _bars(shares: Mapping[str, float], caption: str) -> "Figure":
    names = list(shares)[:_MOST_BARS][::-1]
    figure = new_figure(6.0, 0.8 + 0.24 * len(names))
    axes = figure.subplots()
    labels = [plain_label(name if len(name) <= 30 else f"{name[:29]}…") for name in names]
    axes.barh(range(len(names)), [100 * shares[name] for name in names], tick_label=labels)
    axes.set(xlabel=caption)
    return figure
