"""A variable's entry in a case file: a number, an option or a distribution."""

import math
from collections.abc import Callable
from typing import Any

import relcore as rc
from relcore._base.errors import warn
from relcore._cases.expression import Expression
from relcore._cases.listed_variables import LISTED, read_listed, read_values
from relcore._cases.section import Section
from relcore._cases.stated_units import warn_if_converted
from relcore._distributions.base import LIKELY_PERCENT
from relcore._distributions.few_data import with_tests
from relcore._reading.units import Conversion, conversion

_BOUNDS = ("low", "high")
_MOMENTS = ("mean",)
# For each family, its constructors by the keys that they take. The first key says which is meant.
_FAMILIES: dict[str, dict[tuple[str, ...], Any]] = {
    "normal": {_MOMENTS: rc.Normal},
    "lognormal": {_MOMENTS: rc.Lognormal, ("mu", "sigma"): rc.Lognormal.from_log},
    "shifted_lognormal": {("mean", "shift"): rc.ShiftedLognormal},
    "gumbel": {_MOMENTS: rc.Gumbel, ("location", "scale"): rc.Gumbel.from_location_scale},
    "gumbel_min": {_MOMENTS: rc.GumbelMin, ("location", "scale"): rc.GumbelMin.from_location_scale},
    "gamma": {_MOMENTS: rc.Gamma, ("shape", "scale"): rc.Gamma.from_shape_scale},
    "weibull": {_MOMENTS: rc.Weibull, ("shape", "scale"): rc.Weibull.from_shape_scale},
    "beta": {_MOMENTS: rc.Beta, ("a", "b"): rc.Beta.from_shapes},
    "exponential": {_MOMENTS: rc.Exponential},
    "uniform": {_BOUNDS: rc.Uniform},
    "triangular": {("low", "mode", "high"): rc.Triangular},
    "student": {("location", "scale", "dof"): rc.StudentT},
    "logstudent": {("mu", "sigma", "dof"): rc.StudentT.from_log},
}
_FROM_ZERO = ("lognormal", "logstudent", "gamma", "weibull", "exponential")
_LEVELS = ("mean", "location", "mode", "shift", "characteristic", *_BOUNDS)
_SPREADS = ("sd", "scale")
_ARGUMENTS = {"characteristic": "value"}
_STUDENT_ARGUMENTS = {"mu": "location", "sigma": "scale"}


def read_variable(table: Section, key: str, unit: str | None = None) -> Any:
    """A number or a distribution (cut, renewed, in pulses or a field), in `unit` as for `Section.number`."""
    if unit:
        table.reading.units[key] = unit
    variable = _variable(table, key, unit)
    if unit is None:
        warn_if_converted(table, key)
    return variable


def _variable(table: Section, key: str, unit: str | None) -> Any:
    if not table.holds(key, dict):
        if table.holds(key, list):
            table.fail(
                'Expected a number, not a list. For data, write { dist = "empirical", values = [...] }.', key
            )
        return table.number(key, unit)
    entry = table.table(key)
    family = entry.choice("dist", [*_FAMILIES, *LISTED])
    build, keys = _constructor(entry, family, key, unit)
    keys += [bound for bound in _BOUNDS if bound in entry and bound not in keys and family == "beta"]
    bounds = [bound for bound in _BOUNDS if bound in entry and bound not in keys]
    formulas = {name: _read_formula(entry, name) for name in keys if entry.holds(name, dict)}
    numbers = _read_parameters(entry, family, [name for name in keys + bounds if name not in formulas], unit)
    every = entry.number("every", "years", default=None)
    rate = entry.number("rate", "", default=None)
    if every is not None and rate is not None:
        entry.fail("A variable is renewed `every` so many years, or comes in pulses at a `rate`. Keep one.")
    field, tests = _read_field(entry), entry.integer("tests", default=None)
    entry.refuse_unread()
    if (cov := numbers.get("cov", 0)) >= LIKELY_PERCENT and numbers.get("mean"):
        if not entry.holds("cov", str):
            warn(
                f"{entry.place}: cov = {cov:g} means {cov:.0%}. For {cov:g}%, write {cov / 100:g} or "
                f'"{cov:g} %".'
            )
        numbers["sd"] = numbers.pop("cov") * abs(numbers["mean"])  # or the distribution would warn as well
    limits = {bound: numbers.pop(bound) for bound in bounds}
    names = _STUDENT_ARGUMENTS if family == "logstudent" else _ARGUMENTS
    arguments = {names.get(name, name): value for name, value in {**numbers, **formulas}.items()}
    with entry.blame():
        distribution = rc.Conditional(build, **arguments) if formulas else build(**arguments)
        distribution = distribution if tests is None else with_tests(distribution, tests)
        distribution = rc.Truncated(distribution, **limits) if limits else distribution
        distribution = rc.Field(distribution, **field) if field else distribution
        if rate is not None:
            return rc.Pulses(distribution, rate=rate)
        return distribution if every is None else rc.Renewed(distribution, every=every)


