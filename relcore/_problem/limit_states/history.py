"""The inputs that act through their history, and so cannot take another value at some age."""

import contextlib
from collections.abc import Callable, Collection

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._problem.limit_states.over_deck import OverDeck
from relcore._problem.limit_states.parts import parts_of
from relcore._problem.variables.checked import Variables
from relcore._program.graph import Graph, Step
from relcore._program.hints import check_of, is_pure
from relcore._program.operations import COMPARISONS
from relcore._program.traced import NotForTrials, Recording
from relcore._program.tracing import trace_of
from relcore.models._chain import Chain
from relcore.models._checks import MeanChecks

_FACTORS = ("multiply", "divide")
_KEEPS_ZERO = ("negative", "absolute", "sqrt", "cbrt", "power", "log", "log1p", "log10", "expm1", "frozen")
_CHOICES = ("minimum", "maximum", "where")


def refuse_history(function: Callable[..., Value], variables: Variables, names: Collection[str]) -> None:
    """A built-in model says which they are, and a formula shows them. Any other function is trusted."""
    function = function.spot if isinstance(function, OverDeck) else function
    found: set[str | None] = set()
    for part in parts_of(function, stages=False):
        checks = part.function.checks if isinstance(part.function, Chain) else check_of(part.function)
        if isinstance(checks, MeanChecks):
            found |= {part.names.get(name, name) for name in checks.constant}
    if not is_pure(function) and (drawn_once := set(names) - variables.periods.keys()):
        with contextlib.suppress(NotForTrials):
            fixed = variables.steady | dict(variables.options)
            graph = trace_of(function, variables.varying, fixed, Recording())
            found |= drawn_once & _built_up(graph) if isinstance(graph, Graph) else set()
    for name in sorted(found & {*names}, key=str):
        raise InputError(
            f"{name} acts through its history, so a new value would also rewrite the years before it. Only "
            "what acts at once can change at an age, such as a load or a member's strength. Use "
            "problem.replace for the whole life, decisions.repair_schedule for a repair, or write the change "
            "into the limit state."
        )


def _built_up(graph: Graph) -> set[str]:
    """The symbols that shift the age, as an onset does, or that only multiply it, as a rate does."""
    reads: list[frozenset[str]] = []
    at_once: list[frozenset[str]] = []  # what a step still reads before any time has passed
    is_age: list[bool] = []  # the age, or the years since an event
    is_built: list[bool] = []  # a factor or a power of those
    onsets: set[str] = set()
    for op, detail, args in graph.steps:
        reads.append(frozenset([detail]) if op == "symbol" else frozenset().union(*(reads[k] for k in args)))
        values = [k for k in args[op == "where" :] if not _is_nought(graph.steps[k])]
        shifts = op in ("add", "subtract", *COMPARISONS) and any(is_age[k] for k in args)
        if shifts:
            onsets |= reads[-1]
        is_age.append(
            op == "time"
            or (shifts and op not in COMPARISONS)
            or (op in _CHOICES and any(is_age[k] for k in values))
        )
        is_built.append(
            is_age[-1]
            or (op in _FACTORS and any(is_built[k] for k in args))
            or (op in _KEEPS_ZERO and is_built[args[0]])
            or (op in ("add", "subtract", *_CHOICES) and bool(values) and all(is_built[k] for k in values))
        )
        own = reads[-1] if op == "symbol" else frozenset().union(*(at_once[k] for k in args))
        at_once.append(frozenset() if is_built[-1] else own)
    return onsets | (graph.symbols - at_once[graph.outputs[0]])


def _is_nought(step: Step) -> bool:
    """0, or a guard against it."""
    return step.op == "constant" and abs(float.fromhex(step.detail)) <= 1e-6
