import itertools
import pickle
import warnings

import numpy as np
import pytest
from scipy import integrate, optimize

import relcore as rc
from relcore._program.hints import hints_of
from relcore.models import chain
from relcore.models._stages import choices
from relcore.models.chloride import fick
from relcore.models.corrosion import liu, lnec, pitting
from relcore.models.members import beam

AGES = np.array([0, 1, 5, 15, 30, 60, 120, 400])
PIER = {"cover": 30.0, "diffusion": 20.0, "surface": 2.0, "critical": 0.4}
START = fick.initiation_time(**PIER)
ENDINGS = [
    *({"cracking": name} for name in choices("cracking") if name != "corrosion.cady_weyers"),
    *({"loss": loss, "failure": failure} for loss in choices("loss") for failure in choices("failure")),
]
# Every initiation model with some rate and ending, and every rate with every ending.
LATER = [{"rate": rate, **ending} for rate in (None, *choices("rate")) for ending in ENDINGS]
CHAINS = [
    {"initiation": "uji"},
    {"initiation": "fick", "cracking": "cady_weyers"},
    *({"initiation": "fick", **later} for later in LATER),
    *(
        {"initiation": name, **later}
        for name, later in zip(choices("initiation"), itertools.cycle(LATER[4:14]))
    ),
]


def label(stages):
    return "-".join(stage for stage in stages.values() if stage)


@pytest.mark.filterwarnings("ignore:Morinaga's critical mass")
@pytest.mark.parametrize("stages", CHAINS, ids=label)
def test_every_kind_of_chain_compiles_keeps_its_hints_and_gives_no_nan(stages, ordinary, scattered):
    joined = chain(**stages)
    numbers, options = ordinary(joined)
    del numbers["t"]
    problem = rc.Problem(joined, numbers | options)
    assert problem.engine == "compiled"
    values = scattered(numbers, 200, tails=True)
    margins = joined(AGES[:, None], **values, **options)
    assert not np.isnan(margins).any(), {
        name: x[np.isnan(margins).any(axis=0)][0] for name, x in values.items()
    }
    np.testing.assert_allclose(problem.evaluate(values, AGES[:, None]), margins, rtol=1e-8, atol=1e-8)
    failed = margins <= 0
    assert hints_of(joined).monotone
    assert np.all(failed[1:] >= failed[:-1])
    assert failed[0].sum() < failed[-1].sum()
    if "failure" not in stages:
        assert np.array_equal(failed, hints_of(joined).failure_time(**values, **options) <= AGES[:, None])


@pytest.mark.parametrize("stages", [CHAINS[0], CHAINS[1], *CHAINS[24:33]], ids=label)
def test_a_case_file_gives_what_python_gives_and_numpy_steps_to(stages, ordinary, run):
    joined = chain(**stages)
    numbers, options = ordinary(joined)
    del numbers["t"]
    lines = [f"{name} = {{ dist = 'normal', mean = {mean}, cov = 0.3 }}" for name, mean in numbers.items()]
    lines += [
        f"{name} = {str(value).lower() if value in (True, False) else repr(value)}"
        for name, value in options.items()
    ]
    lines += ["[chain]", *(f"{role} = {stage.upper()!r}" for role, stage in stages.items() if stage)]
    found = run(
        "\n".join(["[variables]", *lines, f"[analysis]\ntimes = {AGES.tolist()}\nsamples = 1000\nseed = 5"])
    )
    problem = rc.Problem(joined, {name: rc.Normal(mean, cov=0.3) for name, mean in numbers.items()} | options)
    failed = np.logical_or.accumulate(joined(AGES[:, None], **problem.sample(1000, seed=5), **options) <= 0)
    assert (
        found["pf"]
        == failed.mean(axis=1).tolist()
        == rc.monte_carlo(problem, AGES, samples=1000, seed=5).pf.tolist()
    )
    assert found["pf"][0] < found["pf"][-1]


