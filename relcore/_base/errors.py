"""Errors and warnings."""

import contextlib
import enum
import os
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from types import FrameType

_PACKAGE_FOLDER = os.path.dirname(os.path.dirname(__file__)) + os.sep


class RelcoreError(Exception):
    """Base of every error that relcore raises."""


class InputError(RelcoreError, ValueError):
    """An argument or a file is wrong. The message names the cause and the fix."""


class ModelError(RelcoreError):
    """The limit state gave something that is neither safe nor failed, such as NaN."""


def nan_error(where: str) -> ModelError:
    return ModelError(
        f"The limit state gave NaN {where}. NaN is neither safe nor failed: guard the formula with np.where "
        "or np.maximum, or keep the variable in range with rc.Truncated or rc.Lognormal."
    )


class ConvergenceError(RelcoreError):
    """A method could not reach a number that can be trusted."""


class RelcoreWarning(UserWarning):
    """A result stands, but needs a second look."""


class Kind(enum.Enum):
    """What a message is about. Code goes by this, and never by the words."""

    WARNING = enum.auto()
    DOUBT = enum.auto()  # a number may be wrong, so its result notes it too
    SHORTFALL = enum.auto()  # the target cov was not reached, or not at every age
    ORIGIN = enum.auto()  # which methods answered
    ROWS_LEFT_OUT = enum.auto()  # of a table, as a summary or a footnote


class Message(str):
    """A warning or a note, with its kind."""

    kind: Kind

    def __new__(cls, text: str, kind: Kind = Kind.WARNING) -> "Message":
        message = super().__new__(cls, text)
        message.kind = kind
        return message


def kind_of(text: str) -> Kind:
    return text.kind if isinstance(text, Message) else Kind.WARNING


class Messages(list[str]):
    """What `collected` gathers: each warning once, and the doubts that belong to its own result."""

    def __init__(self, *, quietly: bool = False, for_result: bool = False) -> None:
        self.quietly, self.for_result = quietly, for_result
        self.doubts: list[str] = []
        self.at_once: Callable[[str], object] | None = None


_COLLECTORS: ContextVar[tuple[Messages, ...]] = ContextVar("collectors", default=())  # innermost first


@contextlib.contextmanager
def collected(
    *, quietly: bool = False, for_result: bool = False, at_once: Callable[[str], object] | None = None
) -> Iterator[Messages]:
    """The messages that relcore gives meanwhile, in this thread.

    Parameters
    ----------
    quietly
        Leave it to the caller to pass them on.
    for_result
        The block works out a result. Its `doubts` are for that result's notes, and for no other's.
    at_once
        Called with each new message as it comes.
    """
    messages = Messages(quietly=quietly, for_result=for_result)
    messages.at_once = at_once
    token = _COLLECTORS.set((messages, *_COLLECTORS.get()))
    try:
        yield messages
    finally:
        _COLLECTORS.reset(token)


def warn(message: str) -> None:
    """Warn, pointing at the nearest caller outside relcore. An analysis of many runs says each thing once."""
    is_new = True
    for messages in _COLLECTORS.get():
        if is_new := message not in messages:
            messages.append(message)
            if messages.at_once:
                messages.at_once(message)
        if messages.quietly:
            return
    if not is_new:
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        frame = frame.f_back
        level += 1
    warnings.warn(str(message), RelcoreWarning, stacklevel=level)


def doubt(message: str) -> None:
    """Warn that a number may be wrong, and say so in the notes of the result that is being worked out."""
    if message not in (doubts := doubts_so_far()):
        doubts.append(str(message))
        warn(Message(message, Kind.DOUBT))


def doubts_so_far() -> list[str]:
    """Those of the result that is being worked out."""
    return next((messages.doubts for messages in _COLLECTORS.get() if messages.for_result), [])


def shortfall(note: str, advice: str = "") -> str:
    """Warn that a target cov was not reached. It gives the note for the result."""
    warn(Message(f"{note} {advice}".rstrip(), Kind.SHORTFALL))
    return Message(note, Kind.SHORTFALL)


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or lists them when none is near."""
    import difflib

    by_folded = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(str(name).casefold()[:200], by_folded, n=1)
    if near:
        return f"Did you mean {by_folded[near[0]]!r}?"
    return f"Choose from: {', '.join(by_folded.values())}." if by_folded else ""
