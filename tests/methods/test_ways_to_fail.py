"""A corroding member fails sound or corroded, and at the means corrosion has not begun.

The right values are from NumPy or quadrature, and agree with a second method.
"""

import numpy as np
import pytest
from scipy.special import ndtr

import relcore as rc
from relcore import decisions
from relcore.inspections import measured
from relcore.methods._search.surfaces import Surfaces
from relcore.methods._search.ways import ways_to_fail
from relcore.models import chain
from relcore.models.chloride import fick
from tests.problems import generated
from tests.problems.entry_points import RIGHT, outcome

L, N, G = rc.Lognormal, rc.Normal, rc.Gumbel


def chlorides(cover, diffusion, surface, current):
    return {
        "cover": L(cover, sd=8),
        "diffusion": L(diffusion, cov=0.4),
        "surface": L(surface, cov=0.4),
        "critical": L(0.7, cov=0.2),
        "current": L(current, cov=0.5),
        "fy": L(560, cov=0.06),
    }


def beam(cover, diffusion=10, surface=1.5, current=2.2, dead=91, live=70, diameter=12):
    section = {"diameter": diameter, "steel_area": 1256, "width": 300, "effective_depth": 550}
    loads = {"dead": N(dead, cov=0.1), "live": G(live, cov=0.25), "resistance_error": L(1.05, cov=0.08)}
    variables = chlorides(cover, diffusion, surface, current) | section | loads | {"fc": L(38, cov=0.15)}
    return rc.Problem(chain(initiation="fick", loss="uniform", failure="beam"), variables)


def tie_margin(t, cover, diffusion, surface, critical, current, fy, load):
    onset = fick.initiation_time(cover=cover, diffusion=diffusion, surface=surface, critical=critical)
    diameter = np.maximum(16 - 0.0464 * current * np.maximum(t - onset, 0), 0)
    return np.pi / 4 * diameter**2 * fy / 1e3 - load


THICK = beam(76, 9.6, 2.4, 1.5, 82, 51, 20), 4.5e-7
TIE = rc.Problem(tie_margin, chlorides(47, 4.5, 1.0, 2.4) | {"load": G(37, cov=0.15)}), 1.455e-7
BEAM = beam(60), 2.08e-5
CORRODING = pytest.mark.parametrize(("problem", "right"), [BEAM, THICK, TIE], ids=["beam", "thick", "tie"])


def assert_right(result, right):
    """The references are good to 1%."""
    pf, error = np.ravel(result.pf)[-1], np.ravel(result.std_error)[-1]
    assert abs(pf - right) <= 4.5 * error + 0.015 * right
    assert error < 0.1 * right


def design_betas(problem, age, *, held=False):
    formulation = problem._formulation()
    ways = ways_to_fail(Surfaces.of(formulation, [formulation.parameters], 1), np.array([float(age)]))
    return ways.planes.beta[0, 0][~ways.is_held[0, 0] | held]


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_switch_that_is_idle_at_the_means_leads_to_its_design_point(scale):
    problem = rc.Problem(
        lambda t, a, b: scale * (4.5 - a - 3 * np.maximum(b - 3, 0)), {"a": N(0, sd=1), "b": N(0, sd=1)}
    )
    np.testing.assert_allclose(design_betas(problem, 1), [13.5 / np.sqrt(10), 4.5], atol=0.02)


def test_a_switch_behind_another_is_reached():
    def margin(t, a, b, c):
        return 5.5 - a - 20 * np.maximum(np.maximum(b - 2, 0) * np.exp(c) - 6, 0)

    problem = rc.Problem(margin, dict.fromkeys("abc", N(0, sd=1)))
    b = np.linspace(2.01, 6, 4000)
    assert design_betas(problem, 1, held=True)[0] == pytest.approx(
        np.hypot(b, np.log(6.27 / (b - 2))).min(), abs=0.1
    )


def test_terms_in_unlike_units_each_have_their_way():
    problem = rc.Problem(
        lambda t, a, b: np.minimum(1e6 * (4 - a), 1e-6 * (4.3 - b)), dict.fromkeys("ab", N(0, sd=1))
    )
    np.testing.assert_allclose(design_betas(problem, 1), [4, 4.3], atol=1e-6)


@CORRODING
@pytest.mark.parametrize("seed", [2, 3])
def test_a_row_of_a_batch(problem, right, seed):
    cover = problem.variables["cover"].mean
    assert_right(rc.batch(problem, {"cover": [cover]}, [25, 50], keep="sd", seed=seed), right)


@CORRODING
@pytest.mark.parametrize("cap", [None, 10_000])
def test_estimate(problem, right, cap):
    result = rc.estimate(problem, [50], max_samples=cap, seed=6)
    assert_right(result, right)
    assert {"ways_to_fail", "subset_simulation", "annealed_sampling"} <= set(result.checks)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
def test_importance_sampling(sampler):
    assert_right(rc.importance_sampling(THICK[0], [50], samples=32_768, sampler=sampler, seed=1), THICK[1])


@pytest.mark.parametrize("method", [rc.form, rc.response_surface])
def test_an_approximation_starts_from_the_nearest_way_and_warns_of_the_other(method):
    with pytest.warns(rc.RelcoreWarning, match="Use rc.estimate"):
        result = method(TIE[0], [50])
    assert result.beta[0] == pytest.approx(5.09, abs=0.03)  # the sound tie has 5.35


def test_a_sweep_and_a_required_value():
    assert_right(decisions.sweep(beam(59), "cover", [55, 60], times=[50], keep="sd", seed=9), BEAM[1])
    found = decisions.required_value(beam(59), "cover", target_beta=4.3, design_life=50, keep="sd", seed=3)
    assert found.exact == pytest.approx(64.05, abs=0.7)


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_defect_that_a_measurement_all_but_rules_out(seed):
    variables = {"r": L(3, cov=0.1), "section": rc.Discrete([0.4, 1], [0.01, 0.99]), "q": G(1, cov=0.15)}
    problem = rc.Problem(lambda r, section, q: r * section - q, variables)
    assert_right(rc.estimate(problem.given(measured("section", 0.95, sd=0.12)), seed=seed), 3.404e-7)


def test_a_rare_defect_that_matters_only_with_late_corrosion():
    def margin(a, b, defect):
        return 5.5 - a - 4 * defect * np.maximum(b - 2, 0)

    problem = rc.Problem(
        margin, {"a": N(0, sd=1), "b": N(0, sd=1), "defect": rc.Discrete([0, 1], [0.999, 0.001])}
    )
    b = np.linspace(-9, 9, 18_001)
    flawed = np.trapezoid(ndtr(4 * np.maximum(b - 2, 0) - 5.5) * np.exp(-b * b / 2), b) / np.sqrt(2 * np.pi)
    assert_right(rc.batch(problem, {"a": [0.0]}, keep="sd", seed=1), 0.999 * ndtr(-5.5) + 0.001 * flawed)


def test_a_run_that_cannot_afford_its_checks_warns():
    with pytest.warns(rc.RelcoreWarning):
        rc.estimate(THICK[0], [50], max_samples=7000, seed=6)


@pytest.mark.parametrize("entry_point", ["estimate", "batch"])
@pytest.mark.parametrize("seed", range(12))
def test_generated_problems(seed, entry_point):
    assert outcome(generated(seed), entry_point).verdict == RIGHT
