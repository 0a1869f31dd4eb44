import numpy as np
import pytest

from tests.problems import hard as hard_problems


@pytest.fixture(scope="session")
def hard():
    """The problems with exact answers."""
    return hard_problems


@pytest.fixture(scope="session")
def assert_near():
    def check(result, exact, cov):
        """Within 4.5 of its own standard errors, which must be small enough for that to mean something."""
        assert np.all(np.abs(result.pf - exact) <= 4.5 * result.std_error + 1e-6 * np.asarray(exact))
        assert np.all(result.std_error <= cov * result.pf)

    return check
