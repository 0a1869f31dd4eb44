"""SciPy's distributions: frozen ones and the newer classes, continuous and discrete."""

import contextlib
import copy
import functools
import math
import re
import time
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from relcore import special
from relcore._base.errors import InputError, RelcoreError
from relcore._base.types import Floats
from relcore._distributions.base import Distribution, Parameters, call_text
from relcore._distributions.discrete import MOST_VALUES, Discrete
from relcore._distributions.tabulated import _REACH, Tail, _Tabulated
from relcore._program.piecewise import unpacked
from relcore._program.roots import first_crossing

_MOST_SECONDS = 5.0  # of processor time, for the table of a family whose quantiles must be searched for
_NEGLIGIBLE = 1e-30  # the probability of the outcomes that are left out of an endless list
_WARY_BATCH = 32
_BISECTIONS = 44  # which leave 10 digits, and a secant then gives the rest
_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)
_LOSE_THEIR_TAILS = ("invgauss", "wald")  # their quantile functions give up there, with many warnings
_SIGN = np.int64(-(2**63))


def from_scipy(value: Any) -> Distribution:
    # One of the newer classes can be changed after it is made, which its text shows.
    return _converted(value, repr(value) if hasattr(value, "iccdf") else "")


@functools.lru_cache(maxsize=128)
def _converted(value: Any, text: str) -> Distribution:
    if isinstance(value, type):
        raise InputError("A scipy.stats class needs its parameters, as in Normal(mu=20, sigma=5).")
    if re.search(r"StandardNormal\(\w", text):
        raise InputError(
            "This scipy.stats.Normal lost its parameters when SciPy copied or pickled it. Make it again, or "
            "use rc.Normal."
        )
    if text:
        source: _Frozen | _Modern = _Modern(value)
    elif hasattr(value, "dist"):
        source = _Frozen(value)
    elif not getattr(value, "numargs", 1) and (hasattr(value, "_hpdf") or hasattr(value, "xk")):
        source = _Frozen(value())  # a histogram or a list of outcomes has no parameters to give
    else:
        raise InputError(
            "A scipy.stats distribution must be frozen with its parameters: norm(20, 5), not norm."
        )
    with _guarded(source):
        low, high = source.dist.support()
        if np.ndim(low) or not low <= high:
            raise InputError(f"{source} is not one valid distribution. Check its parameters.")
        return _outcomes(source, float(low), float(high)) if source.is_discrete else FromScipy(source)


class _Frozen:
    """Such as scipy.stats.norm(20, 5). What a family leaves to SciPy's general code is slow, and may fail."""

    def __init__(self, dist: Any) -> None:
        self.dist, self.is_discrete = dist, not hasattr(dist.dist, "pdf")

    def __str__(self) -> str:
        given = [np.asarray(each).tolist() for each in self.dist.args]
        named = {key: np.asarray(each).tolist() for key, each in self.dist.kwds.items()}
        if hasattr(self.dist.dist, "_histogram"):
            return call_text(
                "scipy.stats.rv_histogram", [list(map(float, x)) for x in self.dist.dist._histogram]
            )
        return call_text(f"scipy.stats.{self.dist.dist.name}", *given, **named)

    def __getstate__(self) -> dict[str, Any]:
        return {"dist": self.dist, "is_discrete": self.is_discrete}

    def has(self, *methods: str) -> bool:
        """Whether the family has a formula of its own for any of these."""
        from scipy.stats import rv_continuous

        family = type(self.dist.dist)
        return any(getattr(family, name, None) is not getattr(rv_continuous, name) for name in methods)

    def moments(self) -> tuple[float, float] | None:
        """None where SciPy would integrate its general quantile function."""
        return (self.dist.mean(), self.dist.std()) if self.has("_stats", "_munp", "_ppf") else None

    @functools.cached_property
    def functions(self) -> Any:
        if self.has("_ppf") and self.dist.dist.name not in _LOSE_THEIR_TAILS:
            return self.dist
        return (
            _by_search(self.dist.cdf, self.dist.sf, self.dist) if self.has("_cdf") else _by_density(self.dist)
        )


class _Modern:
    """Such as scipy.stats.Normal(mu=20, sigma=5), or a mixture."""

    def __init__(self, dist: Any) -> None:
        self.dist = dist
        self.is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(dist).__mro__)

    def __str__(self) -> str:
        return " ".join(repr(self.dist).split())

    def moments(self) -> tuple[float, float]:
        return self.dist.mean(), self.dist.standard_deviation()

    @property
    def functions(self) -> Any:
        dist = self.dist
        return SimpleNamespace(cdf=dist.cdf, sf=dist.ccdf, ppf=dist.icdf, isf=dist.iccdf)


