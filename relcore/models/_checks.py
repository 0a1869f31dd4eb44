"""Warnings for a mean outside a model's range of validity, or plainly in another unit."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from relcore._base.checks import is_number
from relcore._base.errors import InputError, warn
from relcore.models._description import Input

# Given the means and options by name, says what is amiss with them together, or gives "".
Doubt = Callable[[Mapping[str, Any]], str]
_Formula = TypeVar("_Formula", bound=Callable[..., Any])

# (low, high, unit): a mean above low and up to high was very likely given in that unit.
_Slips = tuple[tuple[float, float, str], ...]
_COVER = ((0, 0.25, "m"), (0.25, 4.9, "cm"), (400, math.inf, "ten times what was meant"))
_SECTION_SIZE = ((0, 5, "m"), (5, 49, "cm"))
_FRACTION_OF_BINDER = ((0, 0.02, "a fraction of the binder mass"),)
_SLIPS_BY_NAME: dict[str, _Slips] = {
    **dict.fromkeys(("cover", "stirrup_cover"), _COVER),
    **dict.fromkeys(("diameter", "stirrup_diameter"), ((0, 0.25, "m"), (0.25, 2.5, "cm"))),
    **dict.fromkeys(("width", "height", "effective_depth", "web_width", "flange_width"), _SECTION_SIZE),
    **dict.fromkeys(("flange_thickness", "stirrup_spacing"), ((0, 1, "m"), (1, 39, "cm"))),
    **dict.fromkeys(("steel_area", "anchored_area"), ((0, 0.1, "m²"), (0.1, 19, "cm²"))),
    "humidity": ((0, 1, "a fraction"),),
    "loss_limit": ((0, 0.99, "a fraction"),),
    **dict.fromkeys(("addition", "fly_ash", "silica_fume"), ((0, 0.6, "a fraction"),)),
    "barrier_efficiency": ((5, math.inf, "%"),),
    "critical": _FRACTION_OF_BINDER,
    "surface": _FRACTION_OF_BINDER,
    "w_c": ((5, math.inf, "%"),),
    "exposure_age": ((6.9, math.inf, "days"),),
    "inverse_resistance": ((0, 1e-6, "(m²/s)/(kg/m³)"), (1e-6, 60, "1e-11 (m²/s)/(kg/m³)")),
}
_SLIPS_BY_UNIT: dict[str, _Slips] = {
    "mm²/year": (
        (0, 3e-10, "m²/s"),
        (3e-10, 2e-6, "cm²/s"),
        (2e-6, 0.01, "m²/year"),
        (0.01, 0.25, "cm²/year"),
    ),
    "°C": ((150, math.inf, "kelvin"),),
    "MPa": ((5e3, 1e6, "kPa"), (1e6, math.inf, "Pa")),
    "ppm": ((0, 0.01, "kg/m³"), (0.01, 20, "%")),
    "µA/cm²": ((0, 0.002, "mA/cm²"),),
    "kN·m": ((2e6, math.inf, "N·mm"),),
}
_CLIMATES_APART = 5.0  # °C
# Inputs of these names or units cannot be negative, though a normal distribution's tail may be.
_POSITIVE = {
    "w_c", "mm", "mm²", "mm²/year", "MPa", "%", "% of binder mass", "ppm", "µA/cm²", "kg/m³", "days", "years",
    "kg·year/m⁵", "(mm²/year)/(kg/m³)", "resistance_error", "load_error",
    "shear_resistance_error", "shear_load_error",
}  # fmt: skip


def doubting(doubt: Doubt) -> Callable[[_Formula], _Formula]:
    """Under `@model`: have the checks on a formula's means, alone or in a chain, raise this doubt too."""

    def mark(formula: _Formula) -> _Formula:
        vars(formula)["_doubt"] = doubt
        return formula

    return mark


