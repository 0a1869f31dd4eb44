"""What a few measurements say of a variable's mean and scatter."""

import math
from typing import Any, NamedTuple, TypeVar

from relcore._base.checks import whole_number
from relcore._base.errors import InputError
from relcore._distributions.base import Distribution
from relcore._distributions.closed_form import Lognormal, Normal
from relcore._distributions.field import Field
from relcore._distributions.renewed import Renewed
from relcore._distributions.student import StudentT, _LogStudentT
from relcore._distributions.truncated import Truncated

Variable = TypeVar("Variable")

_MOST_TESTS = 10**9
_WIDEST = 5.0  # sd of a logarithm: a wider one lies far outside any band, and would overflow
_TECHNICAL_CUT = 0.02  # a fit cuts less than this off Student's t on logarithms, only to give it moments


class FewData(NamedTuple):
    """A normal variable, or the logarithm of one, whose mean is `location` ± `uncertainty`.

    Its sd is `scatter`, which is 0 for one unknown value. Both rest on `dof` degrees of freedom.
    """

    location: float
    uncertainty: float
    scatter: float
    dof: float
    of_logarithm: bool
    bounds: tuple[float, float] | None = None

    @classmethod
    def of_tests(cls, mean: float, sd: float, count: float, of_logarithm: bool) -> "FewData":
        return cls(mean, sd / math.sqrt(count), sd, count - 1, of_logarithm)

    @property
    def tests(self) -> float | None:
        """The number of plain tests that would say the same, if there is one."""
        is_plain = math.isclose((self.scatter / self.uncertainty) ** 2, self.dof + 1, rel_tol=1e-6)
        return self.dof + 1 if is_plain else None

    def doubled(self) -> "FewData":
        """From twice the tests, with the same mean and sd."""
        return self._replace(uncertainty=self.uncertainty / math.sqrt(2), dof=2 * self.dof + 1)

    def variable(self, shift: float, factor: float) -> Distribution:
        """With its mean off by `shift` times the uncertainty, and `factor` times the scatter."""
        mean, sd = self.location + shift * self.uncertainty, factor * self.scatter
        if self.of_logarithm:
            mean = min(max(mean, self.location - 4 * _WIDEST), self.location + 4 * _WIDEST)
        if self.bounds is not None:
            low, high = self.bounds
            low, high = (math.log(max(low, 1e-300)), math.log(high)) if self.of_logarithm else (low, high)
            mean = min(max(mean, low), high)
        whole = Lognormal.from_log(mean, min(sd, _WIDEST)) if self.of_logarithm else Normal(mean, sd=sd)
        if self.bounds is None or not sd:
            return whole
        return Truncated(whole, low=self.bounds[0], high=self.bounds[1])


def resting_on(variable: Variable, data: FewData) -> Variable:
    """A fit's variable, which now knows its data. A changed copy of it does not."""
    if not isinstance(variable, float):
        vars(variable)["_few_data"] = data
    return variable


def few_data_of(given: Any, distribution: Distribution) -> FewData | None:
    """A fit's own. Any other Student's t is taken for the next value after dof + 1 tests."""
    while isinstance(given, Renewed | Field):
        given = given.dist
    if (own := getattr(given, "_few_data", None)) is not None:
        return own
    whole, bounds = _uncut(distribution)
    if isinstance(whole, Truncated) or hasattr(whole, "_few_data"):  # a fit's variable, cut by its user
        inner = few_data_of(whole, whole)
        is_technical = inner and inner.of_logarithm and _is_hardly_cut(distribution)
        return inner if inner is None or is_technical else inner._replace(bounds=bounds)
    if not isinstance(whole, StudentT | _LogStudentT):
        return None
    student = whole._logarithm if isinstance(whole, _LogStudentT) else whole
    scale, count = student._numbers()["scale"], student._numbers()["dof"] + 1
    data = FewData.of_tests(student.mean, scale / math.sqrt(1 + 1 / count), count, student is not whole)
    if bounds and data.of_logarithm and _is_hardly_cut(distribution):
        bounds = None
    return data._replace(bounds=bounds)


def with_tests(distribution: Distribution, count: int) -> Distribution:
    """A case file's variable with its count. Student's t from one core is all error of the fit."""
    if (own := few_data_of(distribution, distribution)) is None:
        return resting_on(distribution, from_tests("this", distribution, count))
    if count == 1:
        scale = math.hypot(own.uncertainty, own.scatter)
        return resting_on(distribution, own._replace(uncertainty=scale, scatter=0.0))
    if count != own.dof + 1:
        raise InputError(f"With dof = {own.dof:g} it stands for {own.dof + 1:g} tests. Leave out tests.")
    return distribution


def from_tests(name: str, distribution: Distribution, count: int) -> FewData:
    """Where a normal or lognormal variable has the mean and the sd of so many tests."""
    count = whole_number(f"The number of tests of {name}", count, 2, _MOST_TESTS)
    if distribution._is_certain():
        raise InputError(f"A band needs the mean and the sd of the {count} tests, but {name} has no sd.")
    whole, bounds = _uncut(distribution)
    if isinstance(whole, Lognormal):
        data = FewData.of_tests(whole._numbers()["mu"], whole._numbers()["sigma"], count, True)
    elif isinstance(whole, Normal):
        data = FewData.of_tests(whole.mean, whole.sd, count, False)
    else:
        raise InputError(
            f"A band from few tests needs a normal or lognormal variable, and {name} is {distribution!r}. "
            "Give it as one of those, or leave out its tests."
        )
    return data._replace(bounds=bounds)


def _is_hardly_cut(distribution: Distribution) -> bool:
    return distribution._numbers().get("mass", 1.0) > 1 - _TECHNICAL_CUT


def _uncut(distribution: Distribution) -> tuple[Distribution, tuple[float, float] | None]:
    if not isinstance(distribution, Truncated):
        return distribution, None
    return distribution._whole, (distribution._numbers()["low"], distribution._numbers()["high"])
