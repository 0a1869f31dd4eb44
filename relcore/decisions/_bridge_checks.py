"""The checks of a staged bridge assessment (Cruz, Wiśniewski and Casas, sections 3.1 to 3.3).

Moments are magnitudes in one unit, whether they sag or hog. Each is a number or a distribution.
"""

import math
from collections.abc import Container, Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import relcore as rc
from relcore._base.checks import finite, non_negative, positive, whole_number
from relcore._base.errors import InputError
from relcore._problem.in_run import varied
from relcore._problem.problem import Problem, checked_problem
from relcore._results.result import beta_of
from relcore._results.target import Target
from relcore.decisions._analysis import ages_to_judge, judged, worst_year
from relcore.decisions._bending import (
    PLACES,
    along_the_span,
    bending_problem,
    mean_of,
    mechanism_margin,
    member_margin,
    named_loads,
    redistributed_margin,
    total_load,
)
from relcore.decisions._matching import NOTHING_RENEWED, lacks_yearly_load, matching, other_span, survived_to
from relcore.decisions._verdict import PROBABILISTIC, Check, Outcome, Scope, Verdict
from relcore.methods._many.analysis import Analysis, Method

if TYPE_CHECKING:
    from concurrent.futures import Executor

_OF_A_SURFACE = ("max_calls", "tolerance", "spacing")  # options that ask for one


class PartialFactors(Check):
    """resistance_factor · resistance ≥ Σ factor · load, on characteristic values (eq. 1).

    Parameters
    ----------
    loads
        By name, a pair of the characteristic effect and its factor, as {"traffic": (1454, 1.5)}.
    resistance_factor
        It multiplies, so it is at most 1.
    level
        1, the code's models and factors; 2, with a refined analysis; 3, with measured properties and
        loads; 4, with adjusted factors. Give each level the figures that it leads to.
    """

    _NAMES = ("", ", refined analysis", ", measured values", ", adjusted")
    _resistance: float
    _load_effect: float

    def __init__(
        self,
        resistance: float,
        loads: Mapping[str, tuple[float, float]],
        *,
        resistance_factor: float,
        level: int = 1,
    ) -> None:
        level, factor = whole_number("level", level, 1, 4), positive("resistance_factor", resistance_factor)
        if factor > 1:
            raise InputError(
                f"resistance_factor multiplies the resistance, so it is at most 1. For a divisor of "
                f"{factor:g}, give {1 / factor:.3g}."
            )
        effects = {}
        for name, pair in named_loads(loads).items():
            if np.shape(np.array(pair, dtype=object)) != (2,):
                raise InputError(f"The load {name!r} needs a pair: its characteristic effect and its factor.")
            effect = finite(f"The load {name!r}", pair[0])
            effects[name] = effect * non_negative(f"The factor of {name!r}", pair[1])
            if effects[name] < min(effect, 0):
                raise InputError(
                    f"The load {name!r} is negative, so a factor above 1 would help the bridge. If it only "
                    "hogs, drop the sign. If it relieves the section, give its favourable factor."
                )
        state = {
            "_resistance": factor * positive("resistance", resistance),
            "_load_effect": total_load(effects),
            "_given": {
                "rule": "resistance_factor · resistance ≥ Σ factor · effect",
                "resistance": resistance,
                "resistance_factor": factor,
                "loads": {
                    name: {"effect": pair[0], "factor": pair[1]} for name, pair in named_loads(loads).items()
                },
            },
        }
        self._set(f"Partial factors{self._NAMES[level - 1]}", level, "member", 0, **state)

    def _judge(self, target_beta: float) -> Verdict:
        outcome: Outcome = "passes" if self._resistance >= self._load_effect else "fails"
        return self._verdict(outcome, resistance=self._resistance, load_effect=self._load_effect)


