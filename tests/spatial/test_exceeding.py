import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import binom, multivariate_normal, norm

import relcore as rc
from relcore.inspections import measured, no_corrosion, survived
from relcore.models.chloride import fick
from relcore.spatial import exceeding, extent, surveyed

UNIT = rc.Normal(0, sd=1)
SMALL = {"size": (6, 3), "cell": 0.5}
SPOT = rc.Problem(
    fick.depassivation,
    {
        "cover": rc.Field(rc.Lognormal(50, cov=0.2), length=2, shared=0.3),
        "diffusion": rc.Lognormal(15, cov=0.3),
        "surface": 2,
        "critical": 0.6,
    },
)
DECK = exceeding(SPOT, 0.2, **SMALL)

# Forty cells that are independent but for the deck's own value, so that the counts are binomial.
coarse = pytest.mark.filterwarnings("ignore:Cells of")
BINOMIAL = exceeding(
    rc.Problem(lambda t, a, b: 3 + a + 0.5 * b - 0.05 * t, {"a": rc.Field(UNIT, length=0.1), "b": UNIT}),
    0.25,
    size=40,
    cell=1,
)
B, COUNTS = np.linspace(-7, 7, 281)[:, None], np.arange(41)
PRIOR = norm.pdf(B) / norm.pdf(B).sum()


def chance(t):
    return ndtr(0.05 * t - 3 - 0.5 * B)


def posterior(t, seen_at, likelihood):
    """P(ten cells or more by t), and the mean share, given a likelihood of b and the count at `seen_at`."""
    weights = PRIOR * binom.pmf(COUNTS, 40, chance(seen_at)) * likelihood
    later = (chance(t) - chance(seen_at)) / (1 - chance(seen_at))
    pf, share = binom.sf(9 - COUNTS, 40 - COUNTS, later), (COUNTS + (40 - COUNTS) * later) / 40
    return np.average(pf, weights=weights), np.average(share, weights=weights)


def assert_near(result, expected):
    assert np.all(np.abs(result.pf - expected) < 4 * result.std_error)
    assert np.all(result.std_error < 0.1 * np.asarray(expected))


@coarse
@pytest.mark.parametrize("sampler", ["random", "sobol", "lhs"])
def test_pf_is_that_of_a_binomial_count(sampler):
    result = rc.monte_carlo(BINOMIAL, [30, 50], samples=2**15, sampler=sampler, seed=1)
    assert_near(result, [(PRIOR * binom.sf(9, 40, chance(t))).sum() for t in (30, 50)])
    assert result.engine == "compiled"


@coarse
@pytest.mark.parametrize(
    ("findings", "likelihood"),
    [
        ([surveyed(0.06, t=30, sd=0.02)], norm.pdf(COUNTS / 40, 0.06, 0.02)),
        ([survived(30)], COUNTS < 10),
        (
            [surveyed(0.15, t=30, sd=0.05), measured("b", -0.5, sd=1)],
            norm.pdf(COUNTS / 40, 0.15, 0.05) * norm.pdf(B, -0.5),
        ),
    ],
)
def test_findings_agree_with_quadrature(findings, likelihood):
    known, (pf, share) = BINOMIAL.given(findings), posterior(45, 30, likelihood)
    result = rc.monte_carlo(known, [45], samples=40_000, seed=2)
    assert_near(result, [pf])
    assert_near(rc.estimate(known, [45], seed=2), [pf])
    weights = PRIOR * binom.pmf(COUNTS, 40, chance(30)) * likelihood
    effective = result.details["effective_samples"]
    assert result.details["findings_probability"] == pytest.approx(weights.sum(), rel=4 / np.sqrt(effective))
    assert result.details["updated_mean"] == pytest.approx(
        {"b": (B * weights).sum() / weights.sum()}, abs=0.06
    )
    found = extent(known, [45], samples=40_000, seed=2)
    assert found.exceedance(0.25) == pytest.approx(result.pf, rel=1e-9)
    assert found.mean == pytest.approx([share], abs=4 * found.std_error[0])
    assert found.effective_samples == pytest.approx(effective)


@coarse
def test_a_yearly_probability():
    assert_near(
        rc.monte_carlo(BINOMIAL.annual(), [46], samples=40_000, seed=3), [posterior(46, 45, COUNTS < 10)[0]]
    )


def test_sample_decks_agree_with_a_survey():
    found = extent(SPOT.given(surveyed(0.3, t=40, sd=0.02)), [40, 60], **SMALL, samples=20_000, seed=1)
    assert (found.maps <= 40).mean(axis=(1, 2)) == pytest.approx([0.3] * 3, abs=0.08)
    assert found.notes[0] == "Given 30% of the deck at the limit state (sd 2%) at 40 years."


def test_a_survey_after_the_last_age_still_counts():
    known = DECK.given(surveyed(0.5, t=60, sd=0.1))
    assert rc.monte_carlo(known, [40], samples=5000, seed=1).pf[0] == pytest.approx(
        rc.monte_carlo(known, [40, 60, 70], samples=5000, seed=1).pf[0]
    )


