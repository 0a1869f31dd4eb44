"""A margin that is lowest between the ages asked for. The right values are from quadrature."""

import warnings

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore import decisions, systems
from relcore._program.graph import Graph
from relcore._program.slopes import never_rises
from relcore._program.switching_ages import switching_ages
from relcore._program.traced import TIME, symbol
from relcore.inspections import survived
from relcore.methods._common.dips import Dips
from relcore.methods._common.recovery import cannot_recover
from relcore.methods._common.schedule import Schedule
from relcore.models.chloride import fick

L, N, G = rc.Lognormal, rc.Normal, rc.Gumbel
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(120)
WEIGHTS = WEIGHTS / WEIGHTS.sum()
LOAD = G(1, cov=0.15)
SCALE = 0.15 * 6**0.5 / np.pi
GUMBEL = stats.gumbel_r(1 - np.euler_gamma * SCALE, SCALE)


def pf_at(factor, resistance):
    """Of r · factor < the load. Several factors are those of periods, each with a load of its own."""
    limits = np.outer(np.atleast_1d(factor), resistance.from_normal(NODES))
    return -np.expm1(GUMBEL.logcdf(limits).sum(axis=0)) @ WEIGHTS


def scaled(shape, resistance, load=LOAD, **numbers):
    return rc.Problem(lambda t, r, s: r * shape(t) - s, {"r": resistance, "s": load, **numbers})


def assert_right(result, exact):
    pf, error = np.ravel(result.pf)[-1], np.ravel(result.std_error)[-1]
    assert abs(pf - exact) < 4 * error + 1e-3 * exact
    assert error < 0.25 * exact


def added(problem, times):
    formulation = problem._formulation()
    return np.setdiff1d(
        Schedule.of(formulation, times).visited, Schedule.as_asked(formulation, times).visited
    )


