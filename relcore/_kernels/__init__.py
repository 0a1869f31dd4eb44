"""Picks the build of the kernels that suits this processor. RELCORE_ISA overrides the choice."""

import importlib
import os
from typing import TYPE_CHECKING

from relcore._kernels.forking import inherited_openmp, let_imports_finish_before_a_fork
from relcore._kernels.quota import cpu_quota

_may_thread = not inherited_openmp()  # before the kernels load a libgomp of their own

try:
    _baseline = importlib.import_module("relcore._kernels.baseline")
except ModuleNotFoundError as error:
    if error.name != "relcore._kernels.baseline":
        raise
    raise ImportError(
        f"relcore's kernels are not built in {os.path.dirname(os.path.dirname(__file__))}. In a checkout, "
        "run `pip install -e .` to build them in place, or `pip install .` and import from another folder."
    ) from None


def available() -> list[str]:
    """The instruction sets that are built and that this processor runs, fastest first."""
    built = {name.partition(".")[0] for name in os.listdir(os.path.dirname(__file__))}
    return [*(name for name in _baseline.processor_supports() if name in built), "baseline"]


def _chosen() -> str:
    choices = available()
    name = os.environ.get("RELCORE_ISA", "").strip().lower() or choices[0]
    if name not in choices:
        raise ImportError(
            f"RELCORE_ISA={name} cannot run here. Unset it, or use one of: {', '.join(choices)}."
        )
    return name


INSTRUCTION_SET = _chosen()

if TYPE_CHECKING:
    from relcore._kernels import baseline as kernels
else:
    kernels = importlib.import_module(f"relcore._kernels.{INSTRUCTION_SET}")

# Asking for a thread count by name outranks the container's quota and the affinity mask.
_quota = 0 if os.environ.get("OMP_NUM_THREADS") else cpu_quota() or 2**30
kernels.configure_threads(_quota, os.getpid() if _may_thread else 0)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=kernels.prepare_for_fork)
    let_imports_finish_before_a_fork()

__all__ = ["INSTRUCTION_SET", "available", "kernels"]
