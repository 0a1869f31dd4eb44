"""The runs of a slow function, a line each, written as they finish. docs/slow-models.md has the format."""

import ast
import contextlib
import functools
import hashlib
import inspect
import json
import math
import os
import textwrap
from collections.abc import Callable, Hashable, Mapping
from types import CodeType
from typing import Any, NamedTuple

from relcore._base.errors import InputError, doubt
from relcore._program.copies import FRACTION, settings_of, unchanged
from relcore._program.hints import Composite
from relcore._program.reach import read_from_outside

FORMAT = 1
_KIND = "relcore journal"
_ADVICE = "Name another journal, or delete this one to start again."


class Run(NamedTuple):
    """`margin` is NaN for a failed run, and `error` then says why."""

    inputs: Mapping[str, Any]
    margin: float
    error: str = ""
    exception: BaseException | None = None


def key_of(inputs: Mapping[str, Any]) -> Hashable:
    return tuple(sorted(inputs.items()))


def plain_input(value: Any) -> Any:
    """A fixed argument as JSON can hold it."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    return getattr(value, "__qualname__", None) or repr(value)


class Journal:
    """Lines are only ever added, each in one write, so that a kill can tear no more than the last."""

    def __init__(self, path: str, function: Callable[..., Any], variables: Mapping[str, Any] | None) -> None:
        """`variables` is None where the problem is not known, and has "" for one that a search varies."""
        self.path, self.runs = path, dict[Hashable, Run]()
        self.seed: int | None = None
        own = inspect.unwrap(function)
        self._function, self._settings = function, settings_of(function, {})
        self._are_settings_kept = False
        self._header = {
            "kind": _KIND,
            "format": FORMAT,
            "function": getattr(own, "__name__", type(own).__name__),
            "code": _digest(function),
            "variables": None if variables is None else dict(variables),
        }
        self._is_headed = self._is_torn = False
        try:
            with open(path, "rb") as file:
                self._read(file)
        except FileNotFoundError:
            pass
        except OSError as error:
            raise InputError(f"Cannot read the journal {path}: {error.strerror}. Check the path.") from None
        if not self._is_headed:  # at once, so that a bad path costs no run
            self._append(self._header)

    def add(self, run: Run) -> None:
        if not self._are_settings_kept:  # after a run, which shows what is only a counter
            self._append({"settings": unchanged(self._settings, self._function, {})})
            self._are_settings_kept = True
        margin = run.margin if math.isfinite(run.margin) else str(run.margin)
        self._append(
            {"inputs": dict(run.inputs), **({"error": run.error} if run.error else {"margin": margin})}
        )

    def keep_seed(self, seed: int) -> None:
        if self.seed is None:
            self.seed = seed
            self._append({"seed": seed})

    def _read(self, lines: Any) -> None:
        start = json.dumps({"kind": _KIND})[:-1].encode()
        has_header = False
        for number, line in enumerate(lines, start=1):
            self._is_torn = not line.endswith(b"\n")
            if not has_header and not (line.startswith(start) or start.startswith(line.rstrip(b"\n"))):
                raise InputError(f"{self.path} is not a relcore journal. Name another file.")
            try:
                entry = json.loads(line)
            except ValueError:
                continue  # torn by a kill: that run is made again
            try:
                if "kind" in entry:
                    self._check(entry)
                    has_header = True
                elif "settings" in entry:
                    self._compare(entry["settings"])
                elif "seed" in entry:
                    self.seed = int(entry["seed"]) if self.seed is None else self.seed
                else:
                    error = str(entry.get("error", ""))
                    run = Run(entry["inputs"], math.nan if error else float(entry["margin"]), error)
                    self.runs[key_of(run.inputs)] = run
            except InputError:
                raise
            except (LookupError, TypeError, ValueError, AttributeError):
                raise InputError(f"Line {number} of the journal {self.path} is damaged. Remove it.") from None

    def _check(self, header: dict[str, Any]) -> None:
        if header["format"] != FORMAT:
            raise InputError(
                f"The journal {self.path} has format {header['format']!r}; this relcore reads {FORMAT}. "
                "Upgrade relcore."
            )
        own, before = self._header, header["variables"]
        now: Any = own["variables"]
        cause = ""
        if header["function"] != own["function"]:
            cause = f"it holds runs of {header['function']}, not of {own['function']}"
        elif header["code"] != own["code"]:
            cause = f"the code of {own['function']}, or a constant that it reads, has changed"
        elif None not in (before, now):
            for name in (*now, *before):
                old, new = before.get(name, "absent"), now.get(name, "absent")
                cause = cause or (f"{name} was {old}, and is {new}" if old and new and old != new else "")
        if cause:
            raise InputError(f"The journal {self.path} is for another problem: {cause}. {_ADVICE}")
        self._is_headed |= now in (None, before)

    def _compare(self, before: dict[str, str]) -> None:
        self._are_settings_kept = True
        now = self._settings
        unlike = {name: text for name, text in before.items() if now.get(name, text) != text}
        if not unlike:
            return
        cause = "; ".join(f"{name} was {text}, and is {now[name]}" for name, text in unlike.items())[:400]
        if any(FRACTION.fullmatch(text) or FRACTION.fullmatch(now[name]) for name, text in unlike.items()):
            raise InputError(f"The journal {self.path} is for another problem: {cause}. {_ADVICE}")
        # Other code may only mend a crash, and the runs are too expensive to refuse for that.
        doubt(f"The journal {self.path} may be for another model, so pf may be wrong: {cause}. {_ADVICE}")

    def _append(self, entry: Mapping[str, Any]) -> None:
        try:
            with open(self.path, "ab") as file:
                file.write(b"\n" * self._is_torn + json.dumps(entry).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"Cannot write the journal {self.path}: {error.strerror}. Check that its folder exists and "
                "is writable."
            ) from None
        self._is_torn = False


def _digest(function: Any) -> str:
    return hashlib.sha256(repr(_described(function)).encode()).hexdigest()[:16]


def _described(function: Any) -> Any:
    """The function's own statements, and the constants that it reads from outside. Not what it calls."""
    if isinstance(function, Composite):
        return repr(function), [_described(part) for part in function.parts]
    function = inspect.unwrap(function)
    if isinstance(function, functools.partial):
        return _described(function.func), [
            plain_input(each) for each in (*function.args, *function.keywords.values())
        ]
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None:
        return ""
    text = ""
    with contextlib.suppress(OSError, TypeError, SyntaxError):
        tree = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
        if isinstance(tree, ast.FunctionDef) and tree.name == code.co_name:
            tree.decorator_list = []
            text = ast.unparse(tree)
    outside = read_from_outside(function, code.co_names) if hasattr(function, "__code__") else {}
    outside |= getattr(getattr(function, "__self__", function), "__dict__", {})
    constants = sorted(
        (name, float(value))
        for name, value in outside.items()
        if isinstance(value, float) or (isinstance(value, int) and name.isupper())
    )
    return text or _compiled(code), constants


def _compiled(code: CodeType) -> tuple[Any, ...]:
    constants = [
        _compiled(each)
        if isinstance(each, CodeType)
        else sorted(map(repr, each))
        if isinstance(each, frozenset)
        else each
        for each in code.co_consts
    ]
    return code.co_code, code.co_names, constants
