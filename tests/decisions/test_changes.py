"""Inputs that change at an age. The right values are from quadrature."""

import copy
import pickle

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore import decisions
from relcore.inspections import measured, proof_load, survived
from relcore.models import chain
from relcore.models.chloride import fick
from tests.problems import generated
from tests.problems.kinds import gumbel, lognormal, nodes

L, N, G = rc.Lognormal, rc.Normal, rc.Gumbel
R, WEIGHTS = nodes(lognormal(3, 0.15))
YEARS = np.arange(1, 21)[:, None]


def margin(t, r, q, dead=0.2):
    return r * (1 - 0.005 * t) - dead - q


MEMBER = rc.Problem(margin, {"r": L(3, cov=0.15), "q": rc.Renewed(G(1.2, cov=0.2))})
VARIABLES = {"r": L(3000, cov=0.18), "dead": N(930, cov=0.07), "traffic": rc.Renewed(G(600, cov=0.1))}
GIRDER = rc.Problem(lambda t, r, dead, traffic: r * (1 - 0.001 * t) - dead - traffic, VARIABLES)


def by_quadrature(*, r=R, dead=0.2, later=None, weights=WEIGHTS):
    """pf at 20 years, where these values hold after 10."""
    load = gumbel(1.2)
    safe = load.cdf(R * (1 - 0.005 * YEARS[:10]) - 0.2).prod(0)
    safe = safe * (later or load).cdf(r * (1 - 0.005 * YEARS[10:]) - dead).prod(0)
    return np.average(1 - safe, weights=weights)


def assert_right(result, right, at=-1):
    assert abs(result.pf[at] - right) < 4.5 * result.std_error[at] + 1e-3 * right < 0.25 * right


