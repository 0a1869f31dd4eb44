"""The surrogate's correlations, against their definition by Bessel's function."""

import numpy as np
import pytest
from scipy import special
from scipy.spatial.distance import cdist

from relcore._kernels import kernels


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5, np.inf])
@pytest.mark.parametrize(("count", "size"), [(0, 2), (1, 1), (33, 20), (100, 7)])
def test_correlations_and_their_sums(smoothness, count, size):
    random = np.random.default_rng(count)
    points, runs, weights = (random.normal(size=shape) for shape in ((count, size), (9, size), 9))
    points[-1:] *= 1e5  # so far from every run that the correlation underflows
    r = cdist(runs, points)
    if smoothness < np.inf:
        exact = 2 * (r / 2) ** smoothness * special.kv(smoothness, r) / special.gamma(smoothness)
    else:
        exact = np.exp(-r * r / 2)
    kernels.matern(points, runs, smoothness, None, each := np.empty((9, count)))
    kernels.matern(points, runs, smoothness, weights, sums := np.empty(count))
    np.testing.assert_allclose(each, exact, rtol=1e-12, atol=1e-100)
    np.testing.assert_allclose(sums, weights @ exact, atol=1e-13)
