"""The case's presets, with options that each member chooses for itself."""

from collections.abc import Mapping, Sequence
from typing import Any

import relcore as rc
from relcore._base.errors import InputError, collected
from relcore._cases.problem import preset_entries
from relcore._cases.section import Section
from relcore._problem.varying import Keep, distribution_in, moved, spread_at
from relcore.models import _catalogue
from relcore.models._catalogue import Input


class MemberPresets:
    """`options` has, by name, each option of a preset that a column may set."""

    def __init__(self, case: Section, inputs: Mapping[str, Any]) -> None:
        self._entries, self._inputs = preset_entries(case), inputs
        self._free = inputs.keys() - case.raw("variables", default={}).keys()
        self._takes: list[list[str]] = []
        self.options: dict[str, Input] = {}
        for name, given in self._entries:
            with collected(quietly=True):
                supplied = _catalogue.find_preset(name, **given)
            # A column for one that comes straight back, as a cover does, moves that variable's mean.
            takes = [
                each
                for each in _catalogue.describe(_catalogue.preset_function(name)).inputs
                if each.name not in supplied or each.name not in inputs
            ]
            self._takes.append([each.name for each in takes])
            self.options |= {each.name: each for each in takes}

    def variables(
        self, chosen: Mapping[str, Sequence[Any]], errors: dict[int, str], warnings: dict[int, list[str]]
    ) -> dict[str, list[Any]]:
        """For each input that the `chosen` options change, each row's number or distribution."""
        if not chosen:
            return {}
        usual, found, rows = self._with({})[0], {}, []
        for row, values in enumerate(zip(*chosen.values(), strict=True)):
            if row not in errors and values not in found:
                try:
                    found[values] = self._with(dict(zip(chosen, values, strict=True)))
                except InputError as error:
                    errors[row] = str(error)
            variables, doubts = (usual, []) if row in errors else found[values]
            rows.append(variables)
            if doubts:
                warnings.setdefault(row, []).extend(doubts)
        changed = [
            name
            for name in self._inputs
            if any(repr(each.get(name)) != repr(usual.get(name)) for each, _ in found.values())
        ]
        return {
            name: [self._whole(name, each.get(name, self._inputs[name])) for each in rows] for name in changed
        }

    def _with(self, chosen: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
        variables: dict[str, Any] = {}
        with collected(quietly=True) as doubts:
            for (name, given), takes in zip(self._entries, self._takes, strict=True):
                own = {key: chosen[key] for key in takes if key in chosen}
                variables |= _catalogue.find_preset(name, **(given | own))
        return {name: value for name, value in variables.items() if name in self._free}, doubts

    def _whole(self, name: str, value: Any) -> Any:
        """In a batch, a bare number would only move the mean of the case's distribution."""
        is_fixed = isinstance(value, int | float) and distribution_in(self._inputs[name]) is not None
        return rc.Normal(value, sd=0) if is_fixed else value


def with_own_moments(
    name: str,
    variables: Sequence[Any],
    means: Sequence[float] | None,
    spreads: Mapping[str, Sequence[float]],
    keep: Keep,
    errors: dict[int, str],
) -> list[Any]:
    """Each row's variable from its preset, moved to the mean and the spread that its other columns give."""
    result = list(variables)
    for row, variable in enumerate(variables):
        if row in errors or (means is None and not spreads):
            continue
        distribution = distribution_in(variable)
        try:
            if distribution is None:
                if spreads:
                    raise InputError(f"Its preset makes {name} a fixed number, which takes no spread.")
                result[row] = variable if means is None else means[row]
                continue
            mean = distribution.mean if means is None else means[row]
            sd = (
                spreads["sd"][row]
                if "sd" in spreads
                else abs(mean) * spreads["cov"][row]
                if spreads
                else None
            )
            sd = spread_at(distribution, mean, keep) if sd is None else sd
            result[row] = moved(name, variable, distribution, (mean, sd))
        except InputError as error:
            errors[row] = str(error)
    return result
