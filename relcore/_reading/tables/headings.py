"""What the words of a header or a title say of a unit, in the spellings that people use."""

import contextlib
import functools
import re
from typing import NamedTuple

from relcore._base.errors import InputError
from relcore._reading import units
from relcore._reading.tables.unit_names import SYMBOLS
from relcore._reading.text import MISSING, tidy, words

BRACKETS = re.compile(r"[(\[{]((?:[^()\[\]{}]|\([^()]*\))*)[)\]}]")
_DEGREES = re.compile(
    r"(?:\b(?:deg(?:rees?)?|graus?|grad)\W?|\bo(?=c|(?-i:F))|[^\x00-\x7f]*[°*?\ufffd] ?)([cfk])"
    r"(?:elsius|ahrenheit)?\b",
    re.IGNORECASE,
)
_SHARE = re.compile(
    r"(?:(?:wt|m|mass|massa)\W{0,2})?%.*?\b(?:(?P<binder>binder|cem(?:ent)?o?|cim(?:ento)?|ligante"
    r"|aglomerante|liant|zement\w*|bindemittel\w*|bwoc|z)|concret[eo]|bet[aã]o|beton\w*|hormig[oó]n)\b"
    r"(?:\.| mass| weight| wt\.?)?",
    re.IGNORECASE,
)
_PERCENT = re.compile(
    r"(?:vol|wt|m)\W{0,2}%|% ?(?:vol\.?|v/v|by volume|r\.?h\.?|u\.?r\.?|r\.?f\.?)|rh ?%", re.I
)
_AFTER_IN = re.compile(
    r"(.+?)(?:[ _](?:in|em|en)[ _](?!situ\b)| / )(?!.*[ _](?:in|em|en)[ _])(.+)", re.IGNORECASE
)
_PROSE_AFTER = re.compile(r" (?:from|below|at|since|after|of|de|da|do|ab|an)\b.*", re.IGNORECASE)
# As the last word of a header, these are seldom units.
_ALSO_WORDS = ("min", "second", "sec", "fraction", "1")
_LONGEST = 200


class Heading(NamedTuple):
    """The header "Cover_mm (mean)" has the `name` "Cover", the `last` words "mm" and the `marked` "mean".

    What is `marked` stands where a unit does: in brackets, or after "in". `last` is a known unit, or empty.
    """

    name: str
    marked: tuple[str, ...]
    last: str


@functools.lru_cache(maxsize=1024)
def heading(label: str) -> Heading:
    label = with_root_signs(label[:_LONGEST])
    label += ")" * (label.count("(") > label.count(")")) + "]" * (label.count("[") > label.count("]"))
    marked = [part for inside in BRACKETS.findall(label) for part in parts_of(inside)]
    name = " ".join(BRACKETS.sub(" ", label).split())
    last = ""
    if after := _AFTER_IN.fullmatch(name):
        first, *others = after[2].split()
        is_lone_word = not others and not re.match(r"[A-Z\d]", first)
        if (
            is_unit(after[2])
            or is_lone_word
            or (first != "a" and is_unit(first))
            or re.search(r"\d (%|[cm]m\b)", after[2])
        ):
            name, marked = after[1], [*marked, *parts_of(after[2])]
    for gap in re.finditer(r"[ _,/:-]+|(?<=[a-z])(?=[%°])", name):
        text = name[gap.end() :]
        if gap.start() and text.casefold() not in _ALSO_WORDS and text[:2] != "1 " and is_unit(text):
            name, last = re.sub(r"(?i)[ _](in|em|en)$", "", name[: gap.start()]), text
            break
    return Heading(name.strip(" ,:"), tuple(dict.fromkeys(marked)), last)


def with_root_signs(text: str) -> str:
    return re.sub(r"(?i)sqrt ?(?:\((\w+)\)|[ _](?=\w))", r"√\1", text)


def parts_of(text: str) -> list[str]:
    """Of "mm from the surface, north face": "mm" and "north face"."""
    parts = []
    for part in [text] if is_unit(text) else re.split(r"; ?|, |,(?!\d)", text):
        part = part.strip()
        shorter = (
            re.sub(r"(?i)^(.* )?(in|em|en) ", "", part),
            part if "%" in part else _PROSE_AFTER.sub("", part),
        )
        parts.append(next((each for each in (part, *shorter) if is_unit(each)), part))
    return [part for part in parts if part == "-" or not MISSING.fullmatch(part)]


@functools.lru_cache(maxsize=1024)
def in_symbols(text: str) -> str:
    """The unit as `conversion` spells it: "mm²/ano" gives "mm²/year"."""
    text = _DEGREES.sub(lambda found: f"°{found[1].upper()}".replace("°K", "K"), tidy(text))
    if share := _SHARE.fullmatch(text):
        return "%binder" if share["binder"] else "%concrete"
    text = "%" if _PERCENT.fullmatch(text) else re.sub(r"(?<=[/√])a$|^a$", "year", text.removesuffix("."))
    text = re.sub(
        r"(?i)^(vol(ume)?\.?|mol(e|ar)?) fraction$|^v(ol)?/v(ol)?$|^0 ?(-|\.\.+|to) ?1$", "fraction", text
    )
    text = re.sub(r"(?<=[a-z\d])_(?=[a-z])", "/", text.replace("_per_", "/"))
    return re.sub(r"[^\W\d_]{2,}", lambda word: SYMBOLS.get(words(word[0]), word[0]), text)


def is_unit(text: str) -> bool:
    return not re.fullmatch(r"([A-Z]\.)+[A-Z]?", text) and units.is_unit(in_symbols(text))  # C.V. is none


def converted(text: str, target: str | None) -> units.Conversion | None:
    """From this unit to the target, if it is a unit of that kind."""
    with contextlib.suppress(InputError):
        return units.conversion(in_symbols(text), target)
    return None
