"""Printing that works on any console, and the progress bar."""

import contextlib
import json
import re
import shutil
import sys
import unicodedata
from collections.abc import Iterator, Mapping
from time import monotonic
from typing import Any, TextIO

from relcore._base.errors import RelcoreError
from relcore._base.types import Progress
from relcore._results.base import plain

_SPELLINGS = {
    "µ": "u", "μ": "u", "²": "2", "³": "3", "⁴": "4", "·": "*", "×": "x", "−": "-", "–": "-", "—": "-",
    "≤": "<=", "≥": ">=", "±": "+/-", "≈": "~", "√": "sqrt ", "°": "deg", "∞": "inf", "…": "...", "→": "->",
}  # fmt: skip
# A case's title must not be able to send commands to the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 0.7
_REDRAW_SECONDS = 0.1


def say(text: str) -> None:
    """Print a result on standard output."""
    try:
        _write(sys.stdout, text)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RelcoreError(f"Cannot print the result: {error.strerror}.") from None


def say_aside(text: str) -> None:
    """Print a remark on standard error, over the progress bar if there is one."""
    with contextlib.suppress(OSError):
        _ProgressBar.erase()
        _write(sys.stderr, text)


def say_warning(message: str) -> None:
    """On one line, but for a table of a case file that ends it, which is there to be pasted."""
    text, start, table = message.partition("\n[")
    say_aside("relcore: warning: " + " ".join(text.split()) + start + table)


def json_text(data: Mapping[str, Any]) -> str:
    """Strict JSON in ASCII, with null for NaN and the infinities."""
    return json.dumps(plain(data), allow_nan=False, indent=1)


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """A `progress=` callable that draws on long runs, or None when standard error is no terminal."""
    try:
        yield _ProgressBar() if sys.stderr is not None and sys.stderr.isatty() else None
    finally:
        _ProgressBar.erase()


class _ProgressBar:
    _drawn = 0  # characters on the terminal's last line, which all bars share

    def __init__(self) -> None:
        self._started = monotonic()
        self._next_draw = self._started + _QUIET_SECONDS

    def __call__(self, done: int, planned: int) -> None:
        now = monotonic()
        if now < self._next_draw or planned <= 0:
            return
        self._next_draw = now + _REDRAW_SECONDS
        share = min(done / planned, 1.0)
        line = f"[{'#' * int(24 * share):-<24}] {share:4.0%}  {done:,} of {planned:,}"
        if share > 0:
            line += f", {(now - self._started) * (1 / share - 1):,.0f} s left"
        line = line[: shutil.get_terminal_size().columns - 1].ljust(self._drawn)
        _ProgressBar._drawn = len(line)
        print("\r" + line, end="", file=sys.stderr, flush=True)

    @classmethod
    def erase(cls) -> None:
        if cls._drawn:
            print("\r" + " " * cls._drawn, end="\r", file=sys.stderr, flush=True)
            cls._drawn = 0


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # closed by the caller, or a program with no console
        return
    encoding = stream.encoding or "utf-8"
    text = _CONTROL_CHARACTERS.sub("?", text)
    spellings = {ord(each): _spelt(each) for each in set(text) if not each.encode(encoding, "ignore")}
    print(text.translate(spellings), file=stream, flush=True)


def _spelt(character: str) -> str:
    """The character in ASCII: β is "beta" and é is "e"."""
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        return name.split()[-1].lower() if "SMALL" in name else name.split()[-1].title()
    return unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode() or "?"
