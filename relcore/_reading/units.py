"""Quantities such as "0.104 cm2/year", converted to relcore's units."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace

from relcore._base.errors import InputError, suggest

_YEAR = 365.25 * 86400
_LONGEST = 100
PPM_OF_CO2 = "ppm of CO₂"  # as a target, it takes a mass in a volume of air too
_CO2_PER_PPM = 1.83e-6  # kg/m³ at 20 °C and one atmosphere, as in the models


@dataclass(frozen=True)
class Unit:
    """x of this unit is x·size + offset of the base units (m, kg, s, A, K) raised to `powers`."""

    size: float = 1.0
    powers: frozenset[tuple[str, float]] = frozenset()
    offset: float = 0.0

    def times(self, other: "Unit", exponent: float = 1.0) -> "Unit":
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, 0.0) + power * exponent
        kept = frozenset((base, power) for base, power in powers.items() if power)
        return Unit(self.size * other.size**exponent, kept)


@dataclass(frozen=True)
class Conversion:
    """From a written unit to the one named `target`."""

    target: str
    factor: float = 1.0
    offset: float = 0.0

    @property
    def changes_nothing(self) -> bool:
        return math.isclose(self.factor, 1.0) and self.offset == 0

    def __call__(self, number: float, *, difference: bool = False) -> float:
        if self.changes_nothing:
            return number
        # Rounded so that "0.104 cm2/year" is the very number 10.4, and draws the same samples.
        return float(f"{number * self.factor + (0.0 if difference else self.offset):.14g}")


def _family(sizes: dict[str, float], **powers: float) -> dict[str, Unit]:
    dimension = frozenset(powers.items())
    return {name: Unit(size, dimension) for names, size in sizes.items() for name in names.split()}


_KELVIN = frozenset({("K", 1.0)})
_SYMBOLS = {
    **_family({"μm um": 1e-6, "mm": 1e-3, "cm": 0.01, "dm": 0.1, "m": 1, "km": 1e3}, m=1),
    **_family({"in inch inches": 0.0254, "ft": 0.3048, "yd": 0.9144}, m=1),
    **_family({"s sec second seconds": 1, "min minute minutes": 60, "h hr hour hours": 3600}, s=1),
    **_family({"d day days": 86400, "week weeks": 7 * 86400, "month months": _YEAR / 12}, s=1),
    **_family({"year years yr yrs y": _YEAR}, s=1),
    **_family({"Mg": 1e3, "mg": 1e-6, "g": 1e-3, "kg": 1, "lb lbs": 0.45359237}, kg=1),
    **_family({"pcy": 0.45359237 / 0.9144**3}, kg=1, m=-3),
    **_family({"L litre liter": 1e-3}, m=3),
    **_family({"N": 1, "kN": 1e3, "MN": 1e6, "kgf": 9.80665, "tf": 9806.65}, kg=1, m=1, s=-2),
    **_family({"lbf": 4.4482216152605, "kip kips": 4448.2216152605}, kg=1, m=1, s=-2),
    **_family({"Pa": 1, "kPa": 1e3, "MPa": 1e6, "GPa": 1e9}, kg=1, m=-1, s=-2),
    **_family({"psi": 6894.757293168361, "ksi": 6894757.293168361}, kg=1, m=-1, s=-2),
    **_family({"Nmm": 1e-3, "Nm J": 1, "kNcm": 10, "kNm kJ": 1e3, "MNm": 1e6}, kg=1, m=2, s=-2),
    **_family({"nA": 1e-9, "μA uA": 1e-6, "mA": 1e-3, "A": 1}, A=1),
    **_family({"mV": 1e-3, "V": 1}, kg=1, m=2, s=-3, A=-1),
    **_family({"Ω ohm": 1, "kΩ kohm": 1e3}, kg=1, m=2, s=-3, A=-2),
    **_family({"mol": 1}, mol=1),
    **_family({"1 fraction": 1, "% percent": 0.01, "‰": 1e-3, "ppm": 1e-6}),
    # Chloride by mass of binder and by mass of concrete differ by the mix, so no factor joins them.
    **_family({"%binder": 0.01}, binder=1),
    **_family({"%concrete": 0.01}, concrete=1),
    "K": Unit(1, _KELVIN),
    **dict.fromkeys(("°C", "C", "degC"), Unit(1, _KELVIN, 273.15)),
    **dict.fromkeys(("°F", "F", "degF"), Unit(5 / 9, _KELVIN, 459.67 * 5 / 9)),
}
# Letter case is forgiven, but not where the other reading is in use too.
_FOLDED = {name.casefold(): unit for name, unit in _SYMBOLS.items() if name not in ("MN", "MNm", "Nm", "nA")}
del _FOLDED["a"]  # "per annum" to some, an ampere to others
_SYSTEM = (
    "mm", "mm²", "mm³", "mm⁴", "years", "1/year", "mm/year", "mm²/year", "mm/√year", "MPa", "kN", "kN·m",
    "kN/m", "kN/m³", "kg/m³", "°C", "µA/cm²", "% of binder mass", "% of concrete mass",
)  # fmt: skip

_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_SHARE = re.compile(
    r"%\s*(?:(?:of|by)\s+)?(?:mass of\s+)?(binder|cement|concrete)(?:\s+(?:mass|weight))?", re.I
)
_ROOT = re.compile(r"sqrt\s*\(\s*(\w+)\s*\)", re.I)
# As in "1e-12 m2/s". A positive power is left out: in a header it may have multiplied the values instead.
_SCALE = re.compile(r"(?:[x×*] ?)?(?:1e|10 ?(?:\^|\*\*)?)-([12]?\d)[ *·]+(?=[^\W\d]|[%°])", re.I)
_DECIMAL_SCALE = re.compile(
    r"(?:[x×*] ?)?(?:(0[.,]0*1)|1/(10+)|(tenths?)(?: of(?: an?)?)?)[ *·_]*(?=[^\W\d]|[%°])", re.I
)
_POWER = r"(?:(?:\^|\*\*)?(?P<power>-?\d(?:\.\d+)?))?"
_FACTOR = re.compile(
    rf"\s*(?P<join>[/*·.]|-(?!\d))?\s*(?P<root>√)?(?P<name>[%°]?[^\W\d]+|[%‰]|1(?!\d)|\([^()]+\)){_POWER}"
)


def split_quantity(text: str) -> tuple[float, str]:
    """The number and the unit (perhaps empty) of text such as "45 mm"."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-")) if len(text) <= _LONGEST else None
    if match is None:
        raise InputError(f'{text[:_LONGEST]!r} is not a number. Write it like 45 or "4.5 cm".')
    if re.match(r"[,.\d](?!\s*/)", match[2]):
        raise InputError(f"{text!r} can be read in two ways. Use a decimal point and no thousands separator.")
    if re.match(r"[xX×*·]\s*10", match[2]):
        raise InputError(f'Cannot read the power of ten in {text!r}. Write it like "5e-12 m2/s".')
    return float(match[1]), match[2]


