import math

import pytest
from scipy import stats

import relcore as rc
from relcore.decisions import (
    TARGETS,
    MeanValue,
    PartialFactors,
    PlasticBound,
    SobrinoCasas,
    StructuralModel,
    assess_bridge,
    target,
)
from tests.problems import late

SOUND = (5164, 5772, (639.76, 5751.30, 8073.67))
DAMAGED = (2742, 3063, (657.30, 3010.65, 6321.26))
FACTORED = {"own": (415.60, 1.35), "permanent": (184.24, 1.35), "traffic": (1.25 * 1163.58, 1.5)}


def moment(mean):
    return rc.Normal(mean, cov=0.1)


def loads(own, permanent, traffic):
    return {"own": rc.Normal(own, cov=0.08), "permanent": moment(permanent)} | {
        "traffic": rc.Normal(1.25 * traffic, cov=0.14)
    }


ELASTIC, SIMPLE = loads(415.60, 184.24, 955.89), loads(1082.75, 480.04, 1245.85)


def brunna(characteristic, mean, at_failure):
    nonlinear = tuple(map(moment, at_failure))
    return [
        PartialFactors(characteristic, FACTORED, resistance_factor=0.86),
        MeanValue(moment(mean), ELASTIC),
        PlasticBound((moment(2228), moment(mean), moment(8606)), SIMPLE),
        *(SobrinoCasas(moment(mean), nonlinear, SIMPLE, correlation=rho) for rho in (0, 0.5, 0.99)),
    ]


@pytest.mark.parametrize(
    ("state", "resistance", "betas"),
    [(SOUND, 4441, [6.61, 10.00, 6.61, 7.16, 9.21]), (DAMAGED, 2358, [3.61, 9.07, 4.67, 5.28, 6.84])],
)
def test_every_figure_of_the_brunna_table(state, resistance, betas):
    found = assess_bridge(brunna(*state), target_beta=4.7, all_levels=True)
    factors, *others = found.verdicts
    assert round(factors.resistance) == resistance
    assert factors.load_effect == pytest.approx(2992, abs=0.51)  # 2991.497, which the source rounds up
    assert factors.outcome == ("passes" if state is SOUND else "fails")
    assert [verdict.beta for verdict in others] == pytest.approx(betas, abs=0.01)
    assert found.bounds == pytest.approx(betas[:2], abs=0.01)


@pytest.mark.parametrize(("midspan", "beta"), [(5772, 7.05), (3063, 6.08)])
def test_hinges_that_are_weak_together_lower_the_plastic_bound(midspan, beta):
    as_one = PlasticBound((0, moment((2228 + 8606) / 2 + midspan), 0), SIMPLE)
    assert assess_bridge([as_one], target_beta=4.7).verdicts[0].beta == pytest.approx(beta, abs=0.005)


def test_the_sound_mechanism_lies_beyond_the_published_root():
    (verdict,) = assess_bridge(brunna(*SOUND)[2:3], target_beta=4.7).verdicts
    assert verdict.result.beta == pytest.approx(10.52, abs=0.005)
    assert "10.52" in verdict.notes[0]


@pytest.mark.parametrize(
    ("state", "options", "outcomes", "level"),
    [
        (SOUND, {"target_beta": 4.7}, "pnnnnn", 1),
        (DAMAGED, {"target_beta": target("Canada assessment")}, "fpnnnn", 5),
        (DAMAGED, {"target_beta": 4.7, "system_increase": 0.5}, "ffifpn", 5),
        (DAMAGED, {"target_beta": 4.7}, "ffiffp", 5),
        (DAMAGED, {"target_beta": 6}, "ffifff", None),
        (DAMAGED, {"target_beta": 8.5}, "ffffff", None),
    ],
)
def test_a_level_is_tried_only_until_one_passes(state, options, outcomes, level):
    checks = brunna(*state)
    found = assess_bridge(checks[3:] + checks[2::-1], **options)
    assert "".join(verdict.outcome[0] for verdict in found.verdicts) == outcomes
    assert (found.level, found.passes) == (level, level is not None)
    assert ("does NOT pass" in found.summary()) is (level is None)


