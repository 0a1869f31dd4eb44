"""A distribution's parameter, as a recorded function of other variables."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._program.graph import Graph
from relcore._program.job import Job
from relcore._program.lowering import Mode, ProgramSpec, lowered
from relcore._program.signature import signature_of
from relcore._program.traced import input_row, symbol

_SIGNS = {"add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "**"}
_SIGNS |= {"less": "<", "less_equal": "<=", "equal": "==", "not_equal": "!="}
_LONGEST_TEXT = 400
_TRIALS = np.array([0.37, 1.9, -2.3, 0.013, 1.0, 27.0, 430.0])  # the variables' ranges are not yet known


class Formula:
    """It keeps the graph and not the function, so it pickles, and cannot go stale."""

    def __init__(self, key: str, given: str | Callable[..., Value]) -> None:
        if isinstance(given, str) and not given.isidentifier():
            raise InputError(f"{key}={given!r} is not a variable's name. Give a formula as a function.")
        self.names = (given,) if isinstance(given, str) else signature_of(given).required
        if given == "t" or (callable(given) and "t" in signature_of(given).parameters):
            raise InputError(
                f"{key} cannot depend on the age t. Give a trend in the limit state, as in "
                "load * (1 + 0.01 * t)."
            )
        if not self.names:
            raise InputError(f"The function for {key} takes no variable. Name them as its arguments.")
        self.graph = Graph([symbol(given)]) if isinstance(given, str) else self._recorded(key, given)

    def __repr__(self) -> str:
        texts: list[str] = []
        for op, detail, args in self.graph.steps:
            text = _step_text(op, detail, [texts[arg] for arg in args])
            texts.append(text if len(text) <= _LONGEST_TEXT else "(...)")
        if self.graph.steps[-1].op == "symbol":
            return repr(texts[-1])
        body = texts[-1][1:-1] if self.graph.steps[-1].op in _SIGNS else texts[-1]
        return f"lambda {', '.join(self.names)}: {body}"

    def _recorded(self, key: str, function: Callable[..., Value]) -> Graph:
        try:
            with np.errstate(all="ignore"):
                graph = Graph([function(**{name: symbol(name) for name in self.names})])
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The function for {key} cannot be compiled: {error}.") from None
        points = np.array([np.roll(_TRIALS, place) for place in range(len(self.names))])
        recipe = ProgramSpec(
            Mode.VALUES, graph({name: input_row(row) for row, name in enumerate(self.names)})
        )
        compiled = Job(lowered(recipe), {}).values(0, len(_TRIALS), 1, inputs=points).ravel()
        for point, value in zip(points.T, compiled, strict=True):
            true = _on_floats(function, dict(zip(self.names, point, strict=True)))
            if math.isfinite(true) and not math.isclose(true, value, rel_tol=1e-6, abs_tol=1e-12):
                raise InputError(
                    f"The function for {key} cannot be compiled: it gives {true:g} for numbers, where its "
                    f"formula gives {value:g}. Write it with NumPy operations alone, and no random numbers."
                )
        return graph


def _on_floats(function: Callable[..., Value], values: dict[str, Any]) -> float:
    try:
        with np.errstate(all="ignore"):
            return float(function(**values))
    except (ArithmeticError, ValueError):
        return math.nan


def _step_text(op: str, detail: Any, operands: list[str]) -> str:
    if op == "constant":
        return f"{float.fromhex(detail):.12g}"
    if op == "table":
        return f"<table of {len(detail) // 8} numbers>"
    if op in _SIGNS:
        return f"({operands[0]} {_SIGNS[op]} {operands[1]})"
    return detail if op == "symbol" else f"{op}({', '.join(operands)})"