class MeanChecks:
    """Called with a problem's means by name, its options as given, and the names that are renewed.

    `constant` names the inputs that the formula takes to have held their value since age 0.
    `formulas` are those whose own doubts, given by `doubting`, count too, as do the further `doubts`.
    """

    def __init__(
        self,
        inputs: Sequence[Input],
        constant: Collection[str] = (),
        formulas: Iterable[object] = (),
        doubts: Iterable[Doubt] = (),
    ) -> None:
        self._joint: list[Doubt] = [doubt for each in formulas if (doubt := getattr(each, "_doubt", None))]
        self._joint += doubts
        if any(item.name == "temperature_seasons" for item in inputs):
            self._joint.append(_another_climate)
        self.constant = constant
        self._options = [item for item in inputs if item.is_option]
        self._numbers = [
            (item, _SLIPS_BY_NAME.get(item.name) or _SLIPS_BY_UNIT.get(item.unit, ()))
            for item in inputs
            if not item.is_option
        ]

    def __call__(self, means: Mapping[str, Any], renewed: Collection[str] = ()) -> None:
        doubts = self._doubts(means, tails_allowed=False)
        if misused := [name for name in renewed if name in self.constant]:
            doubts.append(
                f"The model applies one value of {' and '.join(misused)} to the whole life, so Renewed makes "
                "it the worst period's. Give the distribution of the long-term mean, without Renewed."
            )
        if doubts:
            warn(" ".join(doubts))

    def check_call(self, values: Mapping[str, Any]) -> None:
        """For a direct call, whose numbers may be one sample from a tail. Arrays are taken for samples."""
        if doubts := self._doubts(values, tails_allowed=True):
            warn(" ".join(doubts))

    def _doubts(self, means: Mapping[str, Any], *, tails_allowed: bool) -> list[str]:
        for item in self._options:
            if item.name in means:
                check_option(item, means[item.name])
        doubts = []
        for item, slips in self._numbers:
            mean = means.get(item.name)
            if isinstance(mean, str | bool):
                raise not_a_number(item, mean)
            if not isinstance(mean, int | float):
                continue
            if doubt := _doubt(item, slips, mean):
                doubts.append(doubt)
            elif mean < 0 and not tails_allowed and not _POSITIVE.isdisjoint((item.name, item.unit)):
                doubts.append(f"{item.name} = {mean:g} is negative, which the model counts as 0.")
        return doubts + [found for joint in self._joint if (found := joint(means))]


def _another_climate(means: Mapping[str, Any]) -> str:
    """Only a table's swing counts, so readings whose mean is not `temperature` suggest a slip."""
    temperature, seasons = means.get("temperature"), means.get("temperature_seasons")
    if not (isinstance(temperature, int | float) and isinstance(seasons, list | tuple | np.ndarray)):
        return ""
    if not (readings := np.array(seasons, dtype=object).ravel()).size or not all(map(is_number, readings)):
        return ""
    if not min(abs((mean := readings.mean()) - temperature), abs(mean)) > _CLIMATES_APART:
        return ""
    return (
        f"temperature_seasons has a mean of {mean:.3g} °C, but only its swing counts, about temperature = "
        f"{temperature:g}. Set temperature to the site's mean, or give the seasons as departures from it."
    )


def bond_lost_to_pits(required: Collection[str], means: Mapping[str, Any]) -> str:
    """For a chain that joins pitting to a member with the option `bond_loss`."""
    is_whole = 2 * len(means.keys() & required) > len(required)  # and not a few inputs that change
    if "bond_loss" in means or not is_whole:
        return ""
    return (
        "bond_loss is not given, so it is true: the pitted bars also lose their bond as if they rusted all "
        "over, which can lower β greatly. A pit is local, so give it as false, or as true to keep this."
    )


def _doubt(item: Input, slips: _Slips, mean: float) -> str:
    for low, high, unit in slips:
        if low < mean <= high:
            wanted = f"in {item.unit}" if item.unit else "as a plain ratio"
            return f"{item.name} = {mean:g} looks like {unit}; relcore takes it {wanted}."
    if item.valid and (mean < item.valid[0] or mean > item.valid[1]):
        span = f"{item.valid[0]:g} to {item.valid[1]:g} {item.unit}".rstrip()
        return f"{item.name} = {mean:g} is outside the model's range of validity, {span}."
    return ""


def check_option(item: Input, value: object) -> None:
    if value is None and not item.required and item.default is None:
        return
    if item.table is not None:
        item.table[value]
    elif not isinstance(value, bool | np.bool_):
        raise InputError(f"{item.name} is a switch: give True or False, not {value!r}.")


def not_a_number(item: Input, value: object) -> InputError:
    unit = f" in {item.unit}" if item.unit else ""
    return InputError(f"{item.name} must be a number{unit} or an array of numbers, not {value!r}.")
