"""Stages of deterioration joined into one limit state."""

import functools
import inspect
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from relcore._base.errors import InputError, suggest
from relcore._base.types import Value
from relcore._program.hints import Composite, Hints, hints_of
from relcore.models._checks import Doubt, MeanChecks, bond_lost_to_pits
from relcore.models._description import Description, Input, parameters_section
from relcore.models._model import evaluate
from relcore.models._stages import ROLES, Formula, Stage, choices, is_built_in, label, resolve
from relcore.models._steps import ASIDES, UNITS, merged, names_in, steps_of
from relcore.models._tables import OptionTable

_RESULT_OF = {"rate": "current", "loss": "residual_area", "cracking": "cracking_time"}


def chain(
    *,
    initiation: Stage | None = None,
    rate: Stage | None = None,
    loss: Stage | None = None,
    cracking: Stage | None = None,
    failure: Stage | None = None,
    output: str = "margin",
    **misspelt: Any,
) -> "Chain":
    """Join stages of deterioration into one limit state.

    A stage is a model's name ("carbonation.possan", or just "possan"), its module, or a function of your
    own. Inputs of the same name are one variable. A stage receives an earlier result by naming it as an
    argument: `initiation_time`, `depth` (of a built-in model's front), `tp` (years since initiation),
    `current` (its mean over tp), `residual_area`, `section_loss` or `cracking_time`.

    Parameters
    ----------
    initiation
        Gives the age at depassivation, in years.
    rate
        Gives the corrosion current in µA/cm², and may take `tp`. Without it, `current` is an input.
    loss
        Gives the residual area of one bar, in mm².
    cracking
        Gives the years from initiation to cracking.
    failure
        Gives the margin. Without it, the margin is the years left until cracking or, without that
        stage too, until depassivation. With `members.shear` it is the stirrups that corrode, so every stage's
        `cover`, `diameter` and `pitting_factor` become `stirrup_cover` and so on.
    output
        What the chain returns: the margin, or one of its `quantities`.
    """
    for key in misspelt:
        raise InputError(f"A chain has no stage {key!r}. {suggest(key, [*ROLES, 'output'])}")
    if initiation is None:
        raise InputError(
            f"A chain needs an initiation stage. Choose from: {', '.join(choices('initiation'))}."
        )
    given = zip(ROLES, (initiation, rate, loss, cracking, failure), strict=True)
    return Chain(tuple((role, resolve(role, stage)) for role, stage in given if stage is not None), output)


