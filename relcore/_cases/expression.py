"""Arithmetic on named variables, turned into a limit state without `eval`."""

import ast
import inspect
import keyword
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from relcore._base.errors import InputError, suggest
from relcore._base.types import Value
from relcore._program.hints import Composite

MAX_CHARACTERS = 50_000

_OPERATORS: dict[type, str] = {
    ast.Add: "add", ast.Sub: "subtract", ast.Mult: "multiply", ast.Div: "divide", ast.Pow: "power",
    ast.USub: "negative", ast.UAdd: "positive",
}  # fmt: skip
_FROM_SCIPY = ("erf", "erfc", "erfinv", "erfcinv")
_FUNCTIONS = {
    **{name: name for name in ("sqrt", "exp", "log", "log10", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{name: name for name in _FROM_SCIPY},
    "ln": "log", "abs": "absolute", "asin": "arcsin", "acos": "arccos", "atan": "arctan",
    "min": "minimum", "max": "maximum",
}  # fmt: skip
_AS_TYPED = str.maketrans({"^": "**", "−": "-", "–": "-", "×": "*", "·": "*", "²": "**2", "³": "**3"})
# Python would warn of such as "2inch" before it refused it.
_NUMBER_AT_A_KEYWORD = re.compile(r"\b(\d[\w.]{0,400}?)(?=and|else|for|i[fns]|not|or)")
_STRANGER = re.compile(r"[^\w\s.,()*/+-]")
_ALLOWED = "Use numbers, variables, + - * / ^, brackets and maths functions such as sqrt"


@dataclass(frozen=True)
class _Operation:
    """A ufunc, by name, applied to the last values on the stack."""

    name: str
    count: int

    def apply(self, stack: list[Value]) -> Value:
        arguments = stack[-self.count :]
        del stack[-self.count :]
        return arguments[0] if self.name == "positive" else _ufunc(self.name)(*arguments)


# A number, a variable's name or an operation, in postfix order: running them needs no recursion.
_Step = float | str | _Operation


class Expression(Composite):
    """A formula such as "R - S", called with its variables by name. It pickles and traces."""

    def __init__(self, text: str) -> None:
        self.__name__ = " ".join(text.split())
        self._steps = _compile(self.__name__)
        names = dict.fromkeys(step for step in self._steps if isinstance(step, str))
        if not names:
            raise InputError('The expression has no variable. Write it like "R - S".')
        kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
        self.__signature__ = inspect.Signature([inspect.Parameter(name, kind) for name in names])

    def __call__(self, /, *arguments: Value, **variables: Value) -> Value:
        values = self.__signature__.bind(*arguments, **variables).arguments
        stack: list[Value] = []
        with np.errstate(all="ignore"):  # the engine reports NaN, with the sample that gave it
            for step in self._steps:
                if isinstance(step, _Operation):
                    stack.append(step.apply(stack))
                else:
                    stack.append(values[step] if isinstance(step, str) else step)
        return stack.pop()

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return Expression, (self.__name__,)

    def __repr__(self) -> str:
        return f"Expression({self.__name__!r})"


def _ufunc(name: str) -> Callable[..., Value]:
    if name in _FROM_SCIPY:
        import scipy.special

        return getattr(scipy.special, name)
    return getattr(np, name)


def _compile(text: str) -> list[_Step]:
    source = text.translate(_AS_TYPED)
    encoded = source.encode()
    steps: list[_Step] = []
    pending: list[ast.expr | _Operation] = [_parse(source)]
    while pending:
        node = pending.pop()
        if isinstance(node, _Operation):
            steps.append(_folded(node, steps))
            continue
        # As written: Python would turn a name's micro sign into a Greek mu.
        written = encoded[node.col_offset : node.end_col_offset].decode()
        if isinstance(node, ast.Name):
            steps.append(math.pi if written == "pi" else written)
        elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
            steps.append(_finite(node.value))
        else:
            pending.extend(reversed(_parts(node, written)))
    return steps


def _parse(source: str) -> ast.expr:
    if len(source) > MAX_CHARACTERS:
        raise InputError(f"The expression is over the limit of {MAX_CHARACTERS:,} characters. Shorten it.")
    if stranger := _STRANGER.search(source):
        if stranger[0] in "<>=≤≥":
            raise InputError(
                f'An expression is a margin that fails at or below 0, like "R - S". Leave out {stranger[0]}.'
            )
        raise InputError(f"{stranger[0]!r} cannot be part of an expression. {_ALLOWED}.")
    for word in filter(keyword.iskeyword, re.findall(r"\w+", source)):
        raise InputError(f"{word!r} is a reserved word. If it is a variable, rename it, say to '{word}_'.")
    try:
        return ast.parse(_NUMBER_AT_A_KEYWORD.sub(r"\1 ", source), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError("The expression is nested too deeply. Simplify it.") from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise InputError("The expression is nested too deeply. Simplify it.") from None
        place = error.offset or len(source)
        raise InputError(
            f"Cannot read the expression near {source[max(place - 20, 0) : place + 20]!r}. "
            "Check its brackets, and write each product with *."
        ) from None


def _parts(node: ast.expr, written: str) -> list[ast.expr | _Operation]:
    """The node's operands and operations, in postfix order. Anything but arithmetic stops here."""
    if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return [node.left, node.right, _Operation(_OPERATORS[type(node.op)], 2)]
    if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return [node.operand, _Operation(_OPERATORS[type(node.op)], 1)]
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        return _call_parts(node.func.id, node.args)
    advice = "Write numbers with a decimal point" if isinstance(node, ast.Tuple) else _ALLOWED
    raise InputError(f"{written[:60]!r} is not arithmetic. {advice}.")


def _call_parts(written: str, arguments: list[ast.expr]) -> list[ast.expr | _Operation]:
    name = _FUNCTIONS.get(written.lower())
    if name is None:
        raise InputError(f"Unknown function {written[:60]!r}. {suggest(written, _FUNCTIONS)}")
    if name in ("minimum", "maximum"):
        if len(arguments) < 2:
            raise InputError(f"{written} takes two or more values, as in {written}(a, b).")
        return [*arguments, *[_Operation(name, 2)] * (len(arguments) - 1)]
    if len(arguments) != 1:
        raise InputError(f"{written} takes one value, not {len(arguments)}.")
    return [arguments[0], _Operation(name, 1)]


def _folded(operation: _Operation, steps: list[_Step]) -> _Step:
    """An operation on numbers alone is done now, in floating point, so that 9^9^9 costs nothing."""
    if not all(isinstance(step, float) for step in steps[-operation.count :]):
        return operation
    with np.errstate(all="ignore"):
        return _finite(operation.apply(steps))


def _finite(number: Value) -> float:
    if not abs(number) < 1e308:
        raise InputError(
            "Part of the expression is not a finite number. "
            "Look for a huge power, a division by 0 or the root of a negative number."
        )
    return float(number)