def test_each_quantity_of_a_pitted_beam():
    joined = chain(initiation=fick, rate="vu_stewart", loss=pitting.residual_area, failure="members.beam")
    section = {"diameter": 16, "steel_area": 804, "width": 200, "effective_depth": 450, "fc": 30, "fy": 600}
    inputs = {**PIER, **section, "w_c": 0.5, "pitting_factor": 6, "dead": 60, "live": 20}
    inputs["bond_loss"] = True
    tp = 50 - START
    charge = integrate.quad(lambda s: 0.85 * 37.8 * 0.5**-1.64 / 30 * s**-0.29, 0, tp)[0]
    area = rc.special.pit_residual_area(16, 0.0116 * 6 * charge)
    loss = 100 * (1 - area / (64 * np.pi))
    moment = beam.residual_moment(tp, charge / tp, loss, **section)
    expected = {
        "initiation_time": START,
        "depth": fick.depth(50, 20, 2, 0.4),
        "tp": tp,
        "current": charge / tp,
        "residual_area": area,
        "section_loss": loss,
        "moment": moment,
        "margin": moment - 80,
    }
    assert {name: joined.quantity(name)(50, **inputs) for name in joined.quantities} == pytest.approx(
        expected
    )
    assert joined.quantity("section_loss")(START - 1, **inputs) == pytest.approx(0, abs=1e-12)


def test_cracking_under_a_steady_current():
    cracking = chain(initiation="fick", rate="temperature", cracking="corrosion.lnec")
    margin = cracking(10, **PIER, current_20=0.5, temperature=10, diameter=20, fct=2.5)
    assert margin == pytest.approx(START + lnec.propagation_time(30, 20, 2.5, 0.375) - 10)


def test_cracking_comes_when_a_falling_current_has_passed_the_same_charge():
    def charge(tp):
        return integrate.quad(liu.current, 0, tp, (0.3, 10, 9000), points=[1 / 12])[0]

    tp = optimize.brentq(lambda tp: charge(tp) - lnec.propagation_time(30, 20, 2.5, 1), 0.1, 500)
    cracking = chain(initiation="fick", rate="liu", cracking="lnec", output="cracking_time")
    found = cracking(**PIER, bar_chloride=0.3, temperature=10, ohmic_resistance=9000, diameter=20, fct=2.5)
    assert found == pytest.approx(START + tp, rel=1e-7)


def own_rate(tp, first):
    return first * tp**-0.29


def own_failure(t, residual_area, fy, load):
    return residual_area * fy / 1e3 - load * (1 + np.sin(t))


@pytest.mark.filterwarnings("ignore:.*recovers before")
def test_stages_of_ones_own(rng):
    joined = chain(initiation=lambda delay: 2 * delay, rate=own_rate, loss="uniform", failure=own_failure)
    fixed = {"first": 3, "diameter": 16, "fy": 500}
    assert joined.quantity("current")(30, delay=5, **fixed) == pytest.approx(3 * 20**-0.29 / 0.71, rel=1e-6)
    assert not hints_of(joined).monotone
    problem = rc.Problem(joined, fixed | {"delay": rc.Lognormal(5, cov=0.5), "load": rc.Gumbel(40, cov=0.2)})
    ages = np.arange(1.0, 30)
    result = rc.monte_carlo(problem, ages, samples=2000, seed=1)
    failed = np.logical_or.accumulate(joined(ages[:, None], **fixed, **problem.sample(2000, seed=1)) <= 0)
    assert result.engine == "compiled"
    assert 0 < result.pf[-1] < 1
    np.testing.assert_array_equal(result.pf, failed.mean(axis=1))


def test_a_stage_that_cannot_be_traced_still_runs():
    def capped(first):
        return np.array([min(value, 2.0) for value in np.ravel(first)])

    variables = PIER | {"first": rc.Lognormal(2, cov=0.5), "diameter": 16, "loss_limit": 10}
    stages = {"initiation": "fick", "loss": "uniform", "failure": "section_loss"}
    fast = rc.Problem(chain(rate=lambda first: np.minimum(first, 2.0), **stages), variables)
    with pytest.warns(rc.RelcoreWarning, match="cannot be traced"):
        slow = rc.monte_carlo(rc.Problem(chain(rate=capped, **stages), variables), AGES, samples=500, seed=1)
    assert slow.engine == "python"
    np.testing.assert_array_equal(slow.pf, rc.monte_carlo(fast, AGES, samples=500, seed=1).pf)


