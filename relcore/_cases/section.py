"""Typed reading of a case file's tables, with messages that say where the fault is."""

import contextlib
import difflib
import math
import reprlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar, overload

from relcore._base.errors import InputError, suggest
from relcore._reading.units import conversion, split_quantity
from relcore.models._tables import folded

if TYPE_CHECKING:
    from relcore._problem.problem import Problem

Default = TypeVar("Default")
_REQUIRED: Any = object()
# TOML puts a line in the table above it, so these are easily misplaced.
TOP_KEYS = ("format", "title", "presets", "limit_state", "expression")


class _PlacedError(InputError):
    """An error whose message already says where in the file it is."""


@dataclass
class Reading:
    """What all the tables of one case share: its text, and what has been made of it so far."""

    text: str = ""
    problem: "Problem | None" = None
    sources: dict[str, str] = field(default_factory=dict)  # of each of the problem's variables
    units: dict[str, str] = field(default_factory=dict)  # that variables were asked for in
    target: Any = None
    warnings: list[str] = field(default_factory=list)


class Section:
    """One TOML table, or a list with its places (from "1") as keys.

    A getter needs its key unless it is given a `default`. The table remembers each key asked for, and
    `refuse_unread` refuses the others, so a misspelt or unused key is never ignored.
    """

    def __init__(self, entries: dict[str, Any], *, source: str, folder: Path, place: str = "") -> None:
        self.source = source
        self.place = place
        self.files: list[Path] = []  # every input file named so far, shared with the tables inside
        self.reading = Reading()
        self._entries = entries
        self._folder = folder
        self._offered: dict[str, None] = {}
        self._read: set[str] = set()
        self._explanations: dict[str, str] = {}
        self._children: dict[str, Section] = {}

    def __contains__(self, key: object) -> bool:
        self._offered[str(key)] = None
        return key in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def holds(self, key: str, kind: type) -> bool:
        """Whether the key is there with a value of this type, such as dict, list or str."""
        return key in self and isinstance(self._entries[key], kind)

    def raw(self, key: str, *, default: Any = _REQUIRED) -> Any:
        """The value as TOML gave it."""
        if key in self:
            self._read.add(key)
            return self._entries[key]
        if default is _REQUIRED:
            self.missing(key)
        return default

    @overload
    def text(self, key: str) -> str: ...
    @overload
    def text(self, key: str, *, default: Default) -> str | Default: ...
    def text(self, key: str, *, default: Any = _REQUIRED) -> Any:
        return self._typed(key, (str,), "text in quotes").strip() if self._due(key, default) else default

    def flag(self, key: str, *, default: bool = False) -> bool:
        return self._typed(key, (bool,), "true or false") if key in self else default

    @overload
    def choice(self, key: str, choices: Iterable[str]) -> str: ...
    @overload
    def choice(self, key: str, choices: Iterable[str], *, default: Default) -> str | Default: ...
    def choice(self, key: str, choices: Iterable[str], *, default: Any = _REQUIRED) -> Any:
        """One of the choices, in whatever letter case and spacing it was written."""
        if not self._due(key, default):
            return default
        written, known = self.text(key), {folded(choice): choice for choice in choices}
        if folded(written) not in known:
            self.fail(f"Unknown value {_shown(written)}. {suggest(written, known.values())}", key)
        return known[folded(written)]

    @overload
    def integer(self, key: str) -> int: ...
    @overload
    def integer(self, key: str, *, default: Default) -> int | Default: ...
    def integer(self, key: str, *, default: Any = _REQUIRED) -> Any:
        """A whole number, which may be written as 1e6."""
        if not self._due(key, default):
            return default
        value = self._typed(key, (int, float), "a whole number")
        if not abs(value) < 2**128 or value != int(value):
            self.fail(f"Expected a whole number, not {_shown(value)}.", key)
        if key == "samples" and isinstance(value, float) and value < 1000:
            self.fail(f"The point makes this {value:g}. Write thousands as 100_000, with no point.", key)
        return int(value)

    @overload
    def number(self, key: str, unit: str | None = ...) -> float: ...
    @overload
    def number(self, key: str, unit: str | None = ..., *, default: Default) -> float | Default: ...
    def number(self, key: str, unit: str | None = "", *, default: Any = _REQUIRED) -> Any:
        """A finite number in `unit`: "" for a pure number, None for relcore's unit of whatever is written."""
        if not self._due(key, default):
            return default
        number, written = self.quantity(key)
        if not written:
            return number
        with self.blame(key):
            return conversion(written, unit)(number)

    def quantity(self, key: str) -> tuple[float, str]:
        """A finite number and its unit as written, which is "" for a bare number."""
        value, unit = self._typed(key, (int, float, str), "a number"), ""
        if isinstance(value, str):
            with self.blame(key):
                value, unit = split_quantity(value)
        if not abs(value) < 1e300:
            self.fail(f"Expected a finite number, not {_shown(value)}.", key)
        return float(value), unit

    def numbers(self, key: str, unit: str | None = "") -> list[float]:
        """A list of numbers in `unit`. For ranges as well, see `_grid.read_grid`."""
        items = self.items(key)
        return [items.number(place, unit) for place in items]

    def path(self, key: str) -> Path:
        """An input file's path, taken from the case file's folder."""
        if self.holds(key, Path):  # from the command line, and so from the working folder
            self.files.append(self.raw(key))
            return self.files[-1]
        written = self.text(key)
        if not written or "\0" in written:
            self.fail(f"Expected a file's name, not {_shown(written)}.", key)
        self.files.append(self._folder / written.replace("\\", "/"))
        return self.files[-1]

    def override(self, key: str, entries: dict[str, Any]) -> None:
        """Put these entries in the table `key`, before anything reads it."""
        self._entries[key] = (self._typed(key, (dict,), "a table") if key in self else {}) | entries

    def with_entries(self, entries: dict[str, Any]) -> "Section":
        """Other entries in this table's place, to be read apart from it."""
        return Section(entries, source=self.source, folder=self._folder, place=self.place)

    def table(self, key: str, *, required: bool = True) -> "Section":
        """The table inside; an empty one if it is absent and not required."""
        entries = self._typed(key, (dict,), "a table") if key in self or required else {}
        return self._child(key, entries)

    def items(self, key: str, *, required: bool = True) -> "Section":
        """A list, to read with the same getters. A single value counts as a list of one."""
        value = self.raw(key) if key in self or required else []
        values = value if isinstance(value, list) else [value]
        return self._child(key, {str(place): item for place, item in enumerate(values, 1)})

    def tables(self, key: str, *, required: bool = True) -> list["Section"]:
        """A list of tables, written as [[key]] or key = [{...}, {...}]."""
        items = self.items(key, required=required)
        return [items.table(place) for place in items]

    def one_of(self, *keys: str, required: bool = True) -> str | None:
        """Which of these keys, that exclude each other, is there."""
        given = [key for key in keys if key in self]
        if len(given) > 1:
            self.fail(f"{given[0]!r} and {given[1]!r} are both given. Keep one of them.")
        if required and not given:
            self.missing(*keys)
        return given[0] if given else None

    def missing(self, *keys: str) -> NoReturn:
        """Fail for want of one of these keys, pointing at a key that looks like a misspelling of it."""
        strangers = {key.casefold()[:200]: key for key in self._entries if key not in self._offered}
        for key in keys:
            for near in difflib.get_close_matches(key.casefold(), strangers, n=1, cutoff=0.7):
                self.fail(f"Unknown key {strangers[near]!r}. Did you mean {key!r}?")
        where = ", above the first [table]" if not self.place and keys[0] in TOP_KEYS else ""
        self.fail(f"{' or '.join(map(repr, keys))} is missing. Add it{where}.")

    def explain_if_unread(self, key: str, message: str) -> None:
        """What `refuse_unread` should say of a key that is well spelt but may have no use here."""
        self._explanations[key] = message

    def refuse_unread(self) -> None:
        """Refuse any key, here or in the tables inside, that no one has read."""
        for key in self._entries:
            if key not in self._read:
                self.fail(self._explanations.get(key) or self._complaint(key))
        for child in self._children.values():
            child.refuse_unread()

    def fail(self, message: str, key: str | None = None) -> NoReturn:
        """Raise an InputError that names the file, this table and the key."""
        place = self.place if key is None else self._place_of(key)
        raise _PlacedError(f"{self.source}{', ' if place else ''}{place}: {message}") from None

    @contextlib.contextmanager
    def blame(self, key: str | None = None) -> Iterator[None]:
        """Add the place in the file to any InputError that the library raises inside."""
        try:
            yield
        except _PlacedError:
            raise
        except InputError as error:
            self.fail(str(error), key)

    def _complaint(self, key: str) -> str:
        if key in self._offered:
            return f"This case has no use for {key!r}. Remove it."
        if self.place and key in TOP_KEYS:
            return f"{key!r} is in the wrong place. Move its line above the first [table]."
        return f"Unknown key {_shown(key)}. {suggest(key, self._offered) or 'Remove it.'}"

    def _due(self, key: str, default: Any) -> bool:
        return key in self or default is _REQUIRED

    def _typed(self, key: str, kinds: tuple[type, ...], wanted: str) -> Any:
        value = self.raw(key)
        if type(value) not in kinds:
            self.fail(f"Expected {wanted}, not {_shown(value)}.", key)
        return value

    def _child(self, key: str, entries: dict[str, Any]) -> "Section":
        if key not in self._children:
            child = Section(entries, source=self.source, folder=self._folder, place=self._place_of(key))
            child.files, child.reading = self.files, self.reading
            self._children[key] = child
        return self._children[key]

    def _place_of(self, key: str) -> str:
        if key.isdigit():
            return f"{self.place}[{key[:60]}]"
        return f"{self.place}.{key[:60]}" if self.place else key[:60]


def _shown(value: Any) -> str:
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value and math.log2(abs(value)) > 128:
        return "one so large"
    if isinstance(value, str):
        return repr(value) if len(value) < 80 else reprlib.repr(value)
    return str(value).lower()


def title_of(case: Section) -> str | None:
    return case.text("title", default=None)
