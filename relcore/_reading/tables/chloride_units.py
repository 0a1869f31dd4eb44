"""The words that say what a chloride content is a share of."""

import re

from relcore._reading.tables.table import Table
from relcore._reading.text import words

UNITS = {
    "binder": "% of binder mass",
    "concrete": "% of concrete mass",
    "kg/m3": "kg/m³ of concrete",
    "ppm": "ppm of concrete mass",
    "lb/yd3": "lb/yd³ of concrete",
}
_POUNDS = r"lbs? (per )?(yd 3|cu(bic)? y(ar)?d|cy)|pcy"
BINDER = r"\b(binder|cem\w*|cim\w*|ligantes?|aglomerantes?|liant|zement\w*|bindemittel\w*|bwoc)\b|\bm % z$"
CONCRETE = (
    r"\b(concrete|concreto|conc|betao|beton\w*|hormigon|sample|amostra|mortar|argamassa)\b"
    r"|\b(m % b|dry (weight|mass)|massa seca)$"
)
_OF_A_CONTENT = r"lor(id|et|ur)|\b(cl|teor\w*|content|mass[ae]?|weight|wt|peso|bwoc|concret[eo])\b|\bm %"
_OTHER_UNIT = r"‰|\b(m?mol|[mk]?g (g|kg|l|100)|lbs?|pcy|ppm|mg|fraction|na ?cl)\b"


def unit_named(label: str) -> str | None:
    if re.search(r"\bkg m 3\b", label):
        return "kg/m3"
    if re.search(rf"\b({_POUNDS})\b", label):
        return "lb/yd3"
    if re.search(r"\b(ppm|mg kg)\b", label) and not re.search(BINDER, label):
        return "ppm"
    label = re.sub(r"\bg 100 g\b", "%", label)
    if re.search(_OTHER_UNIT, label):
        return "other"
    # Before the %, "Slag cement" and "Core sample 1" name profiles, and "conc." is a concentration.
    whole = re.sub(r"\bconc\b(?=.*%|$)", "", label) if re.search(_OF_A_CONTENT, label) else ""
    for part in (label.partition("%")[2], whole):
        binder, concrete = re.search(BINDER, part), re.search(CONCRETE, part)
        if binder or concrete:
            return "other" if binder and concrete else "binder" if binder else "concrete"
    return None


def units_in_remarks(table: Table, *, unless: str = "(?!)") -> dict[str | None, int]:
    """Each unit of chloride that a title, a note or a column of units names, with its line."""
    basis = rf"(%|\b(mass|weight|massa|peso)\b)( [a-z]+){{0,6}}? ({BINDER}|{CONCRETE})|\bppm\b"
    basis += r"|\b(chlorides?|cloretos?|cl|units?)( [a-z]+){0,3} kg m 3\b" + rf"|\b({_POUNDS})\b"
    return {
        unit_named(match[0]): line
        for line, remark in table.remarks()
        if not re.search(unless, words(remark))
        for match in re.finditer(basis, words(remark))
    }
