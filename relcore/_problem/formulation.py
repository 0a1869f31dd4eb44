"""A problem as the methods see it: the pieces from which each builds its own program.

A method writes a function that puts these pieces together into a `ProgramSpec`, and hands it to `job`. The
program is then kept for every problem of the same structure, whatever its numbers.
"""

import functools
from collections.abc import Callable, Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers, Value
from relcore._distributions.base import Distribution
from relcore._problem.evidence import NO_EVIDENCE, Evidence
from relcore._problem.variables.pulses import Train, least_margin
from relcore._problem.variables.transform import Transform
from relcore._program.forms import TracedFunction
from relcore._program.graph import Graph
from relcore._program.job import Job, Seed
from relcore._program.lowering import Mode, Program, ProgramSpec, lowered
from relcore._program.python_function import Forgiving
from relcore._program.system_logic import SystemGraph, spelt_out
from relcore._program.traced import TIME, normal_from, period_of, symbol, uniform_draw

if TYPE_CHECKING:
    from relcore._problem.variables.checked import Variables

_NORMAL = ":normal "  # before a name, the symbol of its standard normal value in the likelihood


@functools.lru_cache(maxsize=512)
def _kept_for(structure: Hashable) -> dict[Hashable, Any]:
    return {}


class Formulation:
    """
    Attributes
    ----------
    names : the random variables that g or a finding needs. Each has one independent standard normal.
        The further normals of any pulses follow them.
    transform : the map from those normals to the variables.
    renewed : the period of those that are `Renewed`, which is a year for pulses.
    trains : the variables that are `Pulses`.
    extras : further lasting normals that the findings read, each with its stream and period. They stand for a
        finding's own random input, or for a renewed variable in the period in which it was seen.
    informed : the names and extras whose normals the likelihood reads.
    graph : the margin at one age, with one of any pulses acting. A Python function is a "call" node.
    monotone, has_failure_time : the hints, both False where a renewed variable voids them.
    remembers : whether failure by an age can hang on members that failed before, which `graph` hides.
    survived : the age up to which no failure happened, or None.
    is_annual : whether pf is that of the year up to each age, given survival to its start.
    is_conditional : whether pf is a ratio, because of findings or of that.
    parameters : the number or table behind each symbol.
    kept : a place for anything that depends on the structure alone.
    spot : for a share of a deck, which only plain sampling can take, the formulation at one spot.
    """

    spot: "Formulation | None" = None

    def __init__(
        self,
        variables: "Variables",
        margin: TracedFunction,
        failure_time: TracedFunction | None = None,
        *,
        monotone: bool = False,
        also_drawn: tuple[str, ...] = (),
        evidence: Evidence = NO_EVIDENCE,
        is_annual: bool = False,
    ) -> None:
        self.variables, self.form, self.failure_time_form = variables, margin, failure_time
        self.evidence, self.survived, self.is_annual = evidence, evidence.survived, is_annual
        self.is_conditional = is_annual or bool(evidence.findings)
        own = [margin] if failure_time is None else [margin, failure_time]
        self.forms = [*own, *(each.form for each in evidence.observed)]
        needs = {name for form in own for name in form.graph.symbols} | evidence.needs
        self.transform = Transform.of(variables, needs, also_drawn)
        self.names, self.distributions = self.transform.names, self.transform.distributions
        self.renewed = {name: variables.periods[name] for name in self.names if name in variables.periods}
        self.trains = {
            name: Train.of(name, variables.rates[name]) for name in self.names if name in variables.rates
        }
        self._of_pulses = dict.fromkeys((name for each in self.trains.values() for name in each.normals), 1.0)
        self.names, self.renewed = (*self.names, *self._of_pulses), self.renewed | self._of_pulses
        self.functions = {key: each for form in self.forms for key, each in form.functions.items()}
        self.engine = "python" if self.functions else "compiled"
        self.is_random = any(form.is_random for form in self.forms)
        self.may_be_tried = all(form.may_be_tried for form in self.forms)

        self.graph, self.uses_time = spelt_out(margin.graph), margin.graph.uses_time
        self.is_declared_monotone = monotone
        self.monotone = monotone and not self.renewed and not self.is_random
        self.has_failure_time = failure_time is not None and self.monotone
        self._stepped = spelt_out(margin.graph, frozenset(self.renewed))
        self.remembers = not self.monotone and self._stepped != self.graph
        if margin.hides_redundancy and not self.monotone and (self.uses_time or self.renewed):
            raise InputError(_HIDDEN_SYSTEM)

        self.parameters: dict[str, Value] = {**variables.numbers, **self.transform.parameters}
        self.parameters |= variables.switches.parameters
        self.parameters |= {f"{name}:every": every for name, every in self.renewed.items()}
        self.parameters |= {f"{name}/rate": variables.rates[name] for name in self.trains}
        graphs = tuple(form.graph for form in own)
        structure = (graphs, self.transform.structure, tuple(self.renewed), self.monotone, *self.trains)
        self.kept = _kept_for(structure)
        self.extras: dict[str, tuple[str, int]] = {}
        self.informed: tuple[str, ...] = ()
        self.likelihood: Graph | None = None
        if evidence.observed:
            self._add_likelihood()
            self.kept = _kept_for((structure, self.likelihood))

    @functools.cached_property
    def system(self) -> SystemGraph | None:
        """The members and their logic, if the margin is a system's own."""
        return SystemGraph.of(self.form.graph)

    @property
    def forgiving(self) -> dict[str, Forgiving]:
        """`functions` for a search or a check, which strays where they may raise. That counts as NaN."""
        return {key: Forgiving(function) for key, function in self.functions.items()}

    def period(self, name: str, t: Value = TIME) -> Value:
        """Which of its values a variable has at this age: 1, 2, ... if it is renewed, else 0."""
        return period_of(t, symbol(f"{name}:every")) if name in self.renewed else 0

    def since(self) -> Value:
        """The last age before the one at hand at which any variable was renewed."""
        periods = [name for name in self.renewed if name not in self._of_pulses]
        return functools.reduce(np.maximum, [(self.period(k) - 1) * symbol(f"{k}:every") for k in periods])

    def periods_at(self, name: str, ages: Floats) -> Integers:
        job = self.job(("periods", name), lambda: ProgramSpec(Mode.VALUES, [self.period(name)]), ages=ages)
        return job.values(0, 1, 1)[0, :, 0].astype(np.int64)

    def draws(self, t: Value = TIME) -> dict[str, Value]:
        """Independent standard normals from the random stream, for the names and the extras."""
        sources = {name: (name, self.period(name, t)) for name in self.names} | self.extras
        return {name: normal_from(uniform_draw(*source)) for name, source in sources.items()}

    def values(self, normals: Mapping[str, Value]) -> dict[str, Value]:
        """The variables' values at these independent standard normals."""
        normals = dict(normals)
        for extra in self.extras.keys() & normals.keys():
            name, period = self.extras[extra]
            if name in self.renewed:
                normals[name] = np.where(self.period(name) == period, normals[extra], normals[name])
        return self.transform.values(normals) | self.pulse_normals(normals)

    def pulse_normals(self, normals: Mapping[str, Value]) -> dict[str, Value]:
        """What `with_pulses` reads beside the variables' values."""
        return {name: normals[name] for name in self._of_pulses if name in normals}

    def shown(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """What to report of a sample that gives NaN. Of pulses, it is the year's most extreme."""
        shown = {name: value for name, value in values.items() if name not in self._of_pulses}
        for name in self.trains.keys() & shown.keys():
            _, size = next(self.trains[name].pulses(self.transform, self.since()))
            shown[name] = Graph([size])(values)[0]
        return shown

    def with_pulses(self, margin: Graph) -> Graph:
        """The least of a margin at the age at hand and under each pulse `since` the last renewal."""
        if not (trains := [train for name, train in self.trains.items() if name in margin.symbols]):
            return margin
        since = self.since()
        pulses = [(each.name, *pulse) for each in trains for pulse in each.pulses(self.transform, since)]
        return least_margin(margin, dict.fromkeys(self.trains, 0.0), pulses)

    def between_pulses(self, values: Mapping[str, Value]) -> Value:
        """The margin at one age while no pulse acts."""
        return self.margin({**values, **dict.fromkeys(self.trains, 0.0)})

    def margin(self, values: Mapping[str, Value], t: Value = TIME) -> Value:
        return self.graph(values, t)[0]

    def margin_in_turn(self, values: Mapping[str, Value]) -> Value:
        """For a program that takes the ages in turn: pulses strike, and failed members stay so."""
        return self.with_pulses(self._stepped)(values)[0]

    def sign(self, values: Mapping[str, Value]) -> Value:
        """The cheapest value that first comes down to 0 at the age of failure."""
        if self.remembers:
            return self.margin_in_turn(values)
        return self.with_pulses(self.form.graph.sign or self.graph)(values)[0]

    def failure_time(self, values: Mapping[str, Value]) -> Value:
        assert self.failure_time_form is not None
        return spelt_out(self.failure_time_form.graph)(values)[0]

    def agreement(self, normals: Mapping[str, Value]) -> list[Value]:
        """The findings' log-likelihood (at most 0), and how far those that are certain are violated."""
        assert self.likelihood is not None
        return self.likelihood({_NORMAL + name: normals[name] for name in self.informed})

    def seen(self, normals: Mapping[str, Value]) -> list[Value]:
        """The quantity that each of `evidence.observed` saw."""
        return self._seen({_NORMAL + name: normals[name] for name in self.informed})

    def weight(self, normals: Mapping[str, Value], log_scale: Value) -> Value:
        """The likelihood over exp(log_scale). None with no findings to weigh by."""
        if self.likelihood is None:
            return None
        log_likelihood, violation = self.agreement(normals)
        return np.exp(log_likelihood - log_scale + np.where(violation > 0, -np.inf, 0.0))

    def parameters_with(self, variables: Mapping[str, Any]) -> dict[str, Value] | None:
        """Those of a problem with these other numbers and distributions. None if its programs may differ."""
        parameters = dict(self.parameters)
        for name, value in variables.items():
            if name in self.variables.switches.names and name in self.variables.random:
                return None  # its later values are maps of it
            if isinstance(value, Distribution):
                if (own := self.transform.parameters_of(name, value)) is None:
                    return None
                parameters |= own
            elif (
                name in self.variables.numbers
                and name in self.graph.symbols
                and f"{name}:fixed" not in parameters
            ):
                parameters[name] = value
            else:
                return None
        return parameters

    def program(self, key: Hashable, build: Callable[[], ProgramSpec]) -> Program:
        """`build` may depend on nothing but `key` and the structure: numbers enter through `symbol`."""
        if key not in self.kept:
            self.kept[key] = lowered(build())
        return self.kept[key]

    def job(
        self,
        key: Hashable,
        build: Callable[[], ProgramSpec],
        *,
        ages: Floats | None = None,
        seed: Seed = 0,
        parameters: Mapping[str, Value] | None = None,
    ) -> Job:
        """The program with this problem's numbers. A method's own symbols start with a colon."""
        given = self.parameters if parameters is None else {**self.parameters, **parameters}
        return Job(self.program(key, build), given, ages=ages, seed=seed, functions=self.functions)

    def _add_likelihood(self) -> None:
        """Its numbers are symbols, so findings that differ only in those share their graph and programs."""
        self.parameters |= self.evidence.parameters()
        observed = self.evidence.observed
        periods = {
            age: tuple(int(self.periods_at(name, np.array([age]))[0]) for name in self.renewed)
            for age in {each.finding.t or 0.0 for each in observed if each.needs & self.renewed.keys()}
        }
        key = "likelihood", *((each.structure, periods.get(each.finding.t or 0.0)) for each in observed)
        if (known := self.kept.get(key)) is None:
            known = self.kept[key] = self._likelihood_in(periods)
        self.likelihood, self._seen, self.informed, self.extras = known

    def _likelihood_in(self, periods: Mapping[float, tuple[int, ...]]) -> tuple[Any, ...]:
        """`periods` are those of the renewed variables, at each age at which a finding saw one of them."""
        sources: dict[str, tuple[str, int]] = {}

        def extra(stream: str, period: int = 0) -> Value:
            sources[name := f"{stream}@{period}"] = stream, period
            return symbol(_NORMAL + name)

        @functools.cache
        def values_at(age: float) -> dict[str, Value]:
            normals = {name: symbol(_NORMAL + name) for name in self.names}
            for name, period in zip(self.renewed, periods.get(age, ()), strict=False):
                normals[name] = extra(name, period)
            return self.values(normals)

        likelihood, seen = map(Graph, self.evidence.agreement(values_at, extra))
        informed = tuple(name for name in (*self.names, *sources) if _NORMAL + name in likelihood.symbols)
        return likelihood, seen, informed, {name: each for name, each in sources.items() if name in informed}


_HIDDEN_SYSTEM = (
    "A parallel or k-of-n system lies inside a function that cannot be traced, so its members cannot be "
    "followed through the ages, and pf would be too low. Make the system the limit state itself, and move "
    "that function's work into its members."
)