class MeanValue(Check):
    """β = (mean resistance − mean load) / √(sum of variances), on a section's elastic moments (eq. 5).

    It is exact for normal variables. With others it is checked by FORM, and the lower β counts.
    """

    _problem: Problem

    def __init__(self, resistance: Any, loads: Mapping[str, Any]) -> None:
        problem = bending_problem(member_margin, {"resistance": resistance}, loads)
        self._set("Mean value", PROBABILISTIC, "member", 0, _problem=problem)

    def _judge(self, target_beta: float) -> Verdict:
        random = self._problem._variables.random
        as_normal = {name: rc.Normal(each.mean, sd=each.sd) for name, each in random.items()}
        result = rc.fosm(varied(self._problem, as_normal))
        if as_normal != random:
            checked = rc.form(self._problem)
            if checked.beta < result.beta:
                note = (
                    f"The formula gives {result.beta:.2f}, but not all variables are normal: FORM's β counts."
                )
                return self._by_beta(checked.beta, target_beta, checked, note)
        return self._by_beta(result.beta, target_beta, result)


class PlasticBound(Check):
    """The upper bound of a continuous span's β, with hinges at both supports and at midspan (eq. 6 and 7).

    It can fail a bridge but never pass one, since it takes all the ductility that it needs for granted.
    The hinges' resistances count as independent; where they share their materials, the true bound is lower.

    Parameters
    ----------
    resistances
        At the left support, at midspan and at the right support. A pinned support has 0.
    loads
        The midspan moments of the span as if simply supported.
    """

    _problem: Problem

    def __init__(self, resistances: tuple[Any, Any, Any], loads: Mapping[str, Any]) -> None:
        problem = bending_problem(mechanism_margin, along_the_span("resistances", resistances), loads)
        self._set("Plastic bound", PROBABILISTIC, "system", 0, _problem=problem)

    def _judge(self, target_beta: float) -> Verdict:
        # Equation 6 is the mechanism's margin times M2 / capacity, so it has the root M2 = 0 as well.
        result, midspan = rc.form(self._problem), self._problem._variables.random.get("midspan")
        beta = min(result.beta, -float(midspan.to_normal(0.0)) if midspan else math.inf)
        note = f"β = {beta:.2f} is where the midspan resists nothing; the mechanism has {result.beta:.2f}."
        outcome: Outcome = "inconclusive" if beta >= target_beta else "fails"
        return self._by_beta(beta, target_beta, result, *[note] * (beta < result.beta), outcome=outcome)


class SobrinoCasas(Check):
    """A continuous span's β, with the redistribution that one nonlinear analysis shows (eq. 6 and 8).

    Parameters
    ----------
    resistance, section
        Of the critical section: "left", "midspan" or "right".
    at_failure
        The moments at the left support, at midspan and at the right support when the nonlinear model fails.
    loads
        The midspan moments of the span as if simply supported.
    correlation
        Between the section's resistance and its moment at failure.
    """

    _problem: Problem

    def __init__(
        self,
        resistance: Any,
        at_failure: tuple[Any, Any, Any],
        loads: Mapping[str, Any],
        *,
        correlation: float = 0,
        section: Literal["left", "midspan", "right"] = "midspan",
    ) -> None:
        if section not in PLACES:
            raise InputError(f'section must be "left", "midspan" or "right", not {section!r}.')
        moments = {"resistance": resistance, **along_the_span("at_failure", at_failure)}
        rho = finite("correlation", correlation)
        pairs = {("resistance", str(section)): rho} if rho else None
        problem = bending_problem(redistributed_margin, moments, loads, pairs, section=section)
        if mean_of(section, moments[section]) == 0:
            raise InputError(f"The moment at failure of the critical section, {section}, must be above 0.")
        name = "Sobrino and Casas" + (f", correlation {rho:g}" if rho else "")
        self._set(name, PROBABILISTIC, "system", 1, _problem=problem)

    def _judge(self, target_beta: float) -> Verdict:
        result = rc.form(self._problem)
        return self._by_beta(result.beta, target_beta, result)


