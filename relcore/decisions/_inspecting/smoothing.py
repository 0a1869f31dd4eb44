"""Takes sampling noise out of pf by band, where a worse reading means a higher pf.

A precise reading leaves few lives in each band. Some bands then look safe by chance, and their repairs
would be put off past the target: a variable that does not matter would seem worth knowing.
"""

import numpy as np

from relcore._base.types import Floats

_NOISE_ALLOWED = 2.0  # a fit's misfit over the noise, beyond which pf is taken not to run one way
_TINY = 1e-300


def smoothed(held: Floats, failed: Floats, *, is_yearly: bool) -> Floats:
    """By year and band, from `held` by half and band, and `failed` by year, half and band.

    Each year's pf is replaced by its isotonic regression on the bands, unless the two halves of the lives
    agree that it both rises and falls.
    """
    whole, weights = failed.sum(axis=1), held.sum(axis=0)
    if len(weights) < 3:
        return whole
    pf, exposed = _pf(weights, whole, is_yearly)
    roots = np.sqrt(pf)  # whose noise is more even than that of pf
    places = weights.cumsum() - weights / 2 - weights.sum() / 2
    rises = bool((roots * weights * places).sum() >= 0)
    steps = np.diff(pf, axis=1)
    uneven = np.flatnonzero((steps < 0 if rises else steps > 0).any(axis=1))
    if not uneven.size:
        return whole

    from scipy.optimize import isotonic_regression

    fit = pf.copy()
    for year in uneven.tolist():
        fit[year] = isotonic_regression(pf[year], weights=exposed[year], increasing=rises).x
    halves = np.sqrt(_pf(held, failed, is_yearly)[0])
    scale = exposed / np.maximum((exposed * pf).sum(axis=1, keepdims=True), _TINY)
    misfit, noise = (
        (scale * gap**2).sum() for gap in (roots - np.sqrt(fit), (halves[:, 0] - halves[:, 1]) / 2)
    )
    if misfit > _NOISE_ALLOWED * noise:
        return whole
    if not is_yearly:
        return fit * weights
    with np.errstate(divide="ignore"):
        return np.vstack([whole[0], whole[0] - exposed[0] * np.expm1(np.log1p(-fit).cumsum(axis=0))])


def _pf(held: Floats, failed: Floats, is_yearly: bool) -> tuple[Floats, Floats]:
    """And the weight that it is a share of."""
    failing, exposed = (
        (np.diff(failed, axis=0), held - failed[:-1]) if is_yearly else (failed, held + 0 * failed)
    )
    exposed = np.maximum(exposed, _TINY)
    return np.minimum(np.maximum(failing, 0.0), exposed) / exposed, exposed
