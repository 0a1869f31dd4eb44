"""The profile rise · shape(x / width) under a surface content that grows with time.

`rise` is the surface content and `threshold` the critical content, both above the initial one.
A shape falls from 1 at the surface, and stays above 0 as far as `_FAR`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._base.types import Value
from relcore._program.roots import first_crossing
from relcore.models._tails import LOG_YEARS, positive, product, quotient
from relcore.special import mejlbro_psi

# Ψ is below 1e-170 there, and still far from underflow.
_FAR = 20.0
_NARROWEST = 1e-300


class PsiShape(NamedTuple):
    width: Value
    rise: Value
    shape: Callable[[Value], Value]

    def content(self, x: Value) -> Value:
        return self.rise * self.shape(np.minimum(quotient(x, self.width), 2 * _FAR))

    def front_depth(self, threshold: Value) -> Value:
        log_share = np.log(quotient(threshold, self.rise))
        z = first_crossing(lambda z: np.log(self.shape(z)) - log_share, 0.0, _FAR)
        return np.where(threshold <= 0, np.inf, product(self.width, np.minimum(z, _FAR)))

    def margin(self, cover: Value, threshold: Value) -> Value:
        """Has the sign of cover − front, and nearly its size, but needs no root."""
        near = np.minimum(positive(cover), _FAR * self.width)
        at_bar = self.shape(near / np.maximum(self.width, _NARROWEST))
        share = np.minimum(quotient(threshold, self.rise), 1.0)
        gap = self.width * (_roughly_z(at_bar) - _roughly_z(share)) + (cover - near)
        # With no front the gap is over half the cover, unless a vast width rounds it to 0.
        least = np.where(share < 1, -np.inf, np.minimum(cover, 0.25 * cover))
        gap = np.where(threshold <= 0, -np.inf, np.maximum(gap, least))
        if not hasattr(gap, "with_sign_of"):
            return gap
        return gap.with_sign_of(np.where(cover <= 0, 0.0, threshold - self.content(cover)))


def under_power_law(width: Value, rise: Value, p: Value) -> PsiShape:
    """The surface content grows as t^p, and the shape is Ψp."""
    return PsiShape(width, rise, lambda z: mejlbro_psi(p, z))


def _roughly_z(share: Value) -> Value:
    """An inverse of Ψ's exp(−z²) tail that stays smooth at z = 0."""
    return np.sqrt(1 - np.log(share))


def years_to_threshold(
    cover: Value,
    threshold: Value,
    profile_after: Callable[[Value], PsiShape],
    between: tuple[Value, Value] | None = None,
) -> Value:
    """The years of exposure after which the content at the bar reaches the threshold.

    `between` are close bounds on them, if the model has any.
    """

    def log_reserve(log_years: Value) -> Value:
        width, rise, shape = profile_after(np.exp(log_years))
        at_bar = rise * shape(np.minimum(quotient(cover, width), _FAR))
        return np.log(np.clip(quotient(threshold, at_bar), 1e-300, 1e300))

    if between is None:
        return np.exp(first_crossing(log_reserve, *LOG_YEARS))
    # A little wider, so that rounding cannot put the root outside.
    low, high = np.log(between[0]) - 1e-3, np.log(between[1]) + 1e-3
    return np.exp(
        first_crossing(log_reserve, np.clip(low, *LOG_YEARS), np.clip(high, *LOG_YEARS), is_near=True)
    )
