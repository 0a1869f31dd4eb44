import json
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import ndtri, owens_t

import relcore as rc
from relcore.models import chain
from relcore.models.chloride import fick, tang
from relcore.spatial import extent, sample

UNIT = rc.Normal(0, sd=1)
DECK, SMALL = {"size": (50, 10), "cell": 0.5}, {"size": (6.5, 3), "cell": 0.5}
BETA = -ndtri(0.1)
SALT = {
    "cover": rc.Field(rc.Lognormal(45, cov=0.2), length=2, shared=0.3),
    "diffusion": rc.Field(rc.Lognormal(18, cov=0.4), length=(3, 1)),
    "surface": rc.Lognormal(2, cov=0.3),
    "critical": 0.6,
}


TANG = {
    "diffusion": 25,
    "surface": 2,
    "critical": 0.6,
    "binding": 0.5,
    "binding_exponent": 0.5,
    "temperature": 20,
}


def one_field(**options):
    return rc.Problem(lambda a: BETA + a, {"a": rc.Field(UNIT, **options)})


def exact_sd(correlation, shape=(100, 20), cell=0.5):
    """From the mean over pairs of cells of P(both fail), by Owen's T function."""
    x, y = np.meshgrid(*(np.arange(1 - count, count) for count in shape), indexing="ij")
    pairs, rho = (shape[0] - abs(x)) * (shape[1] - abs(y)), np.minimum(correlation(cell * x, cell * y), 1)
    both = 0.1 - 2 * owens_t(BETA, np.sqrt((1 - rho) / (1 + rho)))
    return np.sqrt(np.average(both, weights=pairs) - 0.1**2)


def bell(length):
    return lambda x, y: np.exp(-(x**2 + y**2) / length**2)


def assert_moments(found, sd, kurtosis):
    assert found.mean == pytest.approx(0.1, abs=4 * sd / np.sqrt(found.samples))
    assert found.sd == pytest.approx(sd, rel=4 * np.sqrt((kurtosis - 1) / (4 * found.samples)))
    assert found.std_error == pytest.approx(found.sd / np.sqrt(found.samples), rel=1e-3)


def test_one_field_has_the_exact_mean_and_sd():
    assert exact_sd(bell(2)) == pytest.approx(0.03250, abs=5e-6)
    assert_moments(extent(one_field(length=2), **DECK, samples=20_000, seed=1), 0.03250, 3.5)


def test_a_shared_part():
    sd = exact_sd(lambda x, y: 0.3 + 0.7 * bell(2)(x, y))
    assert_moments(extent(one_field(length=2, shared=0.3), **DECK, samples=20_000, seed=2), sd, 8)


def test_two_fields():
    variables = {"a": rc.Field(UNIT, length=1.5), "b": rc.Field(UNIT, length=(8, 3), shared=0.2)}
    problem = rc.Problem(lambda a, b: BETA + 0.6 * a - 0.8 * b, variables)
    sd = exact_sd(lambda x, y: 0.36 * bell(1.5)(x, y) + 0.64 * (0.2 + 0.8 * bell(1)(x / 8, y / 3)))
    assert_moments(extent(problem, **DECK, samples=10_000, seed=3), sd, 7)


def test_a_line():
    found = extent(one_field(length=2), size=40, cell=0.5, samples=40_000, seed=4)
    assert_moments(found, exact_sd(bell(2), (80, 1)), 4)


def test_halving_the_cells_hardly_moves_the_answer():
    sds = [exact_sd(bell(2), (round(50 / cell), round(10 / cell)), cell) for cell in (0.5, 0.25)]
    assert sds[1] == pytest.approx(sds[0], rel=0.005)
    fine = extent(one_field(length=2), size=(50, 10), cell=0.25, samples=5000, seed=5)
    assert_moments(fine, 0.03250, 3.5)


def test_sample_fields_have_the_stated_correlations_everywhere():
    variables = {
        "a": rc.Field(rc.Lognormal(1, cov=0.5), length=(2, 1), shared=0.3),
        "b": rc.Field(rc.Gumbel(1, cov=0.3), length=1.2, shared=0.1),
        "c": UNIT,
    }
    pairs = {("a", "b"): 0.5, ("a", "c"): -0.3}
    problem, count = rc.Problem(lambda a, b, c: a + b + c, variables, correlation=pairs), 20_000
    drawn = {
        k: x.reshape(count, -1) for k, x in sample(problem, count, size=(4, 2), cell=0.5, seed=1).items()
    }
    x, y = (np.subtract.outer(each.ravel(), each.ravel()) for each in 0.5 * np.mgrid[:8, :4])
    stated = {"a": 0.3 + 0.7 * bell(1)(x / 2, y), "b": 0.1 + 0.9 * bell(1.2)(x, y), "c": 1}
    for name, correlation in stated.items():
        u = variables[name].to_normal(drawn[name])
        assert np.abs(u.T @ u / count - correlation).max() < 4.5 * np.sqrt(2 / count)
    for (first, second), rho in pairs.items():
        at_spots = [np.corrcoef(drawn[first][:, k], drawn[second][:, k])[0, 1] for k in range(32)]
        assert at_spots == pytest.approx([rho] * 32, abs=4.5 / np.sqrt(count))


