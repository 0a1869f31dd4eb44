"""Every check of a limit state, at every entry point: each door warns or refuses, and says why."""

import warnings

import numpy as np
import pytest

import relcore as rc
from relcore import decisions, inspections, quantities, sensitivity, spatial, systems
from relcore.models.chloride import fick

L, G = rc.Lognormal, rc.Gumbel
AGES = [10, 20, 30]
VARIABLES = {"r": L(2.2, cov=0.12), "s": G(1, cov=0.15)}
COSTS = decisions.Costs(discount_rate=0.02, construction=500, repair=200, failure=5000)
PLAN = {"target_beta": 1.5, "design_life": 30, "seed": 1}
FEW = {"samples": 2000, "seed": 1}
RANDOM = np.random.default_rng(1)


def sound(t, r, s):
    return r * (1 - 0.01 * t) - s


def dipping(t, r, s):
    """Lowest between any two ages that a door may choose."""
    return sound(t, r, s) - 0.4 * np.sin(5 * np.pi * t) ** 2


def drawing(t, r, s):
    return sound(t, r, s) + 0.1 * RANDOM.normal()


def multiplied(t, r, s, a, b):
    return sound(t, r, s) - a * b


PULSES = rc.Pulses(rc.Normal(0.5, sd=0.1), rate=0.2)
# Each fault's problem, and the words of its warning or refusal.
FAULTS = {
    "a dip": (rc.Problem(dipping, VARIABLES), "recovers"),
    "a wrong hint": (
        rc.Problem(rc.limit_state(failure_time=lambda r, s: 200 * (1 - s / r))(sound), VARIABLES),
        "hint failure_time disagrees",
    ),
    "own draws": (rc.Problem(drawing, VARIABLES), "random numbers of its own"),
    "multiplied pulses": (
        rc.Problem(multiplied, VARIABLES | {"a": PULSES, "b": PULSES}),
        "multiplies a and b",
    ),
}


def over_a_deck(problem):
    return problem.replace(r=rc.Field(problem.variables["r"], length=8.0))


def in_series(problem):
    return rc.Problem(systems.series(problem.limit_state, lambda t, r: r - 0.01 * t), problem.variables)


