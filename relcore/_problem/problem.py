"""All that is known of a structure: a limit state, its variables, the findings, and the period."""

import copy
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, NoReturn

import numpy as np

from relcore._base.checks import checked_seed, checked_threads, is_number, non_negative, whole_number
from relcore._base.errors import InputError, collected, suggest, warn
from relcore._base.floating_point import own_errstate_in
from relcore._base.frozen import FrozenDict
from relcore._base.limits import MAX_SAMPLES
from relcore._base.types import Floats, Value
from relcore._distributions.conversion import portable
from relcore._problem.evaluation import evaluated
from relcore._problem.evidence import NO_EVIDENCE
from relcore._problem.findings.kinds import Inspection, Observation
from relcore._problem.findings.observing import checked_findings, evidence_of
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.history import refuse_history
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.recorded import is_portable, recorded_parts, recorded_value
from relcore._problem.trials import checked_form
from relcore._problem.variables.changes import Change, with_changes
from relcore._problem.variables.checked import Variables, distributed
from relcore._problem.variables.correlation import Correlation, correlated_pairs
from relcore._problem.words import changes_in_words, problem_html
from relcore._program.forms import TracedFunction
from relcore._program.hints import Hints, check_means, hints_of
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.signature import signature_of


@own_errstate_in
class Problem:
    """A limit state g and the variables that it takes. Failure is g <= 0.

    Parameters
    ----------
    limit_state
        A function of named arguments, written with NumPy operations. An argument `t` is the age in years.
    variables
        For each other argument: a number, a distribution, a `Renewed`, or an option such as a cement type.
    correlation
        Pearson correlations of the variables themselves, as {("a", "b"): 0.5}, as a data frame, or as a
        matrix with a row for each distribution, in order. `Spearman` marks rank correlations.

    Attributes
    ----------
    findings
        What `given` has added.
    changes
        What `changed` has added, in order of age. Each has an `age`, a `name` and a `value`.
    reference_period
        1.0 after `annual`. None where pf is that of having failed by each age.
    """

    limit_state: Callable[..., Value]
    variables: Mapping[str, Any]
    correlation: Correlation
    findings: tuple[Inspection, ...] = ()
    changes: tuple[Change, ...] = ()
    reference_period: float | None = None
    # Given by the package, since it needs a sampler, which stands far above this.
    _updated_sample: ClassVar[Callable[..., dict[str, Floats]]]
    _variables: Variables
    _remarks: set[str]  # those made so far, of it or of a copy, so that each is made once
    _traced: Formulation | None = None  # kept where nothing can outdate it

    def __init__(
        self,
        limit_state: Callable[..., Value],
        variables: Mapping[str, Any],
        *,
        correlation: Any = None,
    ) -> None:
        self._fill(limit_state, variables, correlation)
        self._check_means(self._variables.means(), self._variables.periods)

    def _check_means(self, means: Mapping[str, Any], renewed: Collection[str] = ()) -> None:
        with collected() as warnings:
            check_means(self.limit_state, means, renewed)
        self._variables.warnings += warnings

    @property
    def _warnings(self) -> tuple[str, ...]:
        return tuple(self._variables.warnings)

    def _blank(self) -> "Problem":
        """What a copy starts from."""
        return Problem.__new__(Problem)

    def _fill(
        self,
        limit_state: Callable[..., Value],
        variables: Any,
        correlation: Any,
        changes: tuple[Change, ...] = (),
    ) -> None:
        signature = signature_of(limit_state)
        if not isinstance(variables, Mapping):
            raise InputError("variables must be a dictionary, such as {'load': rc.Gumbel(60, cov=0.2)}.")
        correlation = correlated_pairs(correlation, distributed(variables))
        vars(self).setdefault("_remarks", set())
        vars(self).update(
            limit_state=limit_state,
            variables=FrozenDict(variables),
            correlation=FrozenDict(correlation),
            changes=changes,
            _variables=Variables(variables, correlation, signature, changes),
        )
        self._variables.notes = (*changes_in_words(self), *self._variables.notes)
        if (failure_time := hints_of(limit_state).failure_time) is not None:
            needed = signature_of(failure_time)
            for name in (*needed.required, *({"t"} & needed.parameters.keys())):
                if name not in variables and (name == "t" or name not in signature.parameters):
                    raise InputError(
                        f"failure_time takes {name!r}. It may take only the limit state's variables."
                    )

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(
            "A Problem cannot be changed. Use problem.replace(name=value) for a changed copy."
        )

    def __repr__(self) -> str:
        name = getattr(self.limit_state, "__name__", None) or repr(self.limit_state)
        correlation = f", correlation={self.correlation!r}" if self.correlation else ""
        given = f".given({'; '.join(map(repr, self.findings))})" if self.findings else ""
        changes = "".join(f".changed({age:g}, {key}={value!r})" for age, key, value in self.changes)
        return f"Problem({name}, {self.variables!r}{correlation}){changes}{given}" + ".annual()" * bool(
            self.reference_period
        )

    def _repr_html_(self) -> str:
        return problem_html(self)

    def replace(self, /, **variables: Any) -> "Problem":
        """A copy with other variables from age 0, and the same findings, changes and period."""
        changed = rebuilt(self, variables, self.changes)
        own = {name: mean for name, mean in changed._variables.means().items() if name in changed.variables}
        changed._check_means(own, [name for name in changed._variables.periods if name in own])
        return changed

    def changed(self, age: float, **variables: Any) -> "Problem":
        """A copy in which these inputs take other values after `age`, in years.

        It is for what acts at once, such as a load or a member's strength. Findings up to that age keep the
        old value. A distribution keeps its underlying normal, so a weak member stays weak, and findings on it
        still count. An input that acts through its history, such as a diffusion coefficient, is refused.
        """
        age = non_negative("The age of a change", age)
        if not variables:
            raise InputError("Say what changes, as in problem.changed(45, load=rc.Gumbel(700, cov=0.1)).")
        changed = changed_after(self, age, variables)
        refuse_history(self.limit_state, changed._variables, variables)
        later = Variables({**changed.variables, **variables}, {}, signature_of(self.limit_state)).means()
        changed._variables.warnings += self._variables.warnings
        changed._check_means({name: later[name] for name in variables})
        return changed

    def given(self, *findings: Inspection | Iterable[Inspection]) -> "Problem":
        """A copy whose probabilities are conditional on these findings too, from `rc.inspections`.

        A result then has the `findings_probability`, and each variable's `updated_mean` and `updated_sd`,
        in its `details`.
        """
        return amended(self, findings=self.findings + checked_findings(self, findings))

    def annual(self) -> "Problem":
        """A copy whose pf(t) is the probability of failing within (t - 1, t], given survival to t - 1."""
        return amended(self, reference_period=1.0)

    @property
    def engine(self) -> str:
        """ "compiled", or "python" where the limit state cannot be traced."""
        return self._formulation().engine

    def sample(self, samples: int, *, seed: int | None = None, t: float = 0) -> dict[str, Floats]:
        """The random variables' values, as `monte_carlo` draws them with this seed.

        With findings they are equally likely samples given those, survival included. `t` is the age whose
        period gives the values of `Renewed` variables.
        """
        count, age = whole_number("samples", samples, 0, MAX_SAMPLES), non_negative("t", t)
        if not self._variables.random:
            return {}
        used = self._formulation()
        if self.findings and used.spot is not None:
            raise InputError("A deck's findings are not those of one spot. Use rc.spatial.extent for them.")
        every = Formulation(
            self._variables,
            used.form,
            used.failure_time_form,
            monotone=used.is_declared_monotone,
            also_drawn=tuple(self._variables.random),
            evidence=used.evidence,
        )
        if self.findings:
            return Problem._updated_sample(every, count, checked_seed(seed), age)
        job = every.job(
            "sample",
            lambda: ProgramSpec(Mode.VALUES, list(every.values(every.draws()).values())),
            ages=np.array([age]),
            seed=checked_seed(seed),
        )
        drawn = dict(zip(every.names, job.values(0, count)[:, 0], strict=True))
        return {name: drawn[name] for name in self._variables.random}

    def evaluate(self, values: Mapping[str, Value], t: Value = None, *, threads: int | None = None) -> Value:
        """g on your own numbers or arrays, which broadcast against each other and against the age `t`.

        Every random variable that g uses needs a value. A fixed number may be given others. `values` may be a
        data frame, and a masked value gives a masked margin.
        """
        margins, form = evaluated(self.limit_state, self._variables, values, t, checked_threads(threads))
        self._remark_on_speed([form])
        return margins

    def _formulation(self, times: Floats | None = None) -> Formulation:
        """What the methods work with. Users' functions are traced afresh, and checked over these ages."""
        return self._traced or self._formulated(times)

    def _formulated(self, times: Floats | None, *, is_expensive: bool = False) -> Formulation:
        if isinstance(self.limit_state, OverDeck):
            return self.limit_state.formulation_of(self, times)
        variables, hints = self._variables, Hints() if self.changes else hints_of(self.limit_state)
        margin = checked_form(self.limit_state, variables, "margin", times, may_be_random=not is_expensive)
        failure_time = None
        # Where the margin's runs are paid for, a closed form would answer in its place.
        if (
            hints.failure_time is not None
            and not margin.is_random
            and (margin.may_be_tried or not is_expensive)
        ):
            defaults = self._defaults_for(hints.failure_time)
            failure_time = checked_form(hints.failure_time, variables, "failure_time", times, defaults)
        formulation = Formulation(
            variables,
            margin,
            failure_time,
            monotone=hints.monotone,
            also_drawn=tuple(variables.random.keys() - variables.periods.keys()) if self.findings else (),
            evidence=evidence_of(self) if self.findings else NO_EVIDENCE,
            is_annual=self.reference_period is not None,
        )
        if not is_expensive:
            self._remark_on_speed(formulation.forms)
        if all(form.is_pure for form in formulation.forms):
            vars(self)["_traced"] = formulation
        return formulation

    def _remark_on_speed(self, forms: list[TracedFunction]) -> None:
        obstacle = next((form.obstacle for form in forms if form.obstacle), "")
        if obstacle and "speed" not in self._remarks:
            self._remarks.add("speed")
            warn(f"The limit state cannot be traced, so it runs on the slower Python engine: {obstacle}.")

    def _defaults_for(self, failure_time: Callable[..., Value]) -> dict[str, Any]:
        """The limit state's defaults, so that its closed form sees the same values as it does."""
        own = signature_of(self.limit_state).parameters
        shared = [name for name in signature_of(failure_time).parameters if name in own]
        return {name: own[name].default for name in shared if name not in self.variables}

    def __copy__(self) -> "Problem":
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> "Problem":
        return restored(*copy.deepcopy(self._parts(self.limit_state, self.findings), memo))

    def __reduce__(self) -> tuple[Any, ...]:
        functions = [
            self.limit_state,
            *(each.quantity for each in self.findings if isinstance(each, Observation)),
        ]
        if all(map(is_portable, functions)) or (formulation := self._formulation()).functions:
            return restored, self._parts(self.limit_state, self.findings)
        limit_state, variables, *rest = self._parts(*recorded_parts(self.limit_state, formulation))
        return restored, (
            limit_state,
            {name: recorded_value(each) for name, each in variables.items()},
            *rest,
        )

    def _parts(self, limit_state: Callable[..., Value], findings: tuple[Inspection, ...]) -> tuple[Any, ...]:
        variables = {name: portable(value) for name, value in self.variables.items()}
        changes = tuple(each._replace(value=portable(each.value)) for each in self.changes)
        return limit_state, variables, dict(self.correlation), findings, self.reference_period, changes


