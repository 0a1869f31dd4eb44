"""Units as headers and cells spell them, with their sizes in mm, years and MPa."""

from collections.abc import Mapping


def _spellings(factors: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in factors.items() for name in names.split()}


LENGTHS = _spellings(
    {
        "mm millimetres millimeters milimetros": 1.0,
        "cm centimetres centimeters centimetros": 10.0,
        "m metres meters metros": 1000.0,
        'in inch inches pol "': 25.4,
        "dm": 100.0,
        "ft feet": 304.8,
        "μm um microns": 1e-3,
    }
)
DURATIONS = _spellings(
    {
        "years year yr yrs y a anos ano ans jahre": 1.0,
        "months month mo meses mes mois monate": 1 / 12,
        "weeks week wk semanas": 7 / 365.25,
        "days day d dias dia jours tage": 1 / 365.25,
        "hours h horas": 1 / (24 * 365.25),
        "seconds s": 1 / (86400 * 365.25),
    }
)
# Other words for the symbols that `conversion` knows.
SYMBOLS = {
    word: symbol
    for symbol, spellings in {
        "mm": "millimetre millimetres millimeter millimeters milimetro milimetros",
        "cm": "centimetre centimetres centimeter centimeters centimetro centimetros zentimeter",
        "m": "metre metres meter meters metro metros",
        "in": "pol polegadas zoll",
        "ft": "foot feet",
        "yd": "yard yards",
        "um": "micron microns",
        "year": "ano anos ans jahr jahre jahren",
        "month": "mo mes meses mois monat monate monaten",
        "week": "wk semanas wochen",
        "day": "dia dias jours tage tagen",
        "h": "horas stunden",
        "°C": "celsius",
        "°F": "fahrenheit",
        "K": "kelvin",
        "%": "pct prozent procent",
        "ppm": "ppmv",
    }.items()
    for word in spellings.split()
}
STRESSES = _spellings(
    {
        "mpa n/mm2": 1.0,
        "kpa": 1e-3,
        "gpa": 1e3,
        "kn/cm2": 10.0,
        "psi": 6.894757e-3,
        "ksi": 6.894757,
        "kgf/cm2 kg/cm2": 0.0980665,
    }
)
