"""What every distribution offers."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from typing import Any, Self, TypeVar, cast

import numpy as np

from relcore import special
from relcore._base.checks import non_negative
from relcore._base.errors import InputError, warn
from relcore._base.floating_point import own_errstate_in
from relcore._base.markup import html_cell, html_table
from relcore._base.types import Value
from relcore._program.traced import Traced

Parameters = Mapping[str, Value]
Constructor = TypeVar("Constructor", bound=Callable[..., None])
LIKELY_PERCENT = 3  # a cov from which a percentage was probably meant


@own_errstate_in
class Distribution(ABC):
    """The distribution of one variable. Its methods take numbers or arrays. It cannot be changed."""

    mean: float
    sd: float
    _is_stepped = False  # it takes separate values, so that its map from normal space has no slope
    _parents: tuple[str, ...] = ()  # the variables that its parameters depend on

    def __init_subclass__(cls) -> None:
        own_errstate_in(cls)

    @property
    def cov(self) -> float:
        """The coefficient of variation, `sd / abs(mean)`."""
        return self.sd / abs(self.mean) if self.mean else math.inf

    def from_normal(self, u: Value) -> Value:
        """The value that has the same CDF as the standard normal value u."""
        u = _floats(u)
        with np.errstate(all="ignore"):
            if self._is_certain():
                return np.where(np.isnan(u), np.nan, self.mean)[()]
            return self._from_normal(u, self._parameters() if isinstance(u, Traced) else self._numbers())[()]

    def to_normal(self, x: Value) -> Value:
        """The inverse of `from_normal`."""
        x = _floats(x)
        with np.errstate(all="ignore"):
            if self._is_certain():
                return np.where(x < self.mean, -np.inf, np.where(x >= self.mean, np.inf, np.nan))[()]
            return self._to_normal(x, self._parameters() if isinstance(x, Traced) else self._numbers())[()]

    def cdf(self, x: Value) -> Value:
        """The probability of a value of x or less."""
        return special.ndtr(self.to_normal(x))

    def quantile(self, p: Value) -> Value:
        """The value that is not exceeded with probability p."""
        return self.from_normal(special.ndtri(p))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed: make a new one.")

    def __repr__(self) -> str:
        return call_text(type(self).__name__, self.mean, sd=self.sd)

    def _repr_html_(self) -> str:
        figures = {"Mean": self.mean, "sd": self.sd, "cov": self.cov}
        if not self._parents:
            figures |= {f"{p:.0%} fractile": self.quantile(p) for p in (0.05, 0.5, 0.95)}
        cells = ["" if math.isnan(x) else f"{x:.4g}" for x in figures.values()]
        return html_cell([html_table(["Distribution", *figures], [[repr(self), *cells]])])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Distribution) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _set(self, mean: float, sd: float, **native: float) -> Self:
        if not all(map(math.isfinite, (mean, sd, *native.values()))):
            raise InputError(
                f"This {type(self).__name__} is too wide for floating point. Check its parameters."
            )
        vars(self).update(mean=mean, sd=sd, _native=native)
        return self

    def _is_certain(self) -> bool:
        return self.sd == 0

    def _typical(self) -> float:
        """The mean, or the median where there is no finite mean."""
        return self.mean if math.isfinite(self.mean) else float(self.from_normal(0.0))

    def _numbers(self) -> Parameters:
        """The parameters that the maps need on arrays."""
        return vars(self)["_native"]

    def _parameters(self) -> Parameters:
        """The parameters that the maps need in a program, tables included."""
        return self._numbers()

    def _structure(self) -> Hashable:
        """Equal for distributions that differ only in their parameters, and so share a program."""
        return type(self).__name__

    def _identity(self) -> Hashable:
        return self._structure(), self.mean, self.sd, tuple(self._numbers().values())

    @abstractmethod
    def _from_normal(self, u: Value, p: Parameters) -> Value: ...

    @abstractmethod
    def _to_normal(self, x: Value, p: Parameters) -> Value: ...

    def _log_cdf(self, x: Value, p: Parameters) -> Value:
        return special.log_ndtr(self._to_normal(x, p))

    def _drawn(self, u: Value, p: Parameters) -> Value:
        """As `_from_normal`, for a u that is correlated with no other. It need not rise with u."""
        return self._from_normal(u, p)

    def _given(self, p: Parameters, parents: Mapping[str, Value]) -> Parameters:
        """The parameters of the maps, at these values of the variables that they depend on."""
        return p

    def _nearest(self, x: Value, p: Parameters) -> Value:
        """The value nearest to x that the variable can take, for one that takes separate values."""
        return x

    def _between(self, low: float, high: float) -> "Distribution | None":
        """The truncated distribution, for a kind that has its own way to make it."""
        return None

    @abstractmethod
    def _with_moments(self, mean: float, sd: float) -> "Distribution":
        """The nearest like distribution that has this mean and sd."""


def _floats(value: Value) -> Value:
    return value if isinstance(value, Traced) else np.asarray(value, dtype=float)


def call_text(name: str, /, *arguments: Any, **options: Any) -> str:
    """A call as it would be typed, with numbers to 12 digits."""
    parts = [*map(_text, arguments), *(f"{key}={_text(value)}" for key, value in options.items())]
    return f"{name}({', '.join(parts)})"


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    return f"{value:.12g}" if isinstance(value, float) else repr(value)


def spread_by_name(constructor: Constructor) -> Constructor:
    """Answers Normal(3, 1) with what to write: books and packages differ on what a second number means."""

    @functools.wraps(constructor)
    def checked(self: Distribution, *arguments: Any, **options: Any) -> None:
        if len(arguments) > 1:
            start = f"rc.{type(self).__name__}({_text(arguments[0])}, "
            raise InputError(
                f"Name the spread: write {start}sd={_text(arguments[1])}) for a standard deviation, or "
                f"{start}cov=...) for a coefficient of variation. The first number is the variable's mean."
            )
        constructor(self, *arguments, **options)

    return cast(Constructor, checked)


def standard_deviation(family: str, mean: float, sd: Any, cov: Any) -> float:
    """The spread, from whichever of sd and cov was given."""
    if (sd is None) == (cov is None):
        raise InputError(
            f"{family} needs its spread as either sd= or cov={', not both' if sd is not None else ''}."
        )
    if sd is not None:
        return non_negative(f"The sd of a {family}", sd)
    if mean == 0:
        raise InputError(f"A {family} with a mean of 0 has no cov. Give sd= instead.")
    cov = non_negative(f"The cov of a {family}", cov)
    if cov >= LIKELY_PERCENT:
        warn(f"cov={cov:g} means {cov:.0%}. For {cov:g}%, write {cov / 100:g}; if it is meant, give sd=.")
    return cov * abs(mean)


def normal_from_tails(lower: Value, upper: Value) -> Value:
    """The standard normal value with these tail probabilities, from the smaller, which keeps its digits."""
    return np.where(lower < upper, 1.0, -1.0) * special.ndtri(np.minimum(lower, upper))
