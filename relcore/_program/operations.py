"""The operations that a program may hold, and the NumPy function that each pure one must equal.

Beside the pure operations and the leaves there are:

- "input" (row), "draw" (period), "draw_latin" (period, size) and "draw_sobol" (table row, table), which
  bring values in; the detail of a draw names its stream
- "draw_range" (first period, last period), the least draw and the greatest
- "draw_mixture" (table, uniform, normals...), a point of pyx/mixtures.pxi and its weight
- "part" (either of those two, place), one of its values
- "draw_keyed" (key, period), one uniform for all the samples, from the stream that another uniform names
- "call" (arguments...), a Python function named by the detail
- "transport" (operands...), the solver of pyx/transport.pxi
- "piecewise" (x, table), "period" (t, every) and "ndtri_inside" (uniform)
- "lasting" (x), "state" (first, t, operands...) and "store" (state, next), which carried.py explains
- "system" (margins...), which a formulation spells out with system_logic.py
- "frozen" (x) and "with_derivative_of" (x, other), which equal x and matter only to derivatives
"""

from collections.abc import Callable

import numpy as np

from relcore import special
from relcore._base.types import Value

_NUMPY = """add subtract multiply divide negative absolute copysign minimum maximum less less_equal equal
    not_equal where sqrt exp expm1 log log1p power arcsin arccos sin cos tan arctan sinh cosh tanh arcsinh
    arccosh arctanh cbrt log2 log10 floor ceil rint arctan2 hypot fmod"""

PURE: dict[str, Callable[..., Value]] = {name: getattr(np, name) for name in _NUMPY.split()} | {
    name: getattr(special, name) for name in special.__all__
}
COMPARISONS = frozenset({"less", "less_equal", "equal", "not_equal"})
LEAVES = frozenset({"constant", "table", "symbol", "time"})
# These differ from sample to sample even when their operands do not.
SOURCES = frozenset({"input", "draw", "draw_range", "draw_latin", "draw_sobol", "call"})
# The detail of an "exp" that is known to be finite and above 0, which lets it be worked in logarithms.
LOGNORMAL = "lognormal"