def test_measured_loads_pass_at_level_3():
    measured = PartialFactors(2742, FACTORED | {"traffic": (1000, 1.5)}, resistance_factor=0.86, level=3)
    assert assess_bridge([*brunna(*DAMAGED), measured], target_beta=4.7).level == 3


def test_a_later_failure_is_pointed_out():
    found = assess_bridge(brunna(*SOUND)[:2], target_beta=7, all_levels=True)
    assert "Mean value FAILS" in found.notes[0]


def test_a_beta_above_the_plastic_bound_is_pointed_out():
    checks = [brunna(*DAMAGED)[2], brunna(*SOUND)[5]]
    assert "above the plastic bound" in assess_bridge(checks, target_beta=4.7).notes[0]


def test_a_skewed_load_is_not_passed_by_the_mean_value_formula():
    load = rc.Gumbel(100, cov=0.2)
    (verdict,) = assess_bridge([MeanValue(200, {"traffic": load})], target_beta=4.7).verdicts
    scale = 20 * math.sqrt(6) / math.pi
    assert verdict.beta == pytest.approx(
        stats.norm.isf(stats.gumbel_r(100 - 0.5772157 * scale, scale).sf(200))
    )
    assert verdict.outcome == "fails"
    assert "5.00" in verdict.notes[0]


def test_a_support_as_the_critical_section():
    check = SobrinoCasas(moment(900), (0, 300, 400), {"load": rc.Normal(600, sd=50)}, section="right")
    (verdict,) = assess_bridge([check], target_beta=3).verdicts
    assert verdict.beta == pytest.approx((900 - 0.8 * 600) / math.hypot(90, 0.8 * 50))


@pytest.mark.filterwarnings("ignore:The limit state cannot be traced")
def test_the_users_model_is_called_only_if_it_is_needed():
    calls = []

    def outside_program(strength, load):
        calls.append(1)
        return [2 * float(a) - float(b) for a, b in zip(strength, load, strict=True)]

    problem = rc.Problem(outside_program, {"strength": rc.Normal(100, sd=10), "load": rc.Normal(50, sd=15)})
    model = StructuralModel(problem)
    before = len(calls)
    assert assess_bridge([model, *brunna(*SOUND)], target_beta=4.7).level == 1
    assert len(calls) == before
    found = assess_bridge([model, *brunna(*DAMAGED)[:4]], target_beta=4.7)
    assert (found.passed_by.name, found.passed_by.result.method) == ("Structural model", "response_surface")
    assert found.passed_by.beta == pytest.approx(6, abs=1e-3)


def test_seeing_no_failure_in_too_few_samples_is_no_pass():
    problem = rc.Problem(lambda margin: margin, {"margin": rc.Normal(5, sd=1)})
    check = StructuralModel(problem, method="monte_carlo", samples=1000, seed=1)
    found = assess_bridge([check], target_beta=4.7)
    assert (found.verdicts[0].outcome, found.passes) == ("inconclusive", False)


def test_the_named_targets_are_those_of_their_sources():
    classes = ("minor consequences", "moderate consequences", "large consequences", "serviceability")
    jcss = [
        [target(f"JCSS {cost} cost, {name}") for name in classes] for cost in ("large", "normal", "small")
    ]
    # The source prints a rounded pf beside each β.
    printed = [[1e-3, 5e-4, 1e-4, 1e-1], [1e-4, 1e-5, 5e-6, 5e-2], [1e-5, 5e-6, 1e-6, 1e-2]]
    for row, probabilities in zip(jcss, printed, strict=True):
        assert [each.beta for each in row] == pytest.approx(stats.norm.isf(probabilities), abs=0.07)
        assert {each.reference_period for each in row} == {1}
    assert jcss[1][1].beta == target("JCSS design").beta
    assert stats.norm.sf(target("Andrade depassivation").beta) == pytest.approx(0.2)
    assert all(target(each.name, reference_period=each.reference_period) == each for each in TARGETS)


