"""The methods' names in an engineer's words."""

import re
from collections.abc import Iterable

_METHODS = {
    "monte_carlo": "Monte Carlo sampling",
    "weighted_monte_carlo": "weighted Monte Carlo sampling",
    "conditional_monte_carlo": "sampling with the load integrated out",
    "line_sampling": "line sampling",
    "subset_simulation": "subset simulation",
    "form": "FORM",
    "sorm": "SORM",
    "fosm": "mean-value method (FOSM)",
}
# Any other name in a result's `checks` is that of a method.
_OWN_CHECKS = {
    "ways_to_fail": "A search from the far side of each switch in the formula, for other ways to fail",
    "sample_at_design_points": "A small sample around the design points, which warns if pf is far off",
    "probes_and_scans": "Far probes for other failures, and scans of the lines for further crossings",
    "call_at_design_point": "A call of the true model at the surface's design point",
}


def method_in_words(method: str) -> str:
    """A result's `method`, which may name several."""
    words = (_METHODS.get(name, name.replace("_", " ")) for name in method.split(" + "))
    return " and ".join(words)


def with_methods_in_words(note: str) -> str:
    """But for those that it offers as functions to call."""
    names = r"(?<![\w.\"])(?:[a-z]+_)*(?:monte_carlo|[a-z]+_sampling|subset_simulation)\b"
    return re.sub(names, lambda name: method_in_words(name[0]), note)


def checks_in_words(checks: Iterable[str]) -> list[str]:
    names = list(dict.fromkeys(checks))
    others = ", ".join(method_in_words(name) for name in names if name not in _OWN_CHECKS)
    own = [_OWN_CHECKS[name] for name in names if name in _OWN_CHECKS]
    return [f"Other methods, run beside it: {others}", *own] if others else own