def stepped(t, cover, diffusion, surface, critical):
    return fick.depassivation(t, cover, diffusion, surface, critical)


@pytest.mark.parametrize(
    "limit_state",
    [fick.depassivation, rc.limit_state(monotone=True)(stepped), stepped],
    ids=["closed", "bisected", "stepped"],
)
def test_every_way_through_time_counts_the_cells_that_numpy_does(limit_state):
    problem, ages = rc.Problem(limit_state, SALT), np.array([10.0, 25, 40, 80])
    found, drawn = extent(problem, ages, **SMALL, samples=500, seed=6), sample(problem, 500, **SMALL, seed=6)
    lives = fick.initiation_time(**drawn, critical=0.6)
    shares = (lives[..., None] <= ages).mean(axis=(1, 2))
    assert found.mean == pytest.approx(shares.mean(axis=0))
    assert found.sd == pytest.approx(shares.std(axis=0, ddof=1))
    assert found.quantile(0.9) == pytest.approx(np.quantile(shares, 0.9, axis=0, method="inverted_cdf"))
    assert found.exceedance(0.5) == pytest.approx((shares >= 0.5).mean(axis=0))
    first = np.append(ages, np.inf)[np.searchsorted(ages, lives)]
    assert all((first == each).all(axis=(1, 2)).any() for each in found.maps)


def test_a_renewed_load_acts_on_the_whole_member():
    variables = {
        "r": rc.Field(rc.Normal(3, sd=0.5), length=2),
        "q": rc.Renewed(rc.Gumbel(1.5, cov=0.3), every=2),
    }
    problem, line = rc.Problem(lambda t, r, q: r - 0.02 * t - q, variables), {"size": 10, "cell": 0.5}
    drawn = {t: sample(problem, 2000, **line, seed=7, t=t) for t in (2, 4, 6, 7)}
    failed = np.any([each["r"] - 0.02 * t - each["q"] <= 0 for t, each in drawn.items()], axis=0)
    assert extent(problem, [7], **line, samples=2000, seed=7).mean == pytest.approx([failed.mean()])
    loads = np.array([each["q"] for each in drawn.values()])
    assert np.ptp(loads, axis=2).max() == 0
    assert np.abs(np.cov(variables["q"].dist.to_normal(loads[:, :, 0])) - np.eye(4)).max() < 4 * np.sqrt(
        2 / 2000
    )


def test_a_python_function_gives_the_same():
    def branching(t, a):
        return 3 + a - (0.1 * t if a < 0 else 0.05 * t)

    def traced(t, a):
        return 3 + a - np.where(a < 0, 0.1 * t, 0.05 * t)

    variables, options = {"a": rc.Field(UNIT, length=2)}, {**SMALL, "samples": 20, "seed": 1}
    with pytest.warns(rc.RelcoreWarning, match="Python engine"):
        slow = extent(rc.Problem(branching, variables), [10, 30], **options)
    assert slow.engine == "python"
    assert list(slow.mean) == list(extent(rc.Problem(traced, variables), [10, 30], **options).mean)


@pytest.mark.parametrize(
    ("limit_state", "more", "samples"),
    [
        (
            chain(initiation="fick", cracking="corrosion.lnec"),
            {"current": 0.5, "diameter": 16, "fct": 3},
            2000,
        ),
        (tang.depassivation, {}, 20),
    ],
)
def test_the_mean_share_is_the_pf_at_a_spot(limit_state, more, samples):
    variables = SALT | more if more else {"cover": SALT["cover"], **TANG}
    problem = rc.Problem(limit_state, variables)
    found = extent(problem, [30, 60], **SMALL, samples=samples, seed=8)
    spot = rc.monte_carlo(problem, [30, 60], samples=50 * samples, seed=8)
    assert np.all(np.abs(found.mean - spot.pf) < 4 * np.hypot(found.std_error, spot.std_error))


