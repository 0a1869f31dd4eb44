"""A problem's findings as pieces of a graph."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from relcore._base.types import Value
from relcore._program.forms import TracedFunction
from relcore._program.system_logic import spelt_out
from relcore._program.traced import symbol

if TYPE_CHECKING:
    from relcore._problem.findings.kinds import Inspection, Observation
    from relcore._problem.variables.checked import Variables

FINDING = "finding "  # what the symbols of a finding's numbers start with


@dataclass(frozen=True)
class Observed:
    """A finding, and the form of the quantity that it saw, which takes `variables`."""

    key: str
    finding: "Observation"
    form: TracedFunction
    variables: "Variables"

    @property
    def needs(self) -> frozenset[str]:
        """The problem's own variables that were seen."""
        return self.form.graph.symbols - self.finding.inputs.keys()

    @property
    def structure(self) -> Hashable:
        """Equal for findings that differ only in their `numbers`."""
        random = self.variables.random
        inputs = [
            (name, name in random and random[name]._structure()) for name in sorted(self.finding.inputs)
        ]
        return self.key, self.form.graph, self.finding._shape(), *inputs

    def numbers(self) -> dict[str, Value]:
        """The finding's own, and those of its inputs."""
        numbers: dict[str, Value] = dict(self.finding._numbers())
        for name in self.finding.inputs:
            if name in self.variables.numbers:
                numbers[f"input {name}"] = self.variables.numbers[name]
            elif name in self.variables.random:
                own = self.variables.random[name]._parameters()
                numbers |= {f"input {name}:{key}": value for key, value in own.items()}
        return numbers

    def value(
        self, values: Mapping[str, Value], extra: Callable[[str], Value], numbers: Mapping[str, Value]
    ) -> Value:
        """The quantity. The finding's own random inputs have streams of their own."""
        own = {
            name: numbers[f"input {name}"] for name in self.finding.inputs if name in self.variables.numbers
        }
        for name in sorted(self.finding.inputs.keys() & self.variables.random.keys()):
            distribution = self.variables.random[name]
            parameters = {key: numbers[f"input {name}:{key}"] for key in distribution._parameters()}
            own[name] = distribution._from_normal(extra(f"{self.key}/{name}"), parameters)
        return spelt_out(self.form.graph)({**values, **own}, numbers["t"])[0]


@dataclass(frozen=True)
class Evidence:
    findings: tuple["Inspection", ...] = ()
    observed: tuple[Observed, ...] = ()
    survived: float | None = None

    @property
    def needs(self) -> set[str]:
        """The problem's own variables that were seen."""
        return {name for each in self.observed for name in each.needs}

    @property
    def log_constant(self) -> float:
        """What the log-likelihood leaves out."""
        return sum(each.finding._log_constant() for each in self.observed)

    def parameters(self) -> dict[str, Value]:
        """The number behind each symbol of `agreement`."""
        return {
            f"{FINDING}{place}/{name}": value
            for place, each in enumerate(self.observed)
            for name, value in each.numbers().items()
        }

    def agreement(
        self, values_at: Callable[[float], Mapping[str, Value]], extra: Callable[[str], Value]
    ) -> tuple[list[Value], list[Value]]:
        """The log-likelihood and the violation, and each finding's quantity. NaN shows in the first."""
        total: Value = 0.0
        violation: Value = 0.0
        quantities = []
        for place, each in enumerate(self.observed):
            numbers = {name: symbol(f"{FINDING}{place}/{name}") for name in each.numbers()}
            value = each.value(values_at(each.finding.t or 0.0), extra, numbers)
            total = total + np.where(np.isnan(value), np.nan, each.finding._log_likelihood(value, numbers))
            violation = violation + each.finding._violation(value, numbers)
            quantities.append(value)
        return [total, violation], quantities


NO_EVIDENCE = Evidence()