class Chain(Composite):
    """A function of `t` and its stages' inputs, made by `chain`."""

    def __init__(self, stages: tuple[tuple[str, Formula], ...], output: str, timed: bool = True) -> None:
        self._stages = dict(stages)
        self._steps = steps_of(self._stages)
        self._output = OptionTable("output of this chain", {name: name for name in self._steps})[output]
        self._key = (stages, self._output, timed)
        self._refuse_loose_ends()
        self._inputs = self._collected_inputs(timed)
        self._plan = self._needed_for(self._output)
        self.parts = tuple(self._stages.values())
        self.last_part = self._stages.get("failure") if self._output == "margin" else None
        inputs = tuple(self._inputs.values())
        self.checks = MeanChecks(inputs, self._constant_inputs(), self._stages.values(), self._doubts())
        self.__name__ = repr(self)
        self.__signature__ = inspect.Signature([_parameter(item) for item in inputs])
        summary = f"{self._output_in_words()}, from {', '.join(map(label, self._stages.values()))}."
        self.__doc__ = doc = f"{summary}\n\n{parameters_section(inputs)}"
        self._relcore_description = (self, Description(summary, doc, inputs))

    @property
    def quantities(self) -> tuple[str, ...]:
        """The names that `quantity` accepts."""
        return tuple(self._steps)

    def quantity(self, name: str) -> "Chain":
        """A function of the same inputs that gives this quantity in place of the margin."""
        return Chain(self._key[0], name)

    def __call__(self, t: Value = None, **values: Any) -> Value:
        if t is not None:
            values["t"] = t
        for name in values.keys() - self._inputs.keys():
            raise InputError(f"The chain has no input {name!r}. {suggest(name, self._inputs)}")
        used = {name for quantity in self._plan for name in self._steps[quantity].names()}
        missing = [
            name for name, item in self._inputs.items() if item.required and name in used - set(values)
        ]
        if missing:
            raise InputError(f"The chain needs a value for {', '.join(missing)}.")
        return evaluate(self._worked_out, values, self._inputs, self.checks)

    def _check_means(self, means: Mapping[str, Any], renewed: Collection[str] = ()) -> None:
        self.checks(means, renewed)

    def _worked_out(self, /, **values: Any) -> Value:
        for quantity in self._plan:
            values[quantity] = self._steps[quantity](values)
        return values[self._output]

    def _needed_for(self, *wanted: str) -> list[str]:
        needed = set(wanted)
        for quantity in reversed(self._steps):
            if quantity in needed:
                needed.update(self._steps[quantity].names())
        return [quantity for quantity in self._steps if quantity in needed]

    def _refuse_loose_ends(self) -> None:
        """A stage that is left out of the result, or a result that no stage gives, is a mistake."""
        for position, (quantity, step) in enumerate(self._steps.items()):
            for name in step.names():
                if name in list(self._steps)[position:] and name != "depth":
                    raise InputError(
                        f"The stage that gives {quantity} cannot take {name}, which comes later."
                    )
                if name in ("section_loss", "residual_area") and "loss" not in self._stages:
                    raise InputError(
                        f"This chain needs a loss stage. Choose from: {', '.join(choices('loss'))}."
                    )
        for quantity, step in self._steps.items():
            if "depth" in self._steps and any(i.name == "depth" and not i.required for i in step.inputs):
                raise InputError(
                    f"In a chain, depth is the depth of the front, but the stage that gives {quantity} has a "
                    "default for it. Rename that argument, or remove its default."
                )
        if self._output != "margin":
            return
        used = {*self._needed_for("margin")}
        if "cracking_time" in used and "rate" in self._stages:
            used.update(inspect.signature(self._stages["cracking"]).parameters)
        for role, result in _RESULT_OF.items():
            if role in self._stages and result not in used:
                raise InputError(
                    f"Nothing in this chain uses its {role} stage. Remove it, end the chain with a stage "
                    f"that takes its result, or ask for output={result!r}."
                )

    def _collected_inputs(self, timed: bool) -> dict[str, Input]:
        inputs = {"t": Input("t", "years")} if timed else {}
        for quantity, step in self._steps.items():
            for item in step.inputs if quantity not in ASIDES else ():
                if item.name not in self._steps and item.name != "t":
                    inputs[item.name] = merged(inputs[item.name], item) if item.name in inputs else item
        # A loss stage of one's own may have no diameter, which then only the section loss would need.
        takers = [quantity for quantity, step in self._steps.items() if "diameter" in step.names()]
        if takers == ["section_loss"] and "section_loss" not in self._needed_for(self._output):
            inputs["diameter"] = replace(inputs["diameter"], required=False)
        return inputs

    def _constant_inputs(self) -> set[str]:
        """Those of the built-in stages of deterioration, whose closed forms sum up the whole past."""
        stages = [stage for role, stage in self._stages.items() if role != "failure" and is_built_in(stage)]
        names = names_in(self._stages)
        return {names.get(name, name) for stage in stages for name in inspect.signature(stage).parameters}

    def _doubts(self) -> list[Doubt]:
        is_pitted = "loss" in self._stages and label(self._stages["loss"]).startswith("corrosion.pitting.")
        may_lose_bond = self.last_part and is_built_in(self.last_part) and "bond_loss" in self._inputs
        required = [name for name, item in self._inputs.items() if item.required]
        return [functools.partial(bond_lost_to_pits, required)] if is_pitted and may_lose_bond else []

    def _output_in_words(self) -> str:
        if self._output != "margin":
            return f"{self._output.replace('_', ' ').capitalize()} in {UNITS[self._output]}"
        if "failure" in self._stages:
            return "Limit state"
        return (
            f"Limit state: years left until {'cracking' if 'cracking' in self._stages else 'depassivation'}"
        )

    @functools.cached_property
    def _hints(self) -> Hints:
        if self._output != "margin":
            return Hints()
        if "failure" not in self._stages:
            event = "cracking_time" if "cracking" in self._stages else "initiation_time"
            return Hints(True, Chain(self._key[0], event, timed=False))
        # Built-in steel is never regained, and no built-in margin gains from its loss. Another may say so.
        vouched = ("initiation", "failure") if hints_of(self._stages["failure"]).monotone else ("initiation",)
        later = [stage for role, stage in self._stages.items() if role not in vouched]
        return Hints(monotone=all(map(is_built_in, later)))

    def __reduce__(self) -> tuple[Any, ...]:
        return Chain, self._key

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        parts = [f"{role}={label(stage)!r}" for role, stage in self._stages.items()]
        return f"chain({', '.join(parts + [f'output={self._output!r}'] * (self._output != 'margin'))})"


def _parameter(item: Input) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD if item.name == "t" else inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(
        item.name, kind, default=inspect.Parameter.empty if item.required else item.default
    )
