"""Turns expressions into the engine's instructions: stages, registers and code (see pyx/machine.pxi)."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from relcore._base.types import Value
from relcore._kernels import kernels
from relcore._program.bounds import lower_bound
from relcore._program.carried import BEFORE, with_states
from relcore._program.graph import Graph, Step
from relcore._program.operations import LEAVES, SOURCES
from relcore._program.simplify import simplified

Mode = kernels.Mode
_ONCE, _EACH_BLOCK, _SCREEN, _EACH_AGE = range(4)
_WIDTHS = {"psi_collapse": kernels.SIZES["psi_terms"], "draw_range": 2}  # in registers, where it is not 1
_SCALAR = "arcsinh arccosh arctanh cbrt log2 log10 fmod"
# Rough nanoseconds a value, where it is far from 1. They size batches and tasks, and `estimate`'s budget.
_COSTS = {"transport": 200_000, "call": 10_000, "psi_collapse": 50, "psi_expand": 20, "power": 10}
_COSTS |= dict.fromkeys(_SCALAR.split(), 15)
_COSTS |= dict.fromkeys(("piecewise", "sin", "cos", "tan", "arctan", "arctan2", "sinh", "cosh", "tanh"), 3)
_PYTHON_BLOCK = 8192
_CACHE_BYTES = 256 * 1024  # spilling from L1 to L2 costs less than the turns of a shorter block


@dataclass(frozen=True)
class ProgramSpec:
    """What a program is to work out. pyx/through_time.pxi says which outputs each mode takes."""

    mode: int
    outputs: Sequence[Value]
    weight: Value = None  # of each sample, the same at every age
    shown: Mapping[str, Value] = field(default_factory=dict)  # what to report of a sample that gives NaN


@dataclass(frozen=True, eq=False)
class Program:
    """Plain data, the same for every instruction set."""

    mode: int
    code: np.ndarray
    stages: np.ndarray
    outputs: np.ndarray
    weighted: bool
    can_screen: bool  # see pyx/screening.pxi
    registers: int
    shared_registers: int
    block: int
    leaves: tuple[Step, ...]  # what fills registers -2, -3, ...
    streams: tuple[str, ...]
    calls: tuple[str, ...]
    cost: int  # for a sample
    cost_per_age: int
    witness: Graph  # output 0, then the values named in `shown`
    shown: tuple[str, ...]


def lowered(recipe: ProgramSpec) -> Program:
    weighted = recipe.weight is not None
    graph = simplified([*recipe.outputs, *([recipe.weight] if weighted else [])])
    bounds, can_screen = ([], False) if weighted else _for_screening(graph, recipe.mode)
    outputs = with_states(graph)
    own_steps = len(Graph(outputs).steps) if bounds else None
    graph = Graph([*outputs, *with_states(Graph(bounds))])
    steps = list(graph.steps)
    varies, stage = _dependencies(steps, time_varies=recipe.mode == Mode.BISECTION)
    if own_steps:
        stage[own_steps:] = [_SCREEN if each else _ONCE for each in varies[own_steps:]]
    if weighted and stage[graph.outputs[-1]] == _EACH_AGE:
        raise ValueError("a sample's weight cannot depend on the age")
    absorbed = _fuse_multiply_adds(steps, graph.outputs, list(zip(varies, stage, strict=True)))
    order = [i for i, step in enumerate(steps) if step.op not in LEAVES and i not in absorbed]
    order.sort(key=stage.__getitem__)
    leaves = [i for i, step in enumerate(steps) if step.op in LEAVES and step.op != "time"]
    register, registers, shared = _allocate(steps, order, leaves, graph.outputs, varies, stage)

    streams: dict[str, int] = {}
    calls: dict[str, int] = {}
    code: list[list[int]] = [[], [], [], []]
    stores: list[int] = []  # last of all, and latest first, so that no state moves on before it is read
    costs = [0, 0, 0, 0]
    for i in order:
        op, detail, args = steps[i]
        if op == "state":
            code[_EACH_BLOCK] += _copy(register[i], register[args[0]])
        if op == "store" or (op, detail) == ("state", BEFORE):
            stores[:0] = _copy(register[args[0] if op == "store" else i], register[args[-1]])
        if op in ("state", "store"):
            continue
        names = calls if op == "call" else streams if op in SOURCES and detail is not None else {}
        code[stage[i]] += [
            kernels.Op[op.upper()],
            names.setdefault(detail, len(names)),
            register[i],
            len(args),
        ]
        code[stage[i]] += [register[arg] for arg in args]
        costs[stage[i]] += (len(args) ** 2 if op == "draw_mixture" else _COSTS.get(op, 1)) * varies[i]
    code[_EACH_AGE] += stores
    return Program(
        mode=int(recipe.mode),
        code=np.array([word for part in code for word in part], dtype=np.int32),
        stages=np.cumsum([0, *map(len, code)], dtype=np.int32),
        outputs=np.array([register[output] for output in graph.outputs], dtype=np.int32),
        weighted=weighted,
        can_screen=can_screen,
        registers=registers,
        shared_registers=shared,
        block=_block_size({step.op for step in steps}, registers, recipe.mode),
        leaves=tuple(steps[i] for i in leaves),
        streams=tuple(streams),
        calls=tuple(calls),
        cost=costs[_EACH_BLOCK],
        cost_per_age=costs[_EACH_AGE],
        witness=Graph([recipe.outputs[0], *recipe.shown.values()]),
        shown=tuple(recipe.shown),
    )


def _copy(target: int, source: int) -> list[int]:
    return [kernels.Op["MINIMUM"], 0, target, 2, source, source]


def _block_size(ops: set[str], registers: int, mode: int) -> int:
    if "call" in ops:
        return _PYTHON_BLOCK
    if "transport" in ops:  # Ctrl-C waits for a block, and SUMS needs whole groups of its sums
        return kernels.SIZES["sum_group"] if mode == Mode.SUMS else 32
    return 256 if (registers + 2) * 256 * 8 <= _CACHE_BYTES else 128


def _for_screening(graph: Graph, mode: int) -> tuple[list[Value], bool]:
    """The margin's lower bound where stepping needs one, and whether it can be screened."""
    # Of the sources, only plain draws can be had again for any list of samples.
    if {step.op for step in graph.steps} & SOURCES != {"draw"} or not graph.uses_time:
        return [], False
    if mode != Mode.STEPPING or len(graph.outputs) > 1:
        return [], mode == Mode.BISECTION and len(graph.outputs) == 1
    (margin,) = graph({})
    bound = lower_bound(margin)
    return ([], False) if bound is None else ([bound], True)