@dataclass(frozen=True)
class _Snapshot:
    """One of the newer classes, by its table: they can be changed, and not all survive a copy or a pickle."""

    text: str
    table: bytes
    is_logarithm: bool
    low: float
    high: float

    def __str__(self) -> str:
        return self.text

    @property
    def functions(self) -> Any:
        return SimpleNamespace(
            cdf=lambda x: special.ndtr(self._to_normal(x)),
            sf=lambda x: special.ndtr(-self._to_normal(x)),
            ppf=lambda p: self._from_normal(special.ndtri(p)),
            isf=lambda q: self._from_normal(-special.ndtri(q)),
        )

    def _from_normal(self, u: Floats) -> Floats:
        edges, powers = unpacked(np.frombuffer(self.table))
        inside = np.clip(u, edges[0], edges[-1])
        piece = np.searchsorted(edges[1:-1], inside, side="right")
        y = np.polynomial.polynomial.polyval(inside - edges[piece], np.moveaxis(powers[piece], -1, 0), False)
        return np.clip(np.where(np.isinf(u), u, np.exp(y) if self.is_logarithm else y), self.low, self.high)

    def _to_normal(self, x: Floats) -> Floats:
        return first_crossing(lambda u: x - self._from_normal(u), -_REACH, _REACH)


class FromScipy(_Tabulated):
    """A continuous scipy.stats distribution, perhaps shifted and stretched."""

    _source: _Frozen | _Modern | _Snapshot

    def __init__(self, source: _Frozen | _Modern) -> None:
        low, high = map(float, source.dist.support())
        vars(self).update(_source=source, _native={}, _is_positive=low == 0)
        self._place(0.0, 1.0, low, high)
        mean, sd = source.moments() or self._moments_by_quadrature()
        vars(self).update(mean=float(mean), sd=float(sd))
        if isinstance(source, _Modern):
            table = self._parameters()["table"].tobytes()
            vars(self)["_source"] = _Snapshot(str(source), table, self._is_positive, low, high)

    def __repr__(self) -> str:
        location, scale = self._numbers()["location"], self._numbers()["scale"]
        return (
            f"{location:.12g} + {scale:.12g} * {self._source}"
            if location or scale != 1
            else str(self._source)
        )

    def _moments_by_quadrature(self) -> tuple[float, float]:
        u = np.linspace(-7, 7, 281)
        with self._timed():
            values, weights = self._standard_from_normal(u), np.exp(-u * u / 2)
        mean = np.average(values, weights=weights)
        squares = weights * (values - mean) ** 2
        is_heavy = max(squares[0], squares[-1]) > 1e-3 * squares.max()
        return mean, math.inf if is_heavy else math.sqrt(squares.sum() / weights.sum())

    def _identity(self) -> Hashable:
        return self._source, tuple(self._numbers().values())

    def _parameters(self) -> Parameters:
        if "_table" in vars(self):
            return super()._parameters()
        with _guarded(self), self._timed():
            return super()._parameters()

    @contextlib.contextmanager
    def _timed(self) -> Iterator[None]:
        has_quantiles = isinstance(self._source, _Frozen) and self._source.has("_ppf")
        token = _DEADLINE.set(math.inf if has_quantiles else time.thread_time() + _MOST_SECONDS)
        try:
            yield
        finally:
            _DEADLINE.reset(token)

    def _quantiles(self) -> tuple[Tail, Tail]:
        functions = self._source.functions
        return _watched(functions.ppf), _watched(functions.isf)

    def _tails(self, y: Floats) -> tuple[Floats, Floats]:
        return self._source.functions.cdf(y), self._source.functions.sf(y)

    def _with_moments(self, mean: float, sd: float) -> Distribution:
        self._parameters()  # so that every moved copy shares the table
        moved, factor, numbers = copy.copy(self), sd / self.sd, self._numbers()
        location, low, high = (
            mean + factor * (numbers[key] - self.mean) for key in ("location", "low", "high")
        )
        moved._place(location, factor * numbers["scale"], low, high)
        vars(moved).update(mean=mean, sd=sd)
        return moved


def _watched(function: Tail) -> Tail:
    """The function, in growing batches between which it gives up if time has run out."""

    def in_batches(x: Floats) -> Floats:
        if _DEADLINE.get() == math.inf:
            return function(x)
        flat, parts, done, size = np.ravel(x), [np.empty(0)], 0, _WARY_BATCH
        while done < flat.size:
            started = time.thread_time()
            if started > _DEADLINE.get():
                raise TimeoutError("it takes too long")
            parts.append(function(flat[done : done + size]))
            done, size = done + size, size * (32 if time.thread_time() < started + 0.02 else 1)
        return np.concatenate(parts).reshape(np.shape(x))

    return in_batches


