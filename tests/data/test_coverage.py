"""A small run of benchmarks/fit_coverage.py."""

import numpy as np
import pytest
from scipy import stats

from relcore.data import fit_carbonation
from tests.problems.surveys import SURVEYS, coverage


@pytest.mark.parametrize("survey", SURVEYS)
def test_intervals_from_five_data_hold_the_truth(survey):
    repeats = 40 if survey in ("between profiles", "ageing") else 150 if "profile" in survey else 100
    for name, share in coverage(SURVEYS[survey], 5, repeats).items():
        assert share > 0.95 - 3 * np.sqrt(0.95 * 0.05 / repeats), name


def test_a_far_fractile_from_five_depths_is_passed_as_often_as_stated():
    true = stats.lognorm(0.29, scale=2.9)
    surveys = true.rvs((300, 5), random_state=np.random.default_rng(1))
    passed = true.sf([fit_carbonation(4 * x, age=16).variables["rate"].quantile(0.99) for x in surveys])
    assert abs(passed.mean() - 0.01) < 4 * stats.sem(passed)
