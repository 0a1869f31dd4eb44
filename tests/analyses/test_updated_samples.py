"""`problem.sample` with findings."""

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.inspections import measured, proof_load, survived

COUNT = 20_000
WALL = rc.Problem(lambda t, life, spare: life - t, {"life": rc.Normal(50, sd=10), "spare": rc.Uniform(0, 1)})
TIE = rc.Problem(lambda r, s: r - s, {"r": rc.Normal(3, sd=1), "s": rc.Renewed(rc.Normal(2, sd=1))})


def is_from(values, distribution):
    return len(values) == COUNT and stats.kstest(values, distribution.cdf).pvalue > 1e-3


@pytest.mark.parametrize("sd", [10, 1e-3])
def test_a_measurement_gives_the_conjugate_normal(sd):
    drawn = WALL.given(measured("life", 30, sd=sd)).sample(COUNT, seed=1)
    variance = 1 / (1 / 100 + 1 / sd**2)
    assert is_from(drawn["life"], stats.norm(variance * (0.5 + 30 / sd**2), np.sqrt(variance)))
    assert is_from(drawn["spare"], stats.uniform())


def test_survival_cuts_off_the_short_lives():
    known = WALL.given(survived(60), measured("life", 50, sd=10))
    sd = np.sqrt(50)
    assert is_from(known.sample(COUNT, seed=2)["life"], stats.truncnorm(10 / sd, np.inf, 50, sd))
    assert np.array_equal(known.sample(10, seed=2)["life"], known.sample(5000, seed=2)["life"][:10])
    assert known.sample(0)["life"].shape == (0,)


def test_only_the_loads_that_were_survived_are_bounded():
    known = TIE.given(survived(2))
    past, coming = (known.sample(COUNT, seed=3, t=t) for t in (2, 3))
    assert np.all(past["s"] < past["r"])
    assert is_from(coming["s"], stats.norm(2, 1))
    r = np.linspace(-3, 9, 2001)
    mean = np.average(r, weights=stats.norm.pdf(r, 3) * stats.norm.cdf(r, 2) ** 2)
    assert coming["r"].mean() == pytest.approx(mean, abs=4 * coming["r"].std() / np.sqrt(COUNT))


def test_a_proof_load_bounds_the_strength():
    drawn = TIE.given(proof_load({"s": 4}, t=0)).sample(COUNT, seed=4)
    assert is_from(drawn["r"], stats.truncnorm(1, np.inf, 3))


def test_a_survival_that_the_model_rules_out_is_refused():
    with pytest.raises(rc.ConvergenceError, match="Only 0 of"):
        WALL.given(survived(150)).sample(10, seed=1)