@contextlib.contextmanager
def _guarded(subject: object) -> Iterator[None]:
    """Far tails may overflow, and SciPy's errors say what to do."""
    try:
        with np.errstate(all="ignore"):
            yield
    except RelcoreError:
        raise
    except (ArithmeticError, RuntimeError, TimeoutError, ValueError) as error:
        raise InputError(
            f"SciPy cannot give the quantiles of {subject}: {error}. Use another family, or draws from it "
            "in rc.Empirical."
        ) from None


def _by_search(cdf: Tail, sf: Tail, dist: Any) -> Any:
    low, high = map(float, dist.support())
    below, above = _watched(cdf), _watched(sf)
    return SimpleNamespace(
        cdf=cdf,
        sf=sf,
        ppf=lambda p: _inverse(below, p, low, high),
        isf=lambda q: -_inverse(lambda x: above(-x), q, -high, -low),
    )


def _inverse(tail: Tail, wanted: Floats, low: float, high: float) -> Floats:
    """Where a rising tail reaches each probability, by bisection on the bits. NaN where it lacks digits."""
    left, right = (np.full(np.shape(wanted), _ordered(np.array(x).view(np.int64))) for x in (low, high))
    at_left, at_right = np.zeros(left.shape), np.ones(left.shape)
    for _ in range(_BISECTIONS):
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        x, places = np.unique(_ordered(middle).view(float), return_inverse=True)
        found = tail(x)
        found = np.where(np.isnan(found), x >= 0, found)[places].reshape(middle.shape)
        is_short = found < wanted
        left, right = np.where(is_short, middle, left), np.where(is_short, right, middle)
        at_left, at_right = np.where(is_short, found, at_left), np.where(is_short, at_right, found)
    start, end = _ordered(left).view(float), _ordered(right).view(float)
    x = start + (end - start) * (wanted - at_left) / (at_right - at_left)
    is_sound = (np.abs(tail(x) - wanted) <= 0.01 * wanted) | (np.abs(x - low) < 1e-9 * abs(low))
    return np.where(wanted == 0, low, np.where(is_sound, x, np.nan))


def _ordered(bits: Any) -> Any:
    """Turns a float's bits into an integer that rises with it, and back."""
    return np.asarray(np.where(bits < 0, _SIGN - np.minimum(bits, 0), bits))


def _by_density(dist: Any) -> Any:
    """For a family that has only a density (Derflinger, Hörmann and Leydold 2010)."""
    from scipy.stats.sampling import NumericalInversePolynomial

    density = _watched(dist.pdf)
    low, high = map(float, dist.support())
    steps = np.geomspace(1e-9, 1e9, 400)
    _, location, _ = dist.dist._parse_args(*dist.args, **dist.kwds)
    start = next((bound for bound in (low, high) if math.isfinite(bound)), location)
    trials = np.linspace(low, high, 402)[1:-1] if high - low < math.inf else start + np.append(-steps, steps)
    centre = trials[np.nanargmax(density(trials) * np.abs(trials - start))]
    one_at_a_time = SimpleNamespace(pdf=lambda x: float(np.nan_to_num(density(np.array(x)))))
    table = NumericalInversePolynomial(one_at_a_time, center=centre, domain=(low, high), u_resolution=1e-13)
    return SimpleNamespace(
        cdf=table.cdf, sf=lambda x: 1 - table.cdf(x), ppf=table.ppf, isf=lambda q: table.ppf(1 - q)
    )


def _outcomes(source: _Frozen | _Modern, low: float, high: float) -> Discrete:
    dist = source.dist
    if getattr(getattr(dist, "dist", None), "xk", None) is not None:
        return Discrete(dist.dist.xk + (low - dist.dist.xk.min()), dist.dist.pk)
    centre, reach = float(dist.median()), 32
    while reach < MOST_VALUES // 2:
        values = centre + np.arange(-reach, reach + 1)
        probabilities = dist.pmf(values)
        if (
            max(probabilities[0], probabilities[-1]) * reach < _NEGLIGIBLE
            and abs(probabilities.sum() - 1) < 1e-7
        ):
            return Discrete(values, np.where(probabilities > _NEGLIGIBLE / reach, probabilities, 0.0))
        reach *= 4
    raise InputError(
        f"{source} has too many outcomes to list. Use a continuous distribution, or give the outcomes that "
        "matter to rc.Discrete."
    )