def test_threads_and_executors_change_no_bit():
    problem, options = rc.Problem(fick.depassivation, SALT), {**SMALL, "samples": 5000, "seed": 9}
    surveyed = problem.given(rc.spatial.surveyed(0.06, t=20, sd=0.03))
    for each in (problem, surveyed):
        one, three = (extent(each, range(1, 101), **options, threads=threads) for threads in (1, 3))
        assert one == three
        assert np.array_equal(one.maps, three.maps)
    with ThreadPoolExecutor(2) as pool:
        assert extent(problem, [50], **options, executor=pool) == extent(problem, [50], **options)
        spread = extent(surveyed, range(1, 101), **options, executor=pool)
    assert spread.mean == pytest.approx(one.mean, rel=1e-12)
    assert np.array_equal(spread.maps, one.maps)


def test_memory_does_not_grow_with_the_samples():
    problem, peaks = rc.Problem(fick.depassivation, SALT), []
    for samples in (100, 6000, 60_000):
        tracemalloc.start()
        extent(problem, range(1, 101), size=8, cell=0.5, samples=samples, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_many_cells_are_binned_finely():
    problem, deck = one_field(length=2, shared=0.3), {"size": (60, 30), "cell": 0.5}
    shares = (sample(problem, 200, **deck, seed=1)["a"] <= -BETA).mean(axis=(1, 2))
    found = extent(problem, **deck, samples=200, seed=1)
    for p in (0.05, 0.5, 0.95):
        assert found.quantile(p) == pytest.approx(np.quantile(shares, p, method="inverted_cdf"), abs=2e-4)
    assert found.exceedance(0) == np.mean(shares > 0)


def test_coarse_cells_warn_and_are_independent():
    with pytest.warns(rc.RelcoreWarning, match="too coarse for a.*0.05 m or less"):
        found = extent(one_field(length=0.1), **SMALL, samples=20_000, seed=1)
    assert "too coarse" in found.notes[0]
    assert_moments(found, 0.3 / np.sqrt(78), 3.2)


def test_nan_is_never_counted():
    problem = rc.Problem(lambda a: np.sqrt(a + 3) - 1, {"a": rc.Field(UNIT, length=2)})
    with pytest.raises(rc.ModelError, match=r"NaN in \d+ of a deck's 78 cells, such as a = -[3-5]"):
        extent(problem, **SMALL, seed=1)


def pair(a, b, rho):
    return rc.Problem(lambda a, b: a + b, {"a": a, "b": b}, correlation={("a", "b"): rho})


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (one_field(length=2), {"size": (50_000, 10_000), "cell": 0.5}, "over the limit of 1,000,000"),
        (one_field(length=2), {"size": 1e300, "cell": 1e-300}, "over the limit"),
        (one_field(length=2), {"size": (1, 2, 3), "cell": 0.5}, "a pair"),
        (one_field(length=2), {"size": 10, "cell": (1, 1)}, "one number along a line"),
        (one_field(length=2), {}, "size and its cells"),
        (one_field(length=2), {"size": (500, 500), "cell": -1}, "above 0"),
        (rc.Problem(lambda a: a, {"a": UNIT}), SMALL, "No variable is a Field"),
        (rc.Problem(lambda a: a, {"a": rc.Renewed(rc.Field(UNIT, length=1))}), SMALL, "a Field lasts"),
        (rc.Problem(fick.depassivation, SALT), SMALL, "Give the ages"),
        (pair(rc.Field(UNIT, length=2, shared=0.2), UNIT, 0.5), SMALL, "shared= above 0.25"),
        (pair(rc.Field(UNIT, length=1), rc.Field(UNIT, length=4), 0.5), SMALL, "can reach 0.471"),
        (pair(rc.Field(UNIT, length=1e-3), rc.Field(UNIT, length=2e-3), 0.5), DECK, "too short"),
    ],
)
def test_what_cannot_be_done_is_refused(problem, options, message):
    with pytest.raises(rc.InputError, match=message):
        extent(problem, **options)


@pytest.mark.parametrize(("times", "deck"), [(range(10, 101, 10), SMALL), (None, {"size": 20, "cell": 0.5})])
def test_the_result_saves_and_draws(times, deck, tmp_path):
    problem = one_field(length=2) if times is None else rc.Problem(fick.depassivation, SALT)
    found = extent(problem, times, **deck, samples=300, seed=1)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["quantiles"]["0.5"] == pytest.approx(
        found.quantile(0.5)
    )
    assert f"{np.ravel(found.mean)[-1]:.2%}" in found.summary()
    assert found.plot(share=0.2).axes[0].get_legend() is not None
    last = found.plot_maps().axes[-1]
    assert f"{np.mean(found.maps[-1] < np.inf):.1%} {found._state}" in last.get_title()
    assert last.images[0].get_array().shape == ((6, 13) if times else (1, 40))