def _read_field(entry: Section) -> dict[str, Any]:
    if "length" not in entry:
        entry.explain_if_unread("shared", "Only a field has a shared part. Add its length, in metres.")
        return {}
    return {"length": read_metres(entry, "length"), "shared": entry.number("shared", default=0.0)}


def read_metres(table: Section, key: str) -> Any:
    """A length in plan, or a list of them."""
    return table.numbers(key, "m") if table.holds(key, list) else table.number(key, "m")


def _constructor(
    entry: Section, family: str, name: str, unit: str | None
) -> tuple[Callable[..., rc.Distribution], list[str]]:
    """What makes the distribution, and the keys of the parameters that it still needs."""
    if family in LISTED:
        listed = read_listed(entry, family, name, unit)
        return lambda: listed, []
    ways = {keys[0]: (build, list(keys)) for keys, build in _FAMILIES[family].items()}
    kind: Any = _FAMILIES[family].get(_MOMENTS)
    if hasattr(kind, "from_quantiles"):
        ways["characteristic"] = kind.from_characteristic, ["characteristic", "fractile"]
        ways["fractiles"] = kind.from_quantiles, []
    way = str(entry.one_of(*ways))
    build, keys = ways[way]
    if way == "fractiles":
        fractiles, values = entry.numbers("fractiles"), read_values(entry, unit)
        if not len(fractiles) == len(values) == 2:
            entry.fail("Give two of each, as in fractiles = [0.05, 0.95], values = [25, 41].")
        if family in _FROM_ZERO and _has_an_offset(entry, unit):
            entry.fail("A distribution that starts at 0 changes with the temperature scale. Give it in °C.")
        return lambda: build(dict(zip(fractiles, values, strict=True))), []
    if way in ("mean", "characteristic") and family != "exponential":
        keys.append(str(entry.one_of("sd", "cov")))
    return build, keys


def _has_an_offset(entry: Section, unit: str | None) -> bool:
    items, shared = entry.items("values"), entry.text("unit", default="")
    return any(conversion(items.quantity(place)[1] or shared, unit).offset for place in items)


def _read_formula(entry: Section, key: str) -> Expression:
    """A parameter that depends on other variables, written as { expression = "..." }."""
    if "unit" in entry:
        entry.fail(
            "An expression is in the input's own unit. Remove this, and give each number its unit.", "unit"
        )
    formula = entry.table(key)
    with formula.blame("expression"):
        return Expression(formula.text("expression"))


def _read_parameters(entry: Section, family: str, keys: list[str], unit: str | None) -> dict[str, float]:
    """The parameters in the input's unit. The entry's own `unit` stands for every bare number."""
    shared = entry.text("unit", default="")
    with entry.blame("unit"):
        common = conversion(shared, unit)
    unit = common.target if shared else unit
    numbers: dict[str, float] = {}
    used: dict[str, Conversion] = {"unit": common} if shared else {}
    for key in keys:
        if key not in _LEVELS + _SPREADS:
            numbers[key] = entry.number(key)
            continue
        numbers[key], written = entry.quantity(key)
        if written or shared:
            with entry.blame(key):
                used[key] = conversion(written or shared, unit)
            numbers[key], unit = used[key](numbers[key], difference=key in _SPREADS), used[key].target
    _refuse_unclear_units(entry, family, numbers, used)
    if "mu" in numbers:
        numbers["mu"] += math.log(common.factor)
    return numbers


def _refuse_unclear_units(
    entry: Section, family: str, numbers: dict[str, float], used: dict[str, Conversion]
) -> None:
    for key, converted in used.items():
        if converted.changes_nothing:
            continue
        for bare in numbers:
            if bare in _LEVELS + _SPREADS and bare not in used and (numbers[bare] or converted.offset):
                entry.fail(f'{key} has a unit and {bare} has none. Give both a unit, or use unit = "...".')
        # These are measured from zero, which a change of temperature scale moves.
        from_zero = "cov" in numbers or family in _FROM_ZERO
        if converted.offset and key not in _SPREADS and from_zero:
            entry.fail(
                f"A cov, or a distribution that starts at 0, changes with the temperature scale. "
                f"Give this variable in {converted.target}."
            )
