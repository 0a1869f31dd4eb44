"""How likely a corroding concrete structure is to have failed by each age."""

import importlib as _importlib
import typing as _typing

from relcore import special
from relcore._base.errors import ConvergenceError, InputError, ModelError, RelcoreError, RelcoreWarning
from relcore._distributions.base import Distribution
from relcore._distributions.closed_form import (
    Exponential,
    Gumbel,
    GumbelMin,
    Lognormal,
    Normal,
    ShiftedLognormal,
    Triangular,
    Uniform,
    Weibull,
)
from relcore._distributions.conditional import Conditional
from relcore._distributions.discrete import Discrete, Empirical
from relcore._distributions.field import Field
from relcore._distributions.renewed import Pulses, Renewed
from relcore._distributions.student import StudentT
from relcore._distributions.tabulated import Beta, Gamma
from relcore._distributions.truncated import Truncated
from relcore._problem.problem import Problem
from relcore._problem.variables.correlation import Spearman
from relcore._program.hints import limit_state
from relcore._program.info import info
from relcore._results.base import BaseResult as _BaseResult
from relcore._results.batch import Batch
from relcore._results.result import Result
from relcore._version import __version__
from relcore.methods import _NAMES as _METHODS

if _typing.TYPE_CHECKING:
    import relcore.data as data
    import relcore.decisions as decisions
    import relcore.inspections as inspections
    import relcore.models as models
    import relcore.quantities as quantities
    import relcore.sensitivity as sensitivity
    import relcore.spatial as spatial
    import relcore.systems as systems
    from relcore._cases.case import read_case
    from relcore._loading.load import load
    from relcore.methods._active_learning import active_learning
    from relcore.methods._batch import batch
    from relcore.methods._conditional_monte_carlo import conditional_monte_carlo
    from relcore.methods._estimate import estimate
    from relcore.methods._form import form
    from relcore.methods._fosm import fosm
    from relcore.methods._importance_sampling import importance_sampling
    from relcore.methods._line_sampling import line_sampling
    from relcore.methods._monte_carlo import monte_carlo
    from relcore.methods._response_surface import response_surface
    from relcore.methods._sorm import sorm
    from relcore.methods._subset_simulation import subset_simulation

__all__ = [
    "Batch",
    "Beta",
    "Conditional",
    "ConvergenceError",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Field",
    "Gamma",
    "Gumbel",
    "GumbelMin",
    "InputError",
    "Lognormal",
    "ModelError",
    "Normal",
    "Problem",
    "Pulses",
    "RelcoreError",
    "RelcoreWarning",
    "Renewed",
    "Result",
    "ShiftedLognormal",
    "Spearman",
    "StudentT",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "__version__",
    "active_learning",
    "batch",
    "conditional_monte_carlo",
    "data",
    "decisions",
    "estimate",
    "form",
    "fosm",
    "importance_sampling",
    "info",
    "inspections",
    "limit_state",
    "line_sampling",
    "load",
    "models",
    "monte_carlo",
    "quantities",
    "read_case",
    "response_surface",
    "sensitivity",
    "sorm",
    "spatial",
    "special",
    "subset_simulation",
    "systems",
]

_HOMES = {
    **{name: f"methods._{name}" for name in (*_METHODS, "batch")},
    "read_case": "_cases.case",
    "load": "_loading.load",
}


def _write_report(*arguments: _typing.Any) -> None:
    _importlib.import_module("relcore._report.page").write_report(*arguments)


def _updated_sample(*arguments: _typing.Any) -> _typing.Any:
    return _importlib.import_module("relcore.methods._sampling.posterior").updated_sample(*arguments)


_BaseResult._write_report, Problem._updated_sample = _write_report, _updated_sample

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        # The methods and subpackages load on first use, which keeps `import relcore` short.
        if name in _HOMES:
            found = globals()[name] = getattr(_importlib.import_module(f"relcore.{_HOMES[name]}"), name)
            return found
        if name in __all__:
            return _importlib.import_module(f"relcore.{name}")
        raise AttributeError(f"module 'relcore' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