def _dependencies(steps: list[Step], *, time_varies: bool) -> tuple[list[bool], list[int]]:
    """For each step, whether it differs between samples, and the earliest stage that can work it out."""
    varies: list[bool] = []
    stage: list[int] = []
    for op, _, args in steps:
        if op in SOURCES and op != "call" and any(varies[arg] for arg in args):
            raise ValueError(f"the operands of {op} must be the same for all samples")
        varies.append(time_varies if op == "time" else op in SOURCES or any(varies[arg] for arg in args))
        by_age = op == "time" or any(stage[arg] == _EACH_AGE for arg in args)
        stage.append(_EACH_AGE if by_age else _EACH_BLOCK if varies[-1] else _ONCE)
    return varies, stage


def _fuse_multiply_adds(steps: list[Step], outputs: Sequence[int], kinds: list[tuple[bool, int]]) -> set[int]:
    """Merge products into the sums that alone use them, and return the products' steps."""
    uses = Counter([*outputs, *(arg for step in steps for arg in step.args)])
    absorbed = set()
    for i, step in enumerate(steps):
        for product, other in (step.args, step.args[::-1]) if step.op == "add" else ():
            if steps[product].op == "multiply" and uses[product] == 1 and kinds[product] == kinds[i]:
                steps[i] = Step("multiply_add", None, (*steps[product].args, other))
                absorbed.add(product)
                break
    return absorbed


def _allocate(
    steps: list[Step],
    order: list[int],
    leaves: list[int],
    outputs: Sequence[int],
    varies: list[bool],
    stage: list[int],
) -> tuple[dict[int, int], int, int]:
    """Each step's register, and how many there are for each sample and for all."""
    register = {i: -2 - place for place, i in enumerate(leaves)}
    register |= {i: 0 if varies[i] else -1 for i, step in enumerate(steps) if step.op == "time"}
    last_use = {arg: i for i in order for arg in steps[i].args}
    # A value that the loop over ages reads from an earlier stage must outlast the loop.
    kept = {*outputs, *register, *(arg for i in order for arg in steps[i].args if stage[arg] < stage[i])}
    kept |= {k for i in order if steps[i].op in ("state", "store") for k in (i, steps[i].args[-1])}
    free: list[int] = []
    registers, shared = 1, 1 + len(leaves)
    for i in order:
        width = len(steps[i].args) - 1 if steps[i].op == "draw_mixture" else _WIDTHS.get(steps[i].op, 1)
        for arg in dict.fromkeys(steps[i].args):
            if varies[arg] and last_use[arg] == i and arg not in kept:
                free.append(register[arg])
        if steps[i].op == "store":
            register[i] = register[steps[i].args[1]]
        elif not varies[i]:
            shared += width
            register[i] = -shared
        elif free and width == 1 and steps[i].op not in ("psi_expand", "state"):
            register[i] = free.pop()  # the most recently used is the likeliest to be in the cache
        else:
            register[i] = registers
            registers += width
    return register, registers, shared