def restored(
    limit_state: Callable[..., Value],
    variables: Any,
    correlation: Any,
    findings: tuple[Inspection, ...] = (),
    reference_period: float | None = None,
    changes: tuple[Change, ...] = (),
) -> Problem:
    """A problem whose means were checked, and warned of, when it was first made."""
    problem = Problem.__new__(Problem)
    problem._fill(limit_state, variables, correlation, changes)
    vars(problem).update(findings=findings, reference_period=reference_period)
    return problem


def amended(problem: Problem, **changes: Any) -> Problem:
    """A copy with other findings, another period or another limit state on the same variables."""
    changed = problem._blank()
    vars(changed).update(vars(problem), **{"_traced": None, **changes})
    return changed


def rebuilt(problem: Problem, variables: Mapping[str, Any], changes: tuple[Change, ...]) -> Problem:
    """A copy with these variables in place of its own, and just these changes."""
    changed = amended(problem)
    changed._fill(problem.limit_state, {**problem.variables, **variables}, problem.correlation, changes)
    return changed


def changed_after(problem: Problem, age: float, variables: Mapping[str, Any]) -> Problem:
    """`changed`, without its checks on the limit state."""
    parameters = signature_of(problem.limit_state).parameters
    inputs = {name: each.default for name, each in parameters.items() if name != "t"} | {**problem.variables}
    for name in variables:
        if name not in inputs:
            raise InputError(f"The problem has no input {name!r}. {suggest(name, inputs)}")
        if name not in problem.variables and not is_number(inputs[name]):
            raise InputError(f"{name} has no number to change from. Give it one in the problem's variables.")
    changes = with_changes(problem.changes, (Change(age, *each) for each in variables.items()))
    return rebuilt(problem, {name: inputs[name] for name in variables}, changes)


def checked_problem(problem: object) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"Expected an rc.Problem(limit_state, variables), not {type(problem).__name__}.")
    return problem