DOORS = {
    "estimate": lambda p: rc.estimate(p, AGES, target_cov=0.3, max_samples=20_000, seed=1),
    "monte_carlo": lambda p: rc.monte_carlo(p, AGES, **FEW),
    "importance_sampling": lambda p: rc.importance_sampling(p, AGES, **FEW),
    "subset_simulation": lambda p: rc.subset_simulation(p, AGES, **FEW),
    "line_sampling": lambda p: rc.line_sampling(p, AGES, samples=256, seed=1),
    "form": lambda p: rc.form(p, AGES),
    "sorm": lambda p: rc.sorm(p, AGES),
    "fosm": lambda p: rc.fosm(p, AGES),
    "response_surface": lambda p: rc.response_surface(p, AGES),
    "batch": lambda p: rc.batch(p, {"s": [1.0, 1.1]}, AGES, keep="cov", target_cov=0.3, seed=1),
    "gradients": lambda p: rc.sensitivity.gradients(p, AGES, variables=["r"], target_cov=0.3, seed=1),
    "sweep": lambda p: decisions.sweep(p, "s", [1.0, 1.1], times=AGES, keep="cov", target_cov=0.3, seed=1),
    "design_chart": lambda p: decisions.design_chart(
        p, "s", [1.0, 1.1], times=AGES, target_beta=2.5, keep="cov", **FEW
    ),
    "required_value": lambda p: decisions.required_value(p, "r", keep="cov", times=AGES, samples=500, **PLAN),
    "repair_schedule": lambda p: decisions.repair_schedule(p, times=AGES, samples=500, **PLAN),
    "cheapest_plan": lambda p: decisions.cheapest_plan(
        p, "r", [2.2, 2.5], costs=COSTS, keep="cov", times=AGES, samples=500, **PLAN
    ),
    "compare_designs": lambda p: decisions.compare_designs(
        {name: decisions.DesignOption(p, COSTS) for name in "ab"}, times=AGES, samples=500, **PLAN
    ),
    "inspection_value": lambda p: decisions.inspection_value(
        p, rc.inspections.Technique("r", sd=0.2), costs=COSTS, samples=1024, **PLAN
    ),
    "inspection_plan": lambda p: decisions.inspection_plan(
        p,
        rc.inspections.Technique("r", sd=0.2),
        rule=decisions.InspectionRule(),
        costs=COSTS,
        samples=1024,
        **PLAN,
    ),
    "assess_bridge": lambda p: decisions.assess_bridge(
        [
            decisions.StructuralModel(
                p, scope="member", design_life=30, method="monte_carlo", samples=100, seed=1
            )
        ],
        target_beta=1.5,
    ),
    "importance_factors": lambda p: sensitivity.importance_factors(p, AGES),
    "sobol_indices": lambda p: sensitivity.sobol_indices(p, AGES, **FEW),
    "life_changes": lambda p: sensitivity.life_changes(
        p, range(5, 101, 5), variables=["r"], mean_factors=[1.1], covs=[], samples=200, seed=1
    ),
    "life_band": lambda p: sensitivity.life_band(
        p, AGES, target_beta=2.5, tests={"r": 9}, draws=64, samples=50, seed=1
    ),
    "extent": lambda p: spatial.extent(over_a_deck(p), AGES, size=2, cell=1, samples=100, seed=1),
    "exceeding": lambda p: rc.monte_carlo(
        spatial.exceeding(over_a_deck(p), 0.5, size=2, cell=1), AGES, samples=100, seed=1
    ),
    "distribution": lambda p: quantities.distribution(
        p.given(inspections.survived(20)), quantity="r", times=[30], **FEW
    ),
    "simulate": lambda p: systems.simulate(in_series(p), AGES, **FEW),
    "update": lambda p: inspections.update(
        p, AGES, inspections=[inspections.measured("r", 2, sd=0.3)], **FEW
    ),
}


def heard(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call()
        except rc.RelcoreError as refusal:
            return [*(str(each.message) for each in caught), str(refusal)]
    return [str(each.message) for each in caught]


EXEMPT = {
    ("response_surface", "own draws"),  # it never calls a function twice at one point
    ("simulate", "a wrong hint"),  # this system does not use its member's failure time
}


@pytest.mark.parametrize(("door", "fault"), [(d, f) for d in DOORS for f in FAULTS if (d, f) not in EXEMPT])
def test_no_door_lets_a_fault_through(door, fault):
    problem, words = FAULTS[fault]
    assert words in " ".join(heard(lambda: DOORS[door](problem)))


@pytest.mark.parametrize("door", DOORS)
def test_a_sound_problem_passes_every_door(door):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        DOORS[door](rc.Problem(sound, VARIABLES))
    assert not [each for each in caught for _, words in FAULTS.values() if words in str(each.message)]


def test_a_slip_of_units_is_noticed_wherever_a_value_comes_in():
    variables = {"cover": L(50, cov=0.1), "surface": 2.0, "critical": 0.6, "diffusion": 10.0}
    good = rc.Problem(fick.depassivation, variables)
    for door in (
        lambda: rc.Problem(fick.depassivation, variables | {"cover": 0.05}),
        lambda: good.replace(cover=L(0.05, cov=0.1)),
        lambda: rc.batch(good, {"cover": [50, 0.05]}, AGES, keep="cov", seed=1),
        lambda: decisions.sweep(good, "cover", [0.04, 0.05], times=AGES, keep="cov", seed=1),
        lambda: decisions.design_chart(good, "cover", [0.04, 0.05], times=AGES, target_beta=1, keep="cov"),
        lambda: decisions.cheapest_plan(good, "cover", [0.04, 0.05], costs=COSTS, keep="cov", **PLAN),
        lambda: quantities.distribution(good, AGES, quantity="depth", inputs={"diffusion": 1e-12}, **FEW),
    ):
        assert "mm" in " ".join(heard(door))
