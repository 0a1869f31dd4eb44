"""The Gaussian process, against scikit-learn's."""

import numpy as np
import pytest

from relcore.methods._slow.process import Kind, Process, _misfit

gaussian_process = pytest.importorskip("sklearn.gaussian_process")


@pytest.mark.parametrize("smoothness", [1.5, 2.5, np.inf])
def test_the_likelihood_its_slopes_and_the_predictions(smoothness):
    random, kernels = np.random.default_rng(1), gaussian_process.kernels
    x, new = random.normal(size=(2, 40, 3))
    y = np.sin(x[:, 0]) + x[:, 1] * x[:, 2]
    y /= np.sqrt(np.mean(y**2))
    kernel = (
        0.7 * kernels.Matern([0.8, 2, 3], nu=smoothness)
        + 0.3 * kernels.DotProduct(1.0, "fixed")
        + 0.05 * kernels.DotProduct(1e-9, "fixed") ** 2
        + kernels.WhiteKernel(1e-3)
    )
    other = gaussian_process.GaussianProcessRegressor(kernel, alpha=1e-11, optimizer=None).fit(x, y)
    likelihood, slopes = other.log_marginal_likelihood(kernel.theta, eval_gradient=True)
    found = _misfit(smoothness, x, y, kernel.theta)
    np.testing.assert_allclose(np.hstack(found), -np.append(likelihood, slopes) / len(y), rtol=1e-7)

    process, (mean, sd) = Process(Kind(smoothness, False, kernel.theta), x, y), other.predict(new, True)
    np.testing.assert_allclose(process.mean(new), mean, atol=1e-7)
    np.testing.assert_allclose(process.mean_and_sd(new), [mean, process.widening * sd], atol=1e-7)
