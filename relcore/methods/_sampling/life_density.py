"""The density that lives are drawn from: a mixture of normal ones, each with a covariance of its own."""

import functools
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats
from relcore._kernels import kernels

MOST_COMPONENTS = 40
# The first components keep their place and shape: the variables' own density, which bounds the weights, and
# that after the findings. The next spans all the rest, and reaches the ridges between them (Hesterberg 1995).
_OWN, _AFTER_FINDINGS, _SPANNING, _FITTED = range(4)
_DEFENSIVE_SHARES = np.array([0.01, 0.09, 0.08])
_WIDENING = 1.5  # of the spanning component's variances
# Points beyond a border are thin across it, and a density as thin would miss their tail.
_SLACK = 2.2
_LEAST_SHARE, _NEGLIGIBLE_SHARE = 0.004, 1e-4
_SAME_PLACE = 1.0  # in standard deviations


@dataclass(frozen=True)
class LifeDensity:
    """By component. `shares` add up to 1."""

    shares: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def around(cls, frame: Floats, centres: Floats, shares: Floats) -> "LifeDensity":
        """A component at each distinct centre, shaped like `frame`, the density after the findings."""
        size, base = frame.shape[1], np.einsum("ki,kj->ij", frame[1:], frame[1:])
        start = cls(
            np.ones(_FITTED),
            np.array([np.zeros(size), frame[0], frame[0]]),
            np.array([np.eye(size), base, base]),
        )
        return start.with_centres(
            np.vstack([frame[0], centres]), np.append(0.1 * shares.sum() + 1e-9, shares), 1.0
        )

    def with_centres(self, centres: Floats, shares: Floats, total: float) -> "LifeDensity":
        """With further components that have this `total` share. Centres that are near become one."""
        standard, shares = np.einsum("ij,nj->ni", self._inverses[_AFTER_FINDINGS], centres), shares.copy()
        is_near = np.square(standard[:, None] - standard).sum(axis=-1) < _SAME_PLACE**2
        for k in np.argsort(-shares, kind="stable").tolist():
            if shares[k]:
                shares[is_near[k]], shares[k] = 0.0, shares[is_near[k]].sum()
        kept, own = np.flatnonzero(shares), self.shares[_FITTED:]
        return self._with_fitted(
            np.append(own * (1 - total) / max(own.sum(), 1e-9), shares[kept] * total / shares.sum()),
            np.vstack([self.means[_FITTED:], centres[kept]]),
            np.vstack([self.covariances[_FITTED:], self.covariances[[_AFTER_FINDINGS] * len(kept)]]),
        )

    def with_ordinary(self, share: float) -> "LifeDensity":
        """With this share moved to the density after the findings, where ordinary lives matter too."""
        shares = self.shares * (1 - share) + share * (np.arange(len(self)) == _AFTER_FINDINGS)
        return LifeDensity(shares, self.means, self.covariances)

    def after_findings(self) -> tuple[Floats, Floats, Floats]:
        """The mean after the findings, the fitted components' means, and the axes that span one sd there."""
        return self.means[_AFTER_FINDINGS], self.means[_FITTED:], self._factors[_AFTER_FINDINGS]

    def __len__(self) -> int:
        return len(self.shares)

    def ratios(self, points: Floats) -> Floats:
        """The standard normal density over this one, at points that are rows."""
        ratios = np.empty(len(points))
        kernels.mixture_moments(self.table, points, None, ratios, None)
        return 1 / ratios

    def refitted(self, points: Floats, weights: Floats, *, splits: int) -> "LifeDensity":
        """A step of expectation-maximisation towards weighted points that were drawn from this density.

        The `splits` components that add most to the variance each get a twin where that comes from.
        """
        masses, counts, means, covariances = self._moments(points, weights)
        means, shares = self._moved(means, counts), masses / masses.sum()
        covariances = self._reshaped(covariances, counts)
        fitted = np.arange(_FITTED, len(self))
        # A component that has drawn few points has not shown that it is needless.
        fitted = fitted[
            (shares > _NEGLIGIBLE_SHARE * np.minimum(self.shares * len(points) / 20, 1) ** 4)[fitted]
        ]
        fitted = fitted if fitted.size else np.array([_FITTED])  # the shares must still add up to 1
        shares[_FITTED] += shares[_AFTER_FINDINGS]
        if not splits:
            return self._with_fitted(shares[fitted], means[fitted], covariances[fitted])
        burdens, counts, centres, _ = self._moments(points, weights**2)
        twins = np.argsort(-burdens, kind="stable")[:splits]
        twins = twins[burdens[twins] * masses.sum() > 1.5 * masses[twins] * burdens.sum()]
        shapes = self.covariances[np.where(twins < _FITTED, _AFTER_FINDINGS, twins)]
        return self._with_fitted(
            np.append(
                shares[fitted], 0.1 * burdens[twins] / burdens.sum() + shares[twins] * (twins < _FITTED)
            ),
            np.vstack([means[fitted], self._moved(centres, counts)[twins]]),
            np.vstack([covariances[fitted], shapes]),
        )

    @functools.cached_property
    def table(self) -> Floats:
        """As pyx/mixtures.pxi reads it."""
        count, inverses = len(self), self._inverses
        # The first axes get the evenest Sobol points, so they are those along which the weights vary most.
        offsets = np.einsum("kij,kj->ki", inverses, self.means - self.means[_AFTER_FINDINGS])
        pulls = np.einsum("kji,cj->kci", self._factors, self.means * np.sqrt(self.shares)[:, None])
        strains = np.einsum("kji,kjl->kil", self._factors, self._factors) - np.eye(self.means.shape[1])
        moments = offsets[:, :, None] * offsets[:, None] + np.einsum("kci,kcj->kij", pulls, pulls)
        turns = np.linalg.eigh(moments + 4 * np.einsum("kij,kjl->kil", strains, strains))[1][..., ::-1]
        parts = [
            self.shares.cumsum(),
            np.log(self.shares) + np.log(np.diagonal(inverses, axis1=1, axis2=2)).sum(axis=1),
            self.means,
            np.einsum("kij,kja->kai", self._factors, turns),
            np.concatenate([-np.einsum("kij,kj->ki", inverses, self.means)[..., None], inverses], axis=-1),
        ]
        return np.append(count, np.hstack([part.reshape(count, -1) for part in parts]))

    @functools.cached_property
    def _factors(self) -> Floats:
        return np.asarray(np.linalg.cholesky(self.covariances), dtype=float)

    @functools.cached_property
    def _inverses(self) -> Floats:
        return np.tril(np.linalg.inv(self._factors))

    def _with_fitted(self, shares: Floats, means: Floats, covariances: Floats) -> "LifeDensity":
        kept = np.sort(np.argsort(-shares, kind="stable")[: MOST_COMPONENTS - _FITTED])
        shares, means, covariances = shares[kept], means[kept], covariances[kept]
        # The sum is 0 where only the defensive components drew any weight.
        shares = np.maximum(shares / (shares.sum() or 1.0), _LEAST_SHARE)
        shares /= shares.sum()
        centre = np.einsum("k,kj->j", shares, means)
        between = np.einsum("k,ki,kj->ij", shares, means - centre, means - centre)
        spanning = np.einsum("k,kij->ij", shares, covariances) + _WIDENING * between
        spanning += (_WIDENING - 1) / np.sqrt(len(centre)) * self.covariances[_AFTER_FINDINGS]
        return LifeDensity(
            np.append(_DEFENSIVE_SHARES, shares * (1 - _DEFENSIVE_SHARES.sum())),
            np.vstack([self.means[:_SPANNING], centre, means]),
            np.vstack([self.covariances[:_SPANNING], spanning[None], covariances]),
        )

    def _moments(self, points: Floats, weights: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each component's part of the weights, its effective count of points, and their moments."""
        size, is_heavy = points.shape[1], weights > 0.01 * weights.mean()
        sums, weights = np.zeros((len(self), size + 1, size + 1)), weights[is_heavy] / weights.max()
        kernels.mixture_moments(self.table, points[is_heavy], weights, np.empty(len(weights)), sums)
        masses = sums[:, 0, 0]
        scaled = np.tril(sums) / np.maximum(masses, 1e-300)[:, None, None]
        means, squares = scaled[:, 1:, 0], scaled[:, 1:, 1:] + np.tril(scaled[:, 1:, 1:], -1).swapaxes(1, 2)
        counts = masses**2 / np.maximum(sums[:, 0, -1], 1e-300)
        return masses, counts, means, squares - means[:, :, None] * means[:, None]

    def _moved(self, means: Floats, counts: Floats) -> Floats:
        """Towards these means, less what could be noise: in many dimensions that ruins the weights."""
        steps = np.einsum("kij,kj->ki", self._inverses, means - self.means)
        signal = counts[:, None] * steps**2
        return self.means + np.einsum("kij,kj->ki", self._factors, steps * signal / (signal + 2))

    def _reshaped(self, covariances: Floats, counts: Floats) -> Floats:
        """Only an axis that stands out of the noise (Marchenko and Pastur 1967) is stretched or shrunk."""
        inverses, noise = self._inverses, np.sqrt(covariances.shape[1] / np.maximum(counts, 1e-9))[:, None]
        relative = np.einsum("kij,klj->kil", np.einsum("kij,kjl->kil", inverses, covariances), inverses)
        variances, axes = np.linalg.eigh(relative)
        low, high = np.maximum(1 - noise, 1e-9) ** 2, (1 + noise) ** 2
        changes = np.maximum(variances / np.sqrt(high), 1.0) ** (variances > high)
        changes *= np.where(noise < 0.7, np.clip(_SLACK * variances / low, 0.2, 1.0), 1.0)
        axes = np.einsum("kij,kja->kia", self._factors, axes) * np.sqrt(changes)[:, None]
        return np.einsum("kia,kja->kij", axes, axes)