class StructuralModel(Check):
    """Your own limit state, such as a nonlinear model's load capacity less the load.

    Parameters
    ----------
    scope
        "system", or "member" for the lower target.
    design_life : years
        For a problem that runs through time: the age at which β is judged. A yearly β is judged in every year
        up to it.
    method, options
        A method or its name, and its options. By default `estimate`. A function that cannot be traced is
        taken as slow, and gets `response_surface` unless it has findings, a renewed load or a yearly period.
    """

    _problem: Problem
    _analysis: Analysis
    _life: float | None

    def __init__(
        self,
        problem: Problem,
        *,
        scope: Scope = "system",
        design_life: float | None = None,
        method: Method = None,
        **options: Any,
    ) -> None:
        if scope not in ("member", "system"):
            raise InputError(f'scope must be "member" or "system", not {scope!r}.')
        life = None if design_life is None else positive("design_life", design_life)
        ages_to_judge(checked_problem(problem), life)
        state = {
            "_problem": problem,
            "_analysis": Analysis.of(method or usual_method(problem, options), options),
            "_life": life,
            "_given": {"scope": scope, "design_life": life, "method": method, **options},
        }
        self._set("Structural model", PROBABILISTIC, scope, 2, **state)

    def _judge(self, target_beta: float) -> Verdict:
        return self._run(target_beta, target_beta, None)

    def _run(self, target_beta: float, target: float | Target, executor: "Executor | None") -> Verdict:
        problem, notes = self._problem, []
        span, converted = other_span(problem, target, self._life), target_beta
        if span and isinstance(target, Target):
            # Codes differ on whether a target's β or its yearly risk carries over to another span.
            converted += target.over(span).beta - target.beta
            notes.append(
                f"β is that of {span:g} years, and the target is for {target._period()}. At the same yearly "
                f"risk it would be {converted:.2f}. A verdict must hold for both."
            )
        elif lacks_yearly_load(problem, target) and not survived_to(problem):  # which would be unsafe
            notes.append(
                "β is that of having failed by the design life, which is the yearly one only if the loads "
                f"are yearly maxima, and else errs on the safe side. {NOTHING_RENEWED}"
            )
        else:
            problem = matching(problem, target, self._life)
        (result,) = self._analysis.run_few([problem], ages_to_judge(problem, self._life), None, executor)
        notes += worst_year(result)
        if survived_to(problem) and not problem._formulation().renewed:
            notes.append(
                "Nothing is renewed, so survival counts every load as carried already. If a load varies, β "
                "is too high: give it as rc.Renewed(its yearly maximum)."
            )
        if result.details.get("no_effect") and judged(result) >= min(target_beta, converted):
            return self._by_beta(judged(result), target_beta, result, *notes, outcome="inconclusive")
        # Of yearly figures, each bound is that of its own worst year.
        bounds = [np.ravel(beta_of(bound)) for bound in result.interval()]
        highest, lowest = (each.min() if result.reference_period else each[-1] for each in bounds)
        if (judged(result) < target_beta) != (judged(result) < converted):
            notes.append(f"β lies between them. Give a yearly target, a number, or target.over({span:g}).")
            return self._by_beta(judged(result), target_beta, result, *notes, outcome="inconclusive")
        if lowest < target_beta <= highest or lowest < converted <= highest:
            notes.append(
                f"The 95% interval of β, {lowest:.2f} to {highest:.2f}, holds the target. Use more samples."
            )
            return self._by_beta(judged(result), target_beta, result, *notes, outcome="inconclusive")
        return self._by_beta(judged(result), target_beta, result, *notes)


def usual_method(problem: Problem, options: Container[str]) -> str:
    """A function that cannot be traced may be an outside program, whose runs `estimate` could not afford.

    One smooth surface cannot stand for findings, or for a load's history.
    """
    formulation = problem._formulation()
    is_slow = bool(formulation.functions) or any(name in options for name in _OF_A_SURFACE)
    is_plain = not (formulation.is_conditional or formulation.renewed)
    return "response_surface" if is_slow and is_plain else "estimate"
