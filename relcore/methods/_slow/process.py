"""A Gaussian process through a function's runs."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from relcore._base.types import Floats
from relcore._kernels import kernels

# Bounds on the parameters, for inputs and outputs that are scaled to about 1.
_VARIANCE, _LENGTH, _TREND, _NOISE = (1e-8, 1e2), (0.02, 30.0), (1e-6, 1e3), (1e-13, 0.3)
_STEPS = 25  # of the search for them
_MOST_FITTED = 160  # runs that it looks at
_SWEEPS, _DAMPING = 20, 0.5  # of expectation propagation
_CHUNK = 2**16  # pairs of points, to stay in the cache
_SQUEEZE = 0.1  # of the margins' usual size: beyond it, a squeezed margin grows as its logarithm


@dataclass(frozen=True)
class Kind:
    """A Matérn process about a quadratic trend, with noise. Large margins may be squeezed.

    `theta` has the logarithms of its variance, its lengths, the trend's two variances and the noise's.
    """

    smoothness: float
    is_squeezed: bool
    theta: Any = None
    misfit: float = math.inf


KINDS = (Kind(math.inf, False), Kind(2.5, False), Kind(1.5, False), Kind(1.5, True))


def refitted(kind: Kind, x: Floats, y: Floats) -> Kind:
    """With the parameters of greatest likelihood."""
    chosen = np.unique(np.linspace(0, len(y) - 1, min(len(y), _MOST_FITTED)).round().astype(int))
    scale = _Scale(y, kind.is_squeezed)
    x, z, size = x[chosen], scale.inward(y[chosen]), x.shape[1]
    bounds = np.log([_VARIANCE, *[_LENGTH] * size, _TREND, _TREND, _NOISE])
    misfit = functools.partial(_misfit, kind.smoothness, x, z)
    # The last parameters may have been found before a surprise, and be far from any that explain it.
    usual = np.log([0.3, *[1.0] * size, 0.3, 0.01, 1e-6])
    starts = [np.clip(each, *bounds.T) for each in (usual, kind.theta) if each is not None]
    start = min(starts, key=lambda theta: misfit(theta)[0])
    options = {"maxfun": _STEPS, "ftol": 1e-4}
    found = optimize.minimize(misfit, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return replace(kind, theta=found.x, misfit=float(found.fun) - scale.log_slope(y[chosen]))


def _misfit(smoothness: float, x: Floats, z: Floats, theta: Floats) -> tuple[float, Floats]:
    """Minus the log likelihood for each run, and its slopes (Rasmussen and Williams 2006, eq. 5.9)."""
    variance, *lengths, linear, quadratic, noise = np.exp(theta)
    scaled, dots = x * _factors(smoothness, np.array(lengths)), x @ x.T
    parts = variance * _near(scaled, scaled, smoothness), linear * (1 + dots), quadratic * dots**2
    try:
        factor = linalg.cholesky(sum(parts) + (noise + 1e-11) * np.eye(len(x)), lower=True)
    except linalg.LinAlgError:
        return 1e3, 0 * theta
    weights, lower = linalg.cho_solve((factor, True), z), linalg.lapack.dpotri(factor, lower=True)[0]
    pull = lower + np.tril(lower, -1).T - np.outer(weights, weights)
    # A correlation's slope by a length is that of the next rougher kind, times the squared distance.
    rougher = pull * _near(scaled, scaled, smoothness - 1) * variance / (3 if smoothness == 2.5 else 1)
    by_length = 2 * (rougher.sum(axis=0) @ scaled**2 - (scaled * (rougher @ scaled)).sum(axis=0))
    by_variance, *by_trend = (np.vdot(pull, each) for each in parts)
    value = z @ weights + 2 * np.log(np.diag(factor)).sum() + len(x) * math.log(2 * math.pi)
    slopes = np.array([by_variance, *by_length, *by_trend, noise * np.trace(pull)])
    return value / (2 * len(x)), slopes / (2 * len(x))


def _factors(smoothness: float, lengths: Floats) -> Floats:
    return (math.sqrt(2 * smoothness) if smoothness < math.inf else 1.0) / lengths


def _near(a: Floats, b: Floats, smoothness: float) -> Floats:
    kernels.matern(b, a, smoothness, None, near := np.empty((len(a), len(b))))
    return near


class _Scale:
    """Margins as the process sees them. It keeps their signs."""

    def __init__(self, y: Floats, is_squeezed: bool) -> None:
        self.knee = _SQUEEZE * (float(np.quantile(np.abs(y), 0.5)) or 1.0) if is_squeezed else 0.0
        self.unit = 1.0
        self.unit = float(np.sqrt(np.mean(self.inward(y) ** 2))) or 1.0

    def inward(self, y: Floats) -> Floats:
        return (np.arcsinh(y / self.knee) if self.knee else y) / self.unit

    def outward(self, z: Floats) -> Floats:
        return self.knee * np.sinh(np.clip(z * self.unit, -600, 600)) if self.knee else z * self.unit

    def log_slope(self, y: Floats) -> float:
        return -math.log(self.unit) - (float(np.log(np.hypot(y, self.knee)).mean()) if self.knee else 0.0)


class Process:
    """Points are rows."""

    def __init__(self, kind: Kind, x: Floats, y: Floats) -> None:
        self.scale, self.smoothness, self.x = _Scale(y, kind.is_squeezed), kind.smoothness, x
        self.variance, *lengths, self.linear, self.quadratic, self.noise = np.exp(kind.theta)
        self._factors, self.widening = _factors(kind.smoothness, np.array(lengths)), 1.0
        self._condition(self._between(x, x), y)

    def _condition(self, between: Floats, y: Floats) -> None:
        x = self.x
        while True:
            try:
                factor = linalg.cholesky(between + self.noise * np.eye(len(x)), lower=True)
                break
            except linalg.LinAlgError:
                self.noise *= 10
        self._whitening = linalg.solve_triangular(factor, np.eye(len(x)), lower=True).T
        z = self.scale.inward(y)
        self._weights = linalg.cho_solve((factor, True), z)
        # Where runs that are left out in turn are missed by more than it expects, its doubt is widened.
        errors = self._weights / np.sqrt(np.square(self._whitening).sum(axis=1))
        self.widening = max(1.0, float(np.sqrt(np.mean(errors**2))))

    def mean(self, x: Floats) -> Floats:
        """On the process's own scale, as is `sd`."""
        moments = self.x.T * self._weights
        trend = self.linear * (self._weights.sum() + x @ moments.sum(axis=1))
        trend += self.quadratic * np.einsum("ij,ij->i", x @ (moments @ self.x), x)
        near = np.empty(len(x))
        kernels.matern(x * self._factors, self.x * self._factors, self.smoothness, self._weights, near)
        return trend + self.variance * near

    def mean_and_sd(self, x: Floats) -> tuple[Floats, Floats]:
        means, variances, lower = [], [], np.asfortranarray(self._whitening.T)
        for part in self._chunks(x):
            between = self._between(part, self.x)
            squares, whitened = (
                np.square(part).sum(axis=1),
                linalg.blas.dtrmm(1.0, lower, between.T, lower=True).T,
            )
            prior = self.variance + self.linear * (1 + squares) + self.quadratic * squares**2
            means.append(between @ self._weights)
            variances.append(prior - np.einsum("ij,ij->i", whitened, whitened))
        sd = np.sqrt(np.maximum(np.concatenate(variances), 0.0) + self.noise)
        return np.concatenate(means), self.widening * sd

    def covariance(self, x: Floats) -> Floats:
        whitened = self._between(x, self.x) @ self._whitening
        return self._between(x, x) - whitened @ whitened.T + self.noise * np.eye(len(x))

    def _chunks(self, x: Floats) -> Iterator[Floats]:
        size = max(_CHUNK // len(self.x), 1)
        for start in range(0, max(len(x), 1), size):
            yield x[start : start + size]

    def _between(self, a: Floats, b: Floats) -> Floats:
        dots = a @ b.T
        near = _near(a * self._factors, b * self._factors, self.smoothness)
        return self.variance * near + self.linear + dots * (self.linear + self.quadratic * dots)


class Classifier(Process):
    """A process of which only the signs are seen, by expectation propagation (Minka 2001).

    It serves where a margin moves in steps, and for whether a run fails. The usual classifiers take every
    sign as noisy, and so never place a border sharply.
    """

    # From a flat border to scattered spots: the Matérn part's variance and length, and the quadratic's.
    SHAPES = ((1e-6, 2.0, 1e-6), (1e-3, 2.0, 1e-3), (0.1, 1.5, 0.3), (3.0, 0.7, 0.3), (10.0, 0.2, 0.1))

    @classmethod
    def best_kind(cls, x: Floats, signs: Floats) -> Kind:
        """The shape that best foretells each sign from the others."""
        kinds = [
            Kind(2.5, False, np.log([variance, *[length] * x.shape[1], 1.0, quadratic, 1e-7]))
            for variance, length, quadratic in cls.SHAPES
        ]
        return max(kinds, key=lambda kind: cls(kind, x, signs).score)

    def _condition(self, between: Floats, y: Floats) -> None:
        precision, pull = np.zeros((2, len(y)))  # of the normal factor that stands for each sign
        variance, mean = np.diag(between), np.zeros(len(y))
        for _ in range(_SWEEPS):
            others = 1 / np.maximum(1 / variance - precision, 1e-6)
            centre = others * (mean / variance - pull)
            spread = np.sqrt(others + self.noise)
            z = np.maximum(y * centre / spread, -30.0)
            ratio = np.exp(-z * z / 2 - special.log_ndtr(z)) / math.sqrt(2 * math.pi)
            narrowed = others * (1 - others * ratio * (z + ratio) / spread**2)
            precision += _DAMPING * (np.maximum(1 / narrowed - 1 / others, 0.0) - precision)
            pull += _DAMPING * ((centre + y * others * ratio / spread) / narrowed - centre / others - pull)
            roots = np.sqrt(precision)
            factor = linalg.cholesky(np.eye(len(y)) + between * np.outer(roots, roots), lower=True)
            self._whitening = linalg.solve_triangular(factor, np.diag(roots), lower=True).T
            self._weights = self._whitening @ linalg.solve_triangular(
                factor, pull / np.maximum(roots, 1e-150), lower=True
            )
            variance = np.maximum(np.diag(between) - np.square(between @ self._whitening).sum(axis=1), 1e-12)
            mean = between @ self._weights
        self.score = float(special.log_ndtr(z).sum())
