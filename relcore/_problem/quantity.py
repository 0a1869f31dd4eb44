"""A quantity of a problem, as a graph on that problem's variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.checks import checked_times
from relcore._base.errors import InputError
from relcore._base.types import Floats, Value
from relcore._problem.formulation import Formulation
from relcore._problem.limit_states.named_quantities import (
    Quantity,
    changes_for,
    function_of,
    label_of,
    variables_for,
)
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.problem import Problem, checked_problem, restored
from relcore._problem.trials import checked_form
from relcore._problem.variables.checked import Variables
from relcore._program.hints import check_means
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec
from relcore._program.signature import signature_of
from relcore._program.traced import symbol

_MOST_AGES = 1_000


@dataclass(frozen=True)
class Evaluation:
    """A quantity, ready to be worked out at the ages asked for.

    Attributes
    ----------
    own : the quantity as if it were a limit state, with no findings.
    formulation : what to draw. It is `own`, unless findings or survival bring in the rest of the problem.
    aliases : there, the names of the `inputs` that stand in for variables of the problem.
    """

    name: str
    unit: str
    own: Formulation
    formulation: Formulation
    aliases: tuple[tuple[str, str], ...]
    times: Floats | None

    @classmethod
    def of(
        cls, problem: Problem, quantity: Quantity, inputs: Mapping[str, Any] | None, times: Any
    ) -> "Evaluation":
        function, ages = function_of(checked_problem(problem), quantity), checked_times(times)
        name, unit = label_of(function if quantity == "margin" and label_of(function)[1] else quantity)
        is_conditional = bool(problem.findings or problem.reference_period)
        if isinstance(problem.limit_state, OverDeck) and (is_conditional or function is problem.limit_state):
            raise InputError(
                "A share of a deck has no margin, and its findings are not those of one spot. Use the "
                "problem at one spot, or rc.spatial.extent for the distribution of the share. For its pf, "
                "use rc.monte_carlo."
            )
        part = _part(problem, function, inputs)
        if part is problem or not is_conditional:
            own = part._formulation(ages)
            evaluation = cls(name, unit, own, own, (), ages)
        else:
            evaluation = cls(name, unit, *_within(problem, part, inputs or {}, ages), ages)
        if ages is None and evaluation.changes:
            cause = (
                "A yearly problem's survivors change" if problem.reference_period else f"The {name} changes"
            )
            raise InputError(f"{cause} with age. Give the ages, as in times=[10, 50].")
        if ages is not None and len(ages) > _MOST_AGES:
            raise InputError(f"times has over {_MOST_AGES:,} ages, the limit here. Use a coarser grid.")
        return evaluation

    @property
    def names(self) -> set[str]:
        """The random variables of `formulation` that the quantity depends on."""
        aliases = dict(self.aliases)
        return {aliases.get(name, name) for name in self.own.variables.with_parents(self.own.graph.symbols)}

    @property
    def engine(self) -> str:
        return "python" if self.own.functions or self.formulation.functions else "compiled"

    @property
    def changes(self) -> bool:
        return (
            self.own.uses_time
            or bool(self.names & self.formulation.renewed.keys())
            or self.formulation.is_annual
        )

    @property
    def ages(self) -> Floats:
        """Those to work out: one stands for all where nothing changes."""
        return self.times if self.times is not None and self.changes else np.zeros(1)

    @property
    def answers(self) -> Any:
        """For each age asked for, its index in `ages`."""
        return np.arange(1 if self.times is None else len(self.times)) * self.changes

    def at(self, ages: Floats) -> str:
        """The span of these ages as the end of a phrase; nothing where age does not matter."""
        span = f"{ages[0]:g}" + f" to {ages[-1]:g}" * (len(ages) > 1)
        return f" at {span} years" if self.changes else ""

    def job(
        self,
        key: str,
        normals: Callable[[], Mapping[str, Value]],
        ages: Floats,
        seed: int,
        **parameters: float,
    ) -> Job:
        """The quantity's values, at the normals of `formulation` that `key` stands for."""
        formulation = self.formulation

        def recipe() -> ProgramSpec:
            values = formulation.values(normals())
            renamed = {
                name: values[alias] if alias in values else symbol(alias) for name, alias in self.aliases
            }
            return ProgramSpec(
                Mode.VALUES, [self.own.margin(values | renamed)], None, formulation.shown(values)
            )

        return Job(
            formulation.program((key, self.own.graph, self.aliases), recipe),
            formulation.parameters | parameters,
            ages=ages,
            seed=seed,
            functions=formulation.functions | self.own.functions,
        )


def _part(problem: Problem, function: Callable[..., Value], inputs: Mapping[str, Any] | None) -> Problem:
    """The function on those of the problem's variables that it takes, and on `inputs` of its own."""
    variables, pairs = variables_for(problem, function, inputs)
    if function is problem.limit_state and not inputs:
        return problem
    part = restored(function, variables, pairs, changes=changes_for(problem, variables, inputs))
    if inputs:
        check_means(
            function, {name: mean for name, mean in part._variables.means().items() if name in inputs}
        )
    vars(part)["_remarks"] = problem._remarks
    return part


def _within(
    problem: Problem, part: Problem, inputs: Mapping[str, Any], ages: Floats | None
) -> tuple[Formulation, Formulation, tuple[tuple[str, str], ...]]:
    """The findings and the limit state see the problem's own variables, whatever `inputs` replace."""
    taken, whole = part._variables, problem._formulation(ages)
    own = Formulation(taken, checked_form(part.limit_state, taken, "quantity", ages))
    part._remark_on_speed(own.forms)
    numeric = {name: value for name, value in inputs.items() if name in taken.random or name in taken.numbers}
    aliases = {name: f"{name}_of_inputs" for name in numeric if name in problem.variables}
    for name in aliases.keys() & {parent for each in taken.random.values() for parent in each._parents}:
        raise InputError(
            f"Other variables depend on {name!r}, so inputs cannot replace it in a problem with findings. "
            "Use problem.replace."
        )
    added = {aliases.get(name, name): value for name, value in numeric.items()}
    kept = {
        name: value for name, value in problem.variables.items() if name not in dict(whole.variables.options)
    }
    variables = Variables(kept | added, problem.correlation, signature_of(lambda **_: 0), problem.changes)
    formulation = Formulation(
        variables,
        whole.form,
        whole.failure_time_form,
        monotone=whole.is_declared_monotone,
        also_drawn=tuple(aliases.get(name, name) for name in taken.with_parents(own.graph.symbols)),
        evidence=whole.evidence,
        is_annual=whole.is_annual,
    )
    return own, formulation, tuple(aliases.items())