WEAKER = lognormal(2.6, 0.25).ppf(np.clip(lognormal(3, 0.15).cdf(R), 1e-15, 1 - 1e-15))
EXTRA = zip(*nodes(stats.norm(0.5, 0.2), 101), strict=True)
CHANGES = {
    "a load": ({"q": rc.Renewed(G(1.5, cov=0.1))}, by_quadrature(later=gumbel(1.5, 0.1))),
    "its family": ({"q": rc.Renewed(L(1.5, cov=0.2))}, by_quadrature(later=lognormal(1.5, 0.2))),
    "a default": ({"dead": 0.6}, by_quadrature(dead=0.6)),
    "a strength": ({"r": L(2.6, cov=0.25)}, by_quadrature(r=WEAKER)),
    "a load to a number": ({"q": 2.0}, by_quadrature(later=stats.norm(2, 1e-9))),
    "a number to a distribution": (
        {"dead": N(0.5, sd=0.2)},
        sum(w * by_quadrature(dead=x) for x, w in EXTRA),
    ),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_counts_only_after_its_age(name):
    change, right = CHANGES[name]
    changed = MEMBER.changed(10, **change)
    found = rc.monte_carlo(changed, [10, 20], samples=100_000, seed=1)
    assert_right(found, right)
    assert found.pf[0] == rc.monte_carlo(MEMBER, [10], samples=100_000, seed=1).pf[0]
    assert f"After 10 years, {next(iter(change))} is" in found.summary()
    assert_right(rc.estimate(changed, [20], target_cov=0.03, seed=1), right)


def test_a_changed_load_is_still_integrated_out():
    change, right = CHANGES["a load"]
    assert_right(
        rc.conditional_monte_carlo(MEMBER.changed(10, **change), [20], samples=20_000, seed=1), right
    )


def test_changes_follow_one_another_in_any_order():
    first, second = {"q": rc.Renewed(G(1.0, cov=0.2))}, {"q": rc.Renewed(G(1.6, cov=0.2))}
    loads = gumbel(np.select([YEARS <= 5, YEARS <= 15], [1.2, 1.0], 1.6))
    right = np.average(1 - loads.cdf(R * (1 - 0.005 * YEARS) - 0.2).prod(0), weights=WEIGHTS)
    changed = MEMBER.changed(15, **second).changed(5, **first)
    assert_right(rc.conditional_monte_carlo(changed, [20], samples=20_000, seed=1), right)


@pytest.mark.parametrize(("t", "saw"), [(None, R), (10, R), (11, 0.9 * R)])
def test_a_finding_sees_the_value_of_its_own_age(t, saw):
    changed = MEMBER.given(measured("r", 2.4, t=t, sd=0.1)).changed(10, r=L(2.7, cov=0.15))
    right = by_quadrature(r=0.9 * R, weights=WEIGHTS * stats.norm(saw, 0.1).pdf(2.4))
    assert_right(rc.estimate(changed, [20], target_cov=0.01, seed=1), right)


def test_a_proof_load_keeps_its_own_load():
    changed = MEMBER.changed(10, q=rc.Renewed(G(1.5, cov=0.1))).given(proof_load({"q": 2.2}, t=12))
    right = by_quadrature(later=gumbel(1.5, 0.1), weights=WEIGHTS * (R * 0.94 > 2.4))
    assert_right(rc.estimate(changed, [20], target_cov=0.02, seed=1), right)


@pytest.mark.parametrize(("size", "rate"), [((1.5, 0.2), 0.5), ((1.5, 0.1), 0.5), ((1.2, 0.2), 3)])
def test_pulses_may_grow_or_come_more_often(size, rate):
    problem = rc.Problem(
        lambda r, q: r - 0.2 - q, {"r": L(3, cov=0.15), "q": rc.Pulses(G(1.2, cov=0.2), rate=0.5)}
    )
    changed = problem.changed(10, q=rc.Pulses(G(size[0], cov=size[1]), rate=rate))
    harms = 5 * gumbel(1.2).sf(R - 0.2) + 10 * rate * gumbel(*size).sf(R - 0.2)
    for method, samples in (rc.monte_carlo, 40_000), (rc.conditional_monte_carlo, 20_000):
        assert_right(method(changed, [20], samples=samples, seed=1), WEIGHTS @ -np.expm1(-harms))


def test_a_function_that_branches_on_the_number():
    def branching(t, r, q, dead):
        return r * (1 - 0.005 * t) - (0.6 if dead > 1 else 0.2) - q

    changed = rc.Problem(branching, {**MEMBER.variables, "dead": 0}).changed(10, dead=2)
    with pytest.warns(rc.RelcoreWarning, match="cannot be traced"):
        assert_right(rc.monte_carlo(changed, [20], samples=8000, seed=1), by_quadrature(dead=0.6))


def test_a_change_voids_a_models_promise_never_to_recover():
    lasting = rc.Problem(rc.limit_state(monotone=True)(margin), {"r": L(3, cov=0.15), "q": 2.0})
    found = rc.monte_carlo(lasting.changed(10, q=1.0), [10, 20], samples=50_000, seed=1)
    assert_right(found, lognormal(3, 0.15).cdf(2.2 / 0.95))


def test_copies_rows_and_quantities_keep_the_change():
    changed = GIRDER.changed(10, traffic=rc.Renewed(G(1200, cov=0.1)))
    options = {"times": [20], "samples": 20_000, "seed": 1}
    pf = rc.monte_carlo(changed, **options).pf
    assert pf > 5 * rc.monte_carlo(GIRDER, **options).pf
    for same in (
        pickle.loads(pickle.dumps(changed)),
        copy.deepcopy(changed),
        changed.replace(r=VARIABLES["r"]),
    ):
        assert rc.monte_carlo(same, **options).pf == pf
    rows = rc.batch(changed, {"traffic": [300.0, 600.0]}, keep="cov", **options)
    assert rows.pf[:, 0] == pytest.approx([pf[0]] * 2, rel=0.01)  # the early years hardly count
    loads = rc.quantities.distribution(changed, quantity="traffic", times=[10, 11], samples=20_000, seed=1)
    assert loads.mean == pytest.approx([600, 1200], rel=0.01)


def test_a_deck_keeps_the_change():
    spot = rc.Problem(lambda r, q: r - q, {"r": rc.Field(N(3, sd=0.3), length=2.0), "q": 0.0})
    deck = rc.spatial.exceeding(spot.changed(10, q=6.0), 0.5, size=8, cell=0.25)
    assert rc.monte_carlo(deck, [10, 20], samples=200, seed=1).pf.tolist() == [0, 1]


def test_a_load_rating_leaves_the_past_alone(tmp_path):
    quick = {"method": "conditional_monte_carlo", "samples": 8000, "seed": 1}
    known, target = GIRDER.given(survived(45)), decisions.target("JCSS large cost, moderate consequences")
    found = decisions.required_value(
        known, "traffic", target_beta=target, design_life=55, keep="cov", **quick
    )
    assert found.exact == pytest.approx(694, abs=8)
    assert found.after == 45
    found.report(tmp_path / "rating.html")
    for text in found.summary(), (tmp_path / "rating.html").read_text("utf-8"):
        assert "after the age of 45" in text
    heavier = known.changed(45, traffic=rc.Renewed(G(830, cov=0.1))).annual()
    assert rc.estimate(heavier, [46, 55], seed=1).beta.min() == pytest.approx(2.63, abs=0.03)


def test_after_in_a_sweep():
    options = {"times": [20], "method": "conditional_monte_carlo", "samples": 20_000, "seed": 1}
    swept = decisions.sweep(MEMBER, "dead", [0.4, 0.6], after=10, **options)
    assert_right(swept.results[1], by_quadrature(dead=0.6))
    assert "dead after the age of 10" in swept.summary()
    assert not any(note.startswith("After") for note in swept.notes)
    latest = decisions.sweep(MEMBER.changed(10, dead=9), "dead", [0.4, 0.6], **options)
    assert np.array_equal(latest.pf, swept.pf)
    whole = decisions.sweep(MEMBER.given(survived(10)), "q", [1.3], keep="cov", after=0, **options)
    assert whole.after is None
    assert any("after=10" in note for note in whole.notes)
    with pytest.raises(rc.InputError, match="only after 20 years"):
        decisions.sweep(MEMBER, "dead", [0.4], after=20, **options)


def test_a_repaired_member_carries_the_changed_load():
    load = rc.Renewed(G(1.5, cov=0.1))
    options = {"target_beta": 1.0, "design_life": 30, "samples": 5000, "seed": 1}
    plan = decisions.repair_schedule(MEMBER.changed(10, q=load), repairs=[15], **options)
    new = decisions.repair_schedule(MEMBER.replace(q=load), repairs=[], **options)
    assert np.array_equal(plan.results[1].pf, new.results[0].pf)
    with pytest.warns(rc.RelcoreWarning, match="before the change at 10"):
        decisions.repair_schedule(MEMBER.changed(10, q=load), repairs=[5], **options)


def test_what_acts_through_its_history_is_refused():
    salt = {"cover": L(45, cov=0.2), "diffusion": 10.0, "surface": 2.0, "critical": 0.6}
    steel = {"diameter": 16.0, "current": 1.0, "fy": 550.0, "load": 60.0}

    def tie(residual_area, fy, load):
        return residual_area * fy / 1e3 - load

    problems = [rc.Problem(fick.depassivation, salt), *(generated(seed).problem for seed in range(40))]
    problems.append(rc.Problem(chain(initiation="fick", loss="uniform", failure=tie), salt | steel))
    built_up = {*salt, "rate", "current", "decay", "diameter", "pitting_factor", "works"}
    for problem in problems:
        for name, value in problem.variables.items():
            if name in built_up:
                with pytest.raises(rc.InputError, match=f"{name} acts through its history"):
                    problem.changed(20, **{name: value})
            elif not isinstance(value, bool):
                assert problem.changed(20, **{name: value}).changes == ((20, name, value),)
    with pytest.raises(rc.InputError, match="history"):
        decisions.sweep(problems[0], "diffusion", [5, 10], times=[50], after=20)


@pytest.mark.parametrize(
    ("age", "change", "words"),
    [
        (-1, {"dead": 1}, "age of a change"),
        (10, {}, "Say what changes"),
        (10, {"deed": 1}, "Did you mean 'dead'"),
        (10, {"dead": "high"}, "number or a distribution"),
        (10, {"dead": np.nan}, "finite"),
        (10, {"q": G(1.5, cov=0.1)}, "only once"),
        (10, {"r": rc.Conditional(N, mean="dead", sd=1)}, "Conditional"),
    ],
)
def test_a_bad_change_is_refused(age, change, words):
    with pytest.raises(rc.InputError, match=words):
        MEMBER.changed(age, **change)


CASE = """
expression = "r * (1 - 0.005 * t) - dead - q"
[variables]
r = { dist = "lognormal", mean = 3, cov = 0.15 }
q = { dist = "gumbel", mean = 1.2, cov = 0.2, every = 1 }
dead = 0.2
[analysis]
times = [20]
samples = 50_000
seed = 1
"""


@pytest.mark.parametrize(
    "text",
    [
        "[[changes]]\nage = 10\ndead = 0.6",
        '[[changes]]\nage = "10 years"\nvariables.dead = 0.6',
        '[sweep]\nvariable = "dead"\nvalues = [0.6]\nafter = 10',
    ],
)
def test_in_a_case_file(tmp_path, text):
    (tmp_path / "case.toml").write_text(CASE + text)
    found = rc.read_case(tmp_path / "case.toml").run()
    assert_right(getattr(found, "results", [found])[0], by_quadrature(dead=0.6))


def test_a_rating_of_a_system_has_its_unit_and_says_up_to_what_age():
    def bending(t, r, load):
        """Parameters
        ----------
        r, load : kN·m
        """
        return r * (1 - 0.001 * t) - load

    system = rc.systems.series(bending=bending, other=lambda r: r)
    girder = rc.Problem(system, {"r": L(3000, cov=0.18), "load": 1000})
    found = decisions.required_value(
        girder, "load", after=45, target_beta=2, design_life=55, samples=5000, seed=1
    )
    assert found.unit == "kN·m"
    assert "up to the age of 55 years" in found.summary()