# Each is lowest, at 0.7, at an age that is not asked for.
SHAPES = {
    "after": lambda t: 1 - 0.3 / 43 * np.where(t > 43, t - 43, t),
    "before": lambda t: 1 - 0.3 / 43 * np.where(t < 43, t, 0),
    "a truth value": lambda t: 1 - 0.3 / 43 * t + 0.5 * (2 * t >= 86),
    "a window of a day": lambda t: np.where((t > 17) & (t < 17.003), 0.7, 1),
    "a window by abs": lambda t: np.where(abs(t - 17.2) < 1e-4, 0.7, 1),
    "a kink": lambda t: 0.7 + 0.02 * abs(t - 21.7),
    "clip": lambda t: 1 - 0.3 * np.clip(t / 12, 0, 1) + 0.1 * np.maximum(t - 12, 0),
    "a root": lambda t: np.where(np.sqrt(t) < 6, 1 - 0.05 * np.sqrt(t), 1),
    "remainder": lambda t: 1 - 0.3 / 13 * (t % 13),
    "floor": lambda t: 1 - 0.3 * (t / 7.3 - np.floor(t / 7.3)),
    "a table": lambda t: np.interp(t, [0, 22, 23, 50], [1, 0.7, 1, 0.9]),
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_age_of_a_switch_is_visited(name):
    resistance = L(3, cov=0.1)
    assert_right(rc.estimate(scaled(SHAPES[name], resistance), [25, 50], seed=1), pf_at(0.7, resistance))


@pytest.mark.parametrize(
    "method",
    [
        lambda *given: rc.monte_carlo(*given, samples=50_000, seed=1),
        lambda *given: rc.monte_carlo(*given, samples=2**15, sampler="sobol", seed=1),
        lambda *given: rc.importance_sampling(*given, seed=1),
        lambda *given: rc.subset_simulation(*given, seed=1),
        lambda *given: rc.line_sampling(*given, seed=1),
    ],
)
@pytest.mark.parametrize("times", [[50], np.arange(2.5, 51, 2.5), np.arange(1, 101) / 2 + 0.1])
def test_by_every_sampling_method(method, times):
    resistance = L(2.3, cov=0.1)
    assert_right(method(scaled(SHAPES["before"], resistance), times), pf_at(0.7, resistance))


def test_an_approximation_refuses_or_doubts_a_short_window():
    with pytest.warns(rc.RelcoreWarning, match="fails near 17 years"):
        rc.form(scaled(SHAPES["a window of a day"], L(3, cov=0.1)), [50])


def test_a_yearly_load_meets_the_last_moment_before_a_restriction():
    def shape(t):
        return (1 - 0.008 * t) / np.where(t < 30, 1, 0.7)

    resistance, factors = L(2.9, cov=0.12), 1 - 0.008 * np.arange(1, 31)
    before, by = pf_at(factors[:-1], resistance), pf_at(factors, resistance)
    result = rc.estimate(scaled(shape, resistance, rc.Renewed(LOAD)).annual(), range(1, 31), seed=1)
    assert_right(result, (by - before) / (1 - before))


def test_a_renewed_load_meets_the_start_of_its_period_where_that_is_worst():
    resistance = L(2.4, cov=0.08)
    problem = scaled(lambda t: np.where(t > 10, 0.5 + 0.03 * t, 2), resistance, rc.Renewed(LOAD, every=5))
    assert_right(rc.estimate(problem, [30], seed=1), pf_at([2, 2, 0.8, 0.95, 1.1, 1.25], resistance))


def test_what_begins_as_a_period_ends_does_not_meet_that_periods_load():
    resistance = L(2.4, cov=0.05)
    problem = scaled(lambda t: np.where((t > 10) & (t < 10.5), 0.8, 5), resistance, rc.Renewed(LOAD))
    assert_right(rc.estimate(problem, [20], seed=1), pf_at(0.8, resistance))


def test_a_dip_in_the_past_was_survived_too():
    resistance = L(2, cov=0.2)
    problem = scaled(lambda t: np.where(t < 20, 1 - 0.01 * t, 1.4 - 0.014 * t), resistance)
    past, by = pf_at(0.8, resistance), pf_at(0.7, resistance)
    result = rc.monte_carlo(problem.given(survived(30)), [50], samples=100_000, seed=1)
    assert_right(result, (by - past) / (1 - past))


def test_a_member_whose_dip_the_others_hide():
    def cable(t, r, s):
        return 1e6 * (r * SHAPES["before"](t) - s)

    resistance = L(3, cov=0.1)
    system = systems.series(cable, lambda x: x)
    problem = rc.Problem(system, {"r": resistance, "s": LOAD, "x": L(1e-3, cov=0.1)})
    assert added(problem, [50]) == pytest.approx([43])


def test_each_row_of_a_batch_has_its_own_switch():
    def repaired(t, r, s, repair):
        return r * (1 - 0.006 * np.where(t > repair, t - repair, t)) - s

    resistance, repairs = L(2.2, cov=0.1), [25.0, 45.0, 31.5, 45.0, 50.0, 80.0]
    problem = rc.Problem(repaired, {"r": resistance, "s": LOAD, "repair": 50.0})
    stock = rc.batch(problem, {"repair": repairs}, [25, 50], seed=1)
    exact = [pf_at(1 - 0.006 * min(each, 50), resistance) for each in repairs]
    assert np.all(abs(stock.pf[:, -1] - exact) < 4 * stock.std_error[:, -1] + 1e-4 * np.array(exact))
    assert np.array_equal(stock.pf[2], rc.batch(problem, {"repair": [31.5]}, [25, 50], seed=1).pf[0])
    swept = decisions.sweep(problem, "repair", [31.5, 45.0], times=[50], seed=1)
    assert np.ravel(swept.pf) == pytest.approx([exact[2], exact[1]], rel=0.1)


@pytest.mark.parametrize("load", [LOAD, rc.Renewed(LOAD)])
@pytest.mark.parametrize(
    "margin",
    [
        lambda t, r, k, s: r * (1 - k * np.maximum(t - 12.3, 0)) - s,
        lambda t, r, k, s: r * (1 - k * t) - np.where(t > 30.5, 1.2 * s, s),
        lambda t, r, k, s: r * (1 - k * np.minimum(t, 25.5)) - s,
        lambda t, r, k, s: r * (1 - k * np.floor(t / 2.5)) - s,
        lambda t, r, k, s: r * (1 - (k - 0.001) * t) - s,  # which rises for a few samples
    ],
)
def test_no_age_is_added_where_it_cannot_matter(margin, load):
    problem = rc.Problem(margin, {"r": L(3, cov=0.1), "k": L(0.004, cov=0.5), "s": load})
    assert not added(problem, range(1, 51)).size
    assert not rc.monte_carlo(problem, range(1, 51), samples=1000, seed=1).notes


def test_form_keeps_its_yearly_curve_under_a_load_that_grows_at_an_age():
    resistance = L(3, cov=0.1)
    problem = scaled(lambda t: (1 - 0.002 * t) / np.where(t > 30, 1.15, 1), resistance, rc.Renewed(LOAD))
    result = rc.form(problem.annual(), range(1, 41))
    assert result.pf[[29, 30]] == pytest.approx([pf_at(f, resistance) for f in (0.94, 0.938 / 1.15)], rel=0.2)


def test_both_sides_of_a_switch_are_neighbouring_floats():
    graph = Graph([np.where(2 * symbol("a") + 1 < TIME, symbol("x"), 0) + (symbol("x") > TIME)])
    assert switching_ages(graph, {"a": 7.0}, 50).tolist() == [15, np.nextafter(15, 16)]
    assert not switching_ages(graph, {"a": 70.0}, 50).size
    assert not switching_ages(Graph([np.floor(365 * TIME)]), {}, 100).size  # left to the check by sampling


def bump(depth):
    return lambda t: 1 - depth * np.exp(-(((t - 25) / 5) ** 2))


@pytest.mark.parametrize("mean", [1.7, 2.7, 3.7])  # pf from 1e-2 to 1e-9
@pytest.mark.parametrize("depth", [0.001, 0.01, 0.1])
@pytest.mark.parametrize("is_renewed", [False, True])
def test_the_missed_share_is_that_of_the_real_tail(mean, depth, is_renewed):
    resistance, visited = L(mean, cov=0.1), np.array([10.0, 20, 30, 40, 50])
    problem = scaled(bump(depth), resistance, rc.Renewed(LOAD, every=10) if is_renewed else LOAD)
    seen, lowest = bump(depth)(visited), bump(depth)(np.array([10, 20, 25, 40, 50]))
    seen, lowest = (seen, lowest) if is_renewed else (seen.min(), lowest.min())
    exact = 1 - pf_at(seen, resistance) / pf_at(lowest, resistance)
    found = Dips(problem._formulation(), visited, np.array([25.0])).missed(np.array([-np.inf]), visited[-1:])
    assert 0.8 * exact - 0.02 < found.share < 1.3 * exact + 0.002


def test_a_dip_that_only_corroded_members_have():
    def tie(t, cover, diffusion, current, fy, load):
        onset = fick.initiation_time(cover=cover, diffusion=diffusion, surface=1.5, critical=0.7)
        years = np.maximum(t - onset, 0) / (1 + np.exp(t - 45))  # a repair, smoothed
        return np.pi / 4 * np.maximum(16 - 0.0464 * current * years, 0) ** 2 * fy / 1e3 - load

    variables = {"cover": L(50, sd=8), "diffusion": L(15, cov=0.4), "current": L(3, cov=0.5)}
    problem = rc.Problem(tie, variables | {"fy": L(560, cov=0.06), "load": G(45, cov=0.15)})
    with pytest.warns(rc.RelcoreWarning, match="fails near (39|4).* and recovers"):
        rc.monte_carlo(problem, [60], samples=100, seed=1)


def test_a_margin_that_is_lowest_at_first():
    resistance = L(2.2, cov=0.12)
    slab = scaled(lambda t: np.exp(0.25 * (1 - np.sqrt(0.0767 / (t + 0.0767)))) * (1 - 0.001 * t), resistance)
    with pytest.warns(rc.RelcoreWarning, match="fails near 0 years"):
        rc.estimate(slab, [50], seed=1)
    assert_right(rc.estimate(slab, [0, 50], seed=1), pf_at(1, resistance))


def test_only_the_row_with_a_dip_is_doubted():
    def margin(t, r, s, middle):
        return r * (1 - 0.2 * np.exp(-(((t - middle) / 3) ** 2))) - s

    problem = rc.Problem(margin, {"r": L(3, cov=0.1), "s": LOAD, "middle": 25.0})
    with pytest.warns(rc.RelcoreWarning):
        stock = rc.batch(problem, {"middle": [25.0, 37.0, 50.0]}, [25, 50], seed=1)
    assert list(stock.warnings) == [1]


@pytest.mark.parametrize("times", [[50], range(1, 51)])
@pytest.mark.parametrize("mean", [1.7, 5.0])
def test_a_hint_is_checked_for_each_calls_numbers_and_in_the_tail(times, mean):
    @rc.limit_state(monotone=True)
    def margin(t, r, s, repair):
        return r * (1 - 0.006 * np.where(t > repair, t - repair, t)) - s

    problem = rc.Problem(margin, {"r": L(mean, cov=0.1), "s": LOAD, "repair": 200.0})
    rc.monte_carlo(problem, times, samples=100, seed=1)
    with pytest.warns(rc.RelcoreWarning, match="monotone=True disagrees"):
        rc.monte_carlo(problem.replace(repair=45.0), times, samples=100, seed=1)


def test_a_failure_time_that_is_wrong_only_in_the_tail():
    hint = rc.limit_state(failure_time=lambda r, s: np.where(s > 2.2, np.inf, (1 - s / r) / 0.004))
    problem = rc.Problem(hint(lambda t, r, s: r * (1 - 0.004 * t) - s), {"r": L(3.5, cov=0.05), "s": LOAD})
    with pytest.warns(rc.RelcoreWarning, match="failure_time disagrees"):
        rc.monte_carlo(problem, [50], samples=100, seed=1)


def test_a_run_that_cannot_afford_the_check_says_so():
    slow = rc.limit_state(trace=False)(lambda t, r, s: r * bump(0.3)(t) - s)
    problem = rc.Problem(slow, {"r": L(2, cov=0.1), "s": LOAD})
    with pytest.warns(rc.RelcoreWarning, match="No runs of this slow limit state"):
        rc.monte_carlo(problem, [50], samples=100, seed=1)
    assert not rc.monte_carlo(problem, range(1, 6), samples=100, seed=1).notes[1:]
    untraced = rc.Problem(lambda t, r, s: float(r) * bump(0.3)(t) - s, problem.variables)
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        assert "too short to judge" in rc.monte_carlo(untraced, [50], samples=100, seed=1).notes[0]


def test_a_corroding_tie_is_proven_never_to_recover():
    def tie(t, cover, diffusion, current, fy, load):
        onset = fick.initiation_time(cover=cover, diffusion=diffusion, surface=1.5, critical=0.7)
        return np.pi / 4 * np.maximum(16 - 0.0464 * current * np.maximum(t - onset, 0), 0) ** 2 * fy - load

    variables = {"cover": L(50, sd=8), "diffusion": L(15, cov=0.4), "fy": N(560, cov=0.06), "load": LOAD}
    assert cannot_recover(rc.Problem(tie, variables | {"current": L(3, cov=0.5)})._formulation(), 100)
    assert not cannot_recover(rc.Problem(tie, variables | {"current": N(3, cov=0.5)})._formulation(), 100)


def test_no_formula_that_rises_is_ever_proven_not_to():
    steps = [
        np.add, np.subtract, np.multiply, np.divide, np.minimum, np.maximum, np.power,
        lambda x, y: -x, lambda x, y: x * x, lambda x, y: abs(x) - y, lambda x, y: np.exp(-x),
        lambda x, y: np.log(x), lambda x, y: np.sqrt(x) * y, lambda x, y: rc.special.erfc(x),
        lambda x, y: np.where(x > y, 1.0, 3.0), lambda x, y: np.where(x <= 1, y, x), lambda x, y: np.floor(x),
    ]  # fmt: skip
    random, proofs = np.random.default_rng(1), 0
    for _ in range(1500):
        plan = [(random.integers(len(steps)), *random.integers(3 + k, size=2)) for k in range(3)]
        ranges = {name: tuple(np.sort(random.uniform(-1, 3, 2))) for name in "ab"}

        def formula(*values, plan=plan):
            for step, x, y in plan:
                values = (*values, steps[step](values[x], values[y]))
            return values[-1] + values[-2]

        graph = Graph([formula(TIME, symbol("a"), symbol("b"))])
        if graph.uses_time and never_rises(graph, ranges, 4.0):
            proofs += 1
            with np.errstate(all="ignore"):
                g = formula(
                    np.linspace(0.01, 4, 60)[:, None], *(random.uniform(*ranges[k], 30) for k in "ab")
                )
                assert not np.any(np.diff(g, axis=0) > 1e-9 * (1 + abs(g[1:]))), (plan, ranges)
    assert proofs > 100