def test_targets_carry_their_periods():
    assert target("en 1990 ultimate rc2", reference_period=50).beta == 3.8
    assert "over 1 year" in str(target("USA assessment"))
    # EN 1990's two columns are the same risk, to the digit that it prints.
    for yearly in TARGETS[:3]:
        assert yearly.over(50).beta == pytest.approx(target(yearly.name, reference_period=50).beta, abs=0.13)
        assert stats.norm.logcdf(yearly.over(50).beta) == pytest.approx(50 * stats.norm.logcdf(yearly.beta))
        assert yearly.over(50).over(1).beta == pytest.approx(yearly.beta)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: target("EN 1990 ultimate RC2"), "1 year and 50 years"),
        (lambda: target("Eurocode design", reference_period=50), "given for 1 year"),
        (lambda: target("Eurocde design"), "Did you mean"),
        (lambda: target("fib depassivation").over(1), "design life"),
        (lambda: PartialFactors(2742, FACTORED, resistance_factor=1.15), "give 0.87"),
        (lambda: PartialFactors(2742, {"own": 400}, resistance_factor=1), "pair"),
        (lambda: PartialFactors(2742, {"own": (-400, 1.0)}, resistance_factor=1), "add up to 0 or less"),
        (lambda: PartialFactors(2742, FACTORED, resistance_factor=1, level=5), "from 1 to 4"),
        (lambda: MeanValue(3000, {"own": 400}), "needs distributions"),
        (lambda: MeanValue(3000, {}), "one load or more"),
        (lambda: MeanValue(3000, {"resistance": moment(1)}), "cannot name a load"),
        (lambda: MeanValue(3000, {"own": rc.Renewed(moment(1))}), "cannot be renewed"),
        (lambda: PlasticBound((moment(-2228), 1, 1), SIMPLE), "magnitude"),
        (lambda: PlasticBound((1, 1), SIMPLE), "three moments"),
        (lambda: SobrinoCasas(moment(9), (0, 1, 1), SIMPLE, section="left"), "must be above 0"),
        (lambda: SobrinoCasas(moment(9), (1, moment(1), 1), SIMPLE, correlation=1), "between -1 and 1"),
        (lambda: assess_bridge([], target_beta=4), "one check or more"),
        (lambda: assess_bridge(brunna(*SOUND)[:1] + brunna(*DAMAGED)[:1], target_beta=4), "given twice"),
        (lambda: assess_bridge(brunna(*SOUND), target_beta=-4), "above 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rc.InputError, match=message):
        call()


def test_a_probability_is_not_taken_for_a_target_beta():
    with pytest.raises(rc.InputError, match="not a probability"):
        assess_bridge([MeanValue(rc.Normal(100, sd=10), {"load": 92})], target_beta=1e-4)


def test_a_load_that_hogs_cannot_help_unnoticed():
    with pytest.raises(rc.InputError, match="would help the bridge"):
        PartialFactors(100, {"own": (-40, 1.35), "traffic": (60, 1.5)}, resistance_factor=0.9)
    with pytest.warns(rc.RelcoreWarning, match="'own' is negative"):
        MeanValue(rc.Normal(100, sd=10), {"own": -40, "traffic": 60})


def test_a_member_that_fails_corroded_does_not_pass_as_sound():
    beam, target = late.beam(50), 4.3
    found = assess_bridge([StructuralModel(beam, scope="member", design_life=50, seed=1)], target_beta=target)
    assert not found.passes
    assert found.verdicts[0].beta == pytest.approx(3.51, abs=0.05)

    hidden = rc.limit_state(trace=False, monotone=True)(late.tie().limit_state)
    check = StructuralModel(rc.Problem(hidden, late.tie().variables), scope="member", design_life=50)
    with pytest.warns(rc.RelcoreWarning, match="no effect of .*cover"):
        assert assess_bridge([check], target_beta=5.25).verdicts[0].outcome == "inconclusive"
