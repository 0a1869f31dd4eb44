"""Cells and labels as people type them, and the wording of messages about them."""

import datetime
import re
import unicodedata
from collections.abc import Iterable
from typing import TypeAlias

Cell: TypeAlias = str | float | datetime.date | datetime.time | datetime.timedelta

MISSING = re.compile(
    r"|-+|\?+|\.|\*+|/+|n[./]?[ad]\.?|nan|null|none|nil|missing|s/[di]|sem dados?"
    r"|#(n/[ad]|div/0!|value!|valor!|ref!|num!|name\?|null!)",
    re.IGNORECASE,
)
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\u00ad\u200b\u200e\u200f\u2060\ufeff]")
_CONTROLS = re.compile(r"[\s\x00-\x1f\x7f-\x9f]+")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_VALUE = re.compile(r"[<>≤≥]?=? ?[-+]?[.,]?\d")


class Shown(float):
    """A workbook's number, which its format shows with a unit. For 3.71%, it is 3.71."""

    unit = ""

    @classmethod
    def of(cls, value: float, unit: str) -> "Shown":
        number = cls(value)
        number.unit = unit
        return number


def tidy(cell: Cell) -> str:
    """The cell's text with one spelling for each character, and single spaces."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(_DASHES)
    return _CONTROLS.sub(" ", _INVISIBLE.sub("", text)).strip()


def words(cell: Cell) -> str:
    """Lower-case words without accents or punctuation: "TempMáxima (%)" gives "temp maxima %"."""
    text = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", tidy(cell)))
    # A lost accent is often saved as "?", in the middle of its word.
    text = re.sub(r"[\u0300-\u036f?\ufffd]", "", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%‰]", text))


def looks_like_value(cell: Cell) -> bool:
    """Whether the cell starts as a number, a range or a date does."""
    return not isinstance(cell, str) or bool(_VALUE.match(tidy(cell).lstrip("'")))


def quoted(cell: Cell) -> str:
    text = tidy(cell)
    return repr(text if len(text) <= 70 else text[:67] + "...")


def listed(items: Iterable[object], *, most: int = 8) -> str:
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def option(name: str, values: str = "") -> str:
    """An option as both the command and Python spell it."""
    return f"--{name.replace('_', '-')}{' ' if values else ''}{values} ({name}= in Python)"