def conversion(written: str, target: str | None) -> Conversion:
    """From the written unit to `target`: "" for a pure number, None for relcore's unit of that kind."""
    if not written.strip() or written == target:
        return Conversion(written if target is None else target)
    source = _parse(written)
    if target == PPM_OF_CO2:
        is_a_mass = source.powers == _SYMBOLS["pcy"].powers
        return Conversion(
            target, source.size / _CO2_PER_PPM if is_a_mass else conversion(written, "ppm").factor
        )
    if target is None:
        target = _system_unit(written, source)
    if source == _SYMBOLS["%"] and target.startswith("%"):
        return Conversion(target)
    try:
        wanted = _parse(target)
    except InputError:
        raise InputError(f"{written!r} cannot be converted to {target}. Give a bare number.") from None
    if source.powers != wanted.powers:
        if wanted == Unit():
            raise InputError(f"This is a pure number, so {written!r} does not fit. Leave the unit out.")
        raise InputError(f"{written!r} cannot be converted to {target}. Give the value in {target}.")
    return Conversion(target, source.size / wanted.size, (source.offset - wanted.offset) / wanted.size)


def is_unit(written: str) -> bool:
    try:
        _parse(written)
    except InputError:
        return False
    return bool(written.strip(" -–"))


def _system_unit(written: str, source: Unit) -> str:
    if not source.powers:
        # Humidity is in % and CO₂ in ppm, so each of the two is relcore's unit already.
        return next((name for name in ("%", "ppm") if source == _SYMBOLS[name]), "")
    for name in _SYSTEM:
        if _parse(name).powers == source.powers:
            return name
    raise InputError(f"relcore has no unit of the same kind as {written!r}. Give a bare number.")


def _parse(written: str) -> Unit:
    text = unicodedata.normalize("NFKC", written.replace("º", "°")).replace("−", "-").replace("⋅", "·")
    text = _SHARE.sub(lambda share: "%concrete" if share[1].lower() == "concrete" else "%binder", text)
    text = _ROOT.sub(r"√\1", text).replace(" per ", "/").replace("° ", "°").strip()
    if text in ("", "-", "–"):
        return Unit()
    if (scale := _scale(text)) and len(text) <= _LONGEST:
        whole = _parse(text[scale[1] :])
        return replace(whole, size=whole.size * scale[0])
    unit, position, divided = Unit(), 0, False
    while position < len(text):
        factor = _FACTOR.match(text, position) if len(text) <= _LONGEST else None
        # After a slash only another slash is clear: "kg/m·s" has two readings.
        if factor is None or (divided and factor["join"] != "/"):
            raise InputError(
                f'Cannot read the unit {written[:_LONGEST]!r}. Write it like "cm2/year" or "kN*m".'
            )
        name, divided = factor["name"], factor["join"] == "/"
        base = _parse(name[1:-1]) if name[0] == "(" else _symbol(name)
        exponent = float(factor["power"] or 1) * (0.5 if factor["root"] else 1) * (-1 if divided else 1)
        if factor[0] == text and exponent == 1:
            return base  # only a temperature by itself keeps its offset
        unit, position = unit.times(base, exponent), factor.end()
        if not 1e-30 < unit.size < 1e30:
            raise InputError(f"The unit {written!r} is out of all scale. Check its powers.")
    return unit


def _scale(text: str) -> tuple[float, int] | None:
    """The factor in front of a unit, as in "0.1 mm", and where it ends."""
    if found := _SCALE.match(text):
        return 10.0 ** -int(found[1]), found.end()
    if found := _DECIMAL_SCALE.match(text):
        return float(found[1].replace(",", ".")) if found[1] else 1 / float(found[2] or 10), found.end()
    return None


def _symbol(name: str) -> Unit:
    unit = _SYMBOLS.get(name) or _FOLDED.get(name.casefold())
    if unit is None:
        advice = suggest(name, _SYMBOLS)
        if name in ("a", "ano", "anos", "Jahr"):
            advice = "Write 'year'."
        elif not advice.startswith("Did"):
            advice = "Use symbols such as mm, m, year, day, s, MPa, kN, °C, % or ppm."
        raise InputError(f"Unknown unit {name!r}. {advice}")
    return unit