def test_any_cell_gives_the_weakest_section():
    member = exceeding(rc.Problem(lambda a: 2 + a, {"a": rc.Field(UNIT, length=2)}), 0, size=0.75, cell=0.25)
    correlation = np.exp(-((np.subtract.outer(range(3), range(3)) / 8) ** 2))
    assert_near(
        rc.monte_carlo(member, samples=100_000, seed=1),
        1 - multivariate_normal(cov=correlation, seed=1).cdf([2] * 3),
    )
    with pytest.warns(rc.RelcoreWarning, match="weak spots are missed"):
        rc.monte_carlo(member.replace(a=rc.Field(UNIT, length=1.5)), samples=100, seed=1)


def test_it_draws_the_decks_of_extent_on_any_threads_or_workers():
    ages, options = range(10, 101, 10), {"samples": 3000, "seed": 4}
    result = rc.monte_carlo(DECK, ages, **options, threads=1)
    assert result.pf == pytest.approx(extent(SPOT, ages, **SMALL, **options).exceedance(0.2), rel=1e-12)
    assert rc.monte_carlo(DECK, ages, **options, threads=3) == result
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert rc.monte_carlo(DECK, ages, **options, executor=pool) == result
    assert "20% of 6 × 3 m" in result.problem["model"]
    assert "length=2" in result.problem["variables"]["cover"]


@coarse
def test_it_pickles_as_a_trace_with_its_findings():
    known = BINOMIAL.given(measured(lambda b: 2 * b, 1, sd=2), surveyed(0.1, t=30, cov=0.5))
    results = [
        rc.monte_carlo(each, [45], samples=5000, seed=1)
        for each in (known, pickle.loads(pickle.dumps(known)))
    ]
    assert results[0].pf == results[1].pf


@pytest.mark.filterwarnings("ignore:The margin fails near")
def test_a_system_fails_cell_by_cell():
    variables = {"a": rc.Field(UNIT, length=2), "b": rc.Field(UNIT, length=1)}
    both = rc.systems.parallel(early=lambda t, a: a + t - 1, late=lambda t, b: b + 2 - t)
    found = extent(rc.Problem(both, variables), [0, 1, 2], **SMALL, samples=4000, seed=1)
    assert np.all(np.abs(found.mean - ndtr(1) * ndtr([-2, -1, 0])) < 4 * found.std_error)


def test_required_cover_and_repairs():
    options = {"target_beta": 1.3, "samples": 4000, "seed": 5}
    needed = rc.decisions.required_value(DECK, "cover", keep="cov", design_life=50, **options)
    cover = rc.Field(rc.Lognormal(needed.value, cov=0.2), length=2, shared=0.3)
    assert needed.unit == "mm"
    assert rc.monte_carlo(DECK.replace(cover=cover), [50], samples=4000, seed=5).beta == pytest.approx(
        [1.3], abs=0.02
    )
    life = rc.monte_carlo(DECK, range(1, 101), samples=4000, seed=5).service_life(beta=1.3)
    plan = rc.decisions.repair_schedule(DECK, design_life=100, **options)
    assert plan.repairs[:2] == pytest.approx([life, 2 * life])


def test_a_field_stays_one_as_its_moments_change():
    options = {"times": range(1, 101), "samples": 1000, "seed": 5}
    found = rc.sensitivity.life_changes(DECK, variables=["cover"], mean_factors=[1], covs=[0.2], **options)
    assert [life.mean for life in found.changes] == pytest.approx([found.base.mean] * 2)


@pytest.mark.parametrize(
    "analysis",
    [
        rc.form,
        rc.sorm,
        rc.fosm,
        rc.response_surface,
        rc.importance_sampling,
        rc.subset_simulation,
        rc.conditional_monte_carlo,
        rc.systems.simulate,
        rc.quantities.distribution,
        rc.sensitivity.sobol_indices,
        lambda deck, times: deck.evaluate({"cover": 50, "diffusion": 15}, times),
        lambda deck, times: rc.monte_carlo(
            rc.Problem(rc.systems.series(deck.limit_state, fick.depassivation), deck.variables), times
        ),
    ],
)
def test_what_needs_a_margin_refuses_and_names_a_method(analysis):
    with pytest.raises(rc.InputError, match=r"use rc\.monte_carlo"):
        analysis(DECK, [50])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: exceeding(SPOT, 20, **SMALL), "20% as 0.2"),
        (lambda: exceeding(DECK, 0.2, **SMALL), "already"),
        (lambda: exceeding(SPOT.given(survived(10)), 0.2, **SMALL), "add it afterwards"),
        (lambda: surveyed(0.06, t=30, sd=2), "2% as 0.02"),
        (lambda: surveyed(0.06, t=30), "sd= or cov="),
        (lambda: rc.monte_carlo(SPOT.given(surveyed(0.06, t=30, sd=0.02)), [50]), "one spot"),
        (lambda: rc.monte_carlo(DECK.given(no_corrosion(20)), [50]), "varies over the deck"),
        (lambda: rc.monte_carlo(DECK.given(measured("cover", 48, sd=3)), [50]), "fit_field"),
        (lambda: rc.monte_carlo(DECK.replace(cover=50), [50]), "No variable is a Field"),
        (lambda: extent(DECK.annual(), [50]), "annual"),
        (lambda: extent(DECK, [50], size=(9, 9), cell=0.5), "Leave out size"),
    ],
)
def test_what_is_unclear_is_refused(action, message):
    with pytest.raises(rc.InputError, match=message):
        action()
