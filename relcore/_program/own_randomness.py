"""Whether a function draws random numbers of its own.

Two calls at one point show most of it. A rare draw, such as an impact once in 100,000 calls, gives the same
answer twice, so the generators that the function can reach are watched too.
"""

import ctypes
import pickle
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

from relcore._program.reach import reached

_ATOMS = frozenset(
    {int, float, complex, bool, str, bytes, range, type(None), np.ufunc, np.ndarray, np.float64}
)
_GENERATORS = {("numpy", "Generator"), ("numpy", "RandomState"), ("random", "Random")}
_TWISTER_BYTES = 625 * 4  # its key and its position


def draws_numbers(call: Callable[[], object], *reachable: Any) -> bool:
    """Whether `call` moves a generator that is global or that these objects reach, or seeds a new one.

    It is called twice or more.
    """
    found = reached((("", each) for each in reachable), lambda each: type(each) in _ATOMS, with_hidden=True)
    generators = [each for _, each in found if _is_generator(type(each))]
    # Twice, since another thread may happen to use a global generator.
    return all(_moves(generators, call) for _ in range(2))


def _moves(generators: list[Any], call: Callable[[], object]) -> bool:
    seeded: list[bool] = []

    def watch(frame: FrameType, event: str, _: object) -> None:
        if event == "call" and frame.f_code.co_qualname == "SystemRandom.getrandbits":
            seeded.append(True)  # as np.random.default_rng() does

    before, is_free = _states(generators), sys.getprofile() is None
    if is_free:
        sys.setprofile(watch)
    try:
        call()
    finally:
        if is_free:
            sys.setprofile(None)
    call()  # NumPy makes normal values in pairs, so one call may use a spare and move nothing
    return bool(seeded) or before != _states(generators)


def _states(generators: list[Any]) -> list[Any]:
    states: list[Any] = [pickle.dumps(each) for each in generators]
    if module := sys.modules.get("random"):
        states.append(module.getstate())
    if module := sys.modules.get("numpy.random"):
        bits = module.get_bit_generator()
        if type(bits) is module.MT19937:  # its `state` is built number by number, at the cost of a small run
            states.append(ctypes.string_at(bits.ctypes.state_address, _TWISTER_BYTES))
        else:
            states.append(pickle.dumps(bits.state))
    return states


def _is_generator(kind: type) -> bool:
    return kind not in _ATOMS and (str(kind.__module__).partition(".")[0], kind.__name__) in _GENERATORS