def test_a_chain_sees_a_change_in_what_a_stage_reads():
    site = {"factor": 1.0}
    problem = rc.Problem(chain(initiation=lambda life: life * site["factor"]), {"life": rc.Uniform(10, 30)})
    assert rc.monte_carlo(problem, 35, samples=100, seed=1).pf == 1
    site["factor"] = 4.0
    assert rc.monte_carlo(problem, 35, samples=100, seed=1).pf == 0


def test_chains_pickle():
    variables = PIER | {"first": rc.Lognormal(2, cov=0.5), "diameter": 16, "loss_limit": 10}
    stages = {"initiation": "fick", "loss": "uniform", "failure": "section_loss"}
    built_in = chain(rate="temperature", **stages)
    assert pickle.loads(pickle.dumps(built_in)) == built_in
    problem = rc.Problem(chain(rate=lambda first: first, **stages), variables)
    copy = pickle.loads(pickle.dumps(problem))
    assert rc.monte_carlo(copy, AGES, samples=500, seed=1) == rc.monte_carlo(
        problem, AGES, samples=500, seed=1
    )


def test_a_shared_input_must_suit_both_stages():
    joined = chain(initiation="mangat", rate="vu_stewart", cracking="corrosion.lnec")
    with pytest.warns(rc.RelcoreWarning, match="w_c = 0.28 is outside .* 0.3 to 0.63"):
        rc.Problem(joined, PIER | {"w_c": 0.28, "diameter": 16, "fct": 3})
    with warnings.catch_warnings(action="error"):
        assert joined(0, **PIER, w_c=0.45, diameter=16, fct=3) > 0


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ({}, "needs an initiation stage. Choose from: carbonation.fib34"),
        ({"initation": "fick"}, "Did you mean 'initiation'"),
        ({"initiation": "lnec"}, "ambiguous. Write carbonation.lnec or chloride.lnec"),
        ({"initiation": "pitting"}, "cannot be the initiation stage"),
        ({"initiation": fick.depassivation}, "cannot be the initiation stage"),
        ({"initiation": lambda t: t}, "cannot take t"),
        ({"initiation": lambda *ages: 1}, "by name"),
        ({"initiation": "fick", "rate": "temperature"}, "Nothing in this chain uses its rate stage"),
        ({"initiation": "fick", "loss": "uniform"}, "Nothing in this chain uses its loss stage"),
        ({"initiation": "fick", "rate": "liu", "cracking": "cady_weyers"}, "uses its rate stage"),
        (
            {"initiation": "fick", "cracking": "bazant", "loss": "uniform", "failure": "beam"},
            "uses its cracking stage",
        ),
        ({"initiation": "fick", "failure": "beam"}, "needs a loss stage. Choose from: corrosion.pitting"),
        ({"initiation": "fick", "rate": lambda t: t, "cracking": "bazant"}, "Use tp"),
        ({"initiation": "fick", "cracking": lambda tp: tp}, "cannot take tp"),
        ({"initiation": "fick", "failure": lambda tp, depth=450: depth - tp}, "depth of the front"),
        ({"initiation": "fick", "output": "moment"}, "Choose from: initiation_time, depth, tp, margin"),
    ],
)
def test_a_wrong_chain_is_refused(stages, message):
    with pytest.raises(rc.InputError, match=message):
        chain(**stages)


def test_a_wrong_call_is_refused():
    joined = chain(initiation="fick")
    with pytest.raises(rc.InputError, match="Did you mean 'cover'"):
        joined(10, **PIER, covre=3)
    with pytest.raises(rc.InputError, match="needs a value for t"):
        joined(**PIER)
