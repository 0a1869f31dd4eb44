"""One small result of every kind, and a run with a journal."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np

import relcore as rc
from relcore import data, decisions, quantities, sensitivity, spatial
from relcore.models.chloride import fick

AGES = [10, 20, 40, 60]
PIER = rc.Problem(
    fick.depassivation,
    {
        "cover": rc.Lognormal(55, cov=0.2),
        "diffusion": rc.Lognormal(15, cov=0.3),
        "surface": 2,
        "critical": 0.6,
    },
)
COSTS = decisions.Costs(construction=500, repair=100, failure=300, discount_rate=0.02)
PLAN = {"target_beta": 1.3, "design_life": 60, "times": AGES, "method": "form"}
VARIED = {"times": AGES, "target_beta": 1.3, "keep": "cov", "method": "form"}
SAMPLED = {"samples": 3000, "seed": 1}
GIRDER = rc.Problem(
    lambda t, r, q: r * (1 - 0.006 * t) - q,
    {"r": rc.Lognormal(5, cov=0.1), "q": rc.Renewed(rc.Gumbel(2.5, cov=0.15))},
)
GAUGE = rc.inspections.Technique("r", sd=0.2, cost=1)
PRICES = decisions.Costs(discount_rate=0.02, repair=100, failure=1000)
INSPECTING = {"costs": PRICES, "design_life": 40, "samples": 1024, "seed": 1}
STOCK = """limit_state = "chloride.fick.depassivation"
[variables]
cover = { dist = "lognormal", mean = 55, cov = 0.2 }
diffusion = 15
surface = 2
critical = 0.6
[analysis]
times = [10, 20, 40, 60]
target_beta = 1.3
seed = 1
[stock]
members = "members.csv"
keep = "cov"
"""
COMPARISON = """[variables]
critical = 0.4
[comparison]
age = 22
models = { Fick = "chloride.fick" }
sites = [{ name = "PS", measured = 25.5, variables = { surface = 3.45, diffusion = 6 } }]
"""
SLOW_FACTOR = 0.9
RUNS = []


def slow_margin(r, s):
    RUNS.append(r)
    return SLOW_FACTOR * r - s


def with_journal(path):
    slow = rc.limit_state(journal=path)(slow_margin)
    return rc.monte_carlo(rc.Problem(slow, {"r": rc.Normal(3, sd=1), "s": rc.Normal(2, sd=1)}), samples=12)


def of_case(text):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("members.csv").write_text("name,cover,age,road\nA,45,12,N1\nB,70,30,N2\nC,none,5,N2\n")
        Path("case.toml").write_text(text)
        return rc.read_case("case.toml").run()


def schedule():
    return decisions.repair_schedule(PIER, **PLAN)


def assessment():
    beam = rc.Problem(lambda r, s: r - s, {"r": rc.Lognormal(6, cov=0.1), "s": rc.Normal(3, sd=0.4)})
    checks = [decisions.StructuralModel(beam, method="form")]
    return decisions.assess_bridge(checks, target_beta=decisions.target("Eurocode design"))


def extent():
    deck = PIER.replace(cover=rc.Field(rc.Lognormal(55, cov=0.2), length=2))
    return spatial.extent(deck, AGES[2:], size=(3, 2), cell=1, samples=200, seed=1)


def field_fit():
    x, y = np.meshgrid(np.arange(12), np.arange(8))
    return spatial.fit_field(50 + 5 * np.sin(x / 2) * np.cos(y / 2) + np.sin(7.0 * x * y + x), spacing=0.5)


def designs():
    thick = PIER.replace(cover=rc.Lognormal(75, cov=0.2))
    return {"55 mm": decisions.DesignOption(PIER, COSTS), "75 mm": decisions.DesignOption(thick, COSTS)}


KINDS = {
    "Assessment": assessment,
    "Batch": lambda: rc.batch(PIER, {"name": ["A", "B"], "surface": [1.5, 2.5]}, AGES, seed=1),
    "CarbonationFit": lambda: data.fit_carbonation(data.example_file("carbonation")),
    "CheapestPlan": lambda: decisions.cheapest_plan(PIER, "cover", [55, 75], costs=COSTS, keep="cov", **PLAN),
    "Climate": lambda: data.fit_climate(data.example_file("weather")),
    "DesignChart": lambda: decisions.design_chart({"Splash": PIER}, "cover", [45, 60], **VARIED),
    "DesignComparison": lambda: decisions.compare_designs(designs(), **PLAN),
    "Extent": extent,
    "FieldFit": field_fit,
    "Gradients": lambda: sensitivity.gradients(GIRDER, range(1, 60), target_beta=1.5, target_cov=0.1, seed=1),
    "ImportanceFactors": lambda: sensitivity.importance_factors(PIER, AGES),
    "InspectionPlan": lambda: decisions.inspection_plan(
        GIRDER, GAUGE, rule=decisions.InspectionRule("r", every=15, repair_below=4.5), **INSPECTING
    ),
    "InspectionValue": lambda: decisions.inspection_value(GIRDER, GAUGE, t=[0, 10], **INSPECTING),
    "LifeBand": lambda: sensitivity.life_band(
        GIRDER, range(1, 60), target_beta=1.5, tests={"r": 5}, level=0.8, draws=32, samples=1000, seed=1
    ),
    "LifeChanges": lambda: sensitivity.life_changes(
        PIER, range(5, 105, 10), target_beta=1.3, mean_factors=[1.1], samples=4000, seed=1
    ),
    "LifeCycleCost": lambda: decisions.life_cycle_cost(schedule(), COSTS),
    "ModelComparison": lambda: of_case(COMPARISON),
    "ProfileFits": lambda: data.fit_profiles(data.example_file("quay")),
    "Programme": lambda: decisions.programme(
        rc.batch(GIRDER, {"r": [4, 5]}, range(1, 60), keep="cov", **SAMPLED),
        **{"age": 40, "repair": 5, "loss": 9, "budget": 5, "years": 3, "horizon": 9, "discount_rate": 0.02},
        target_beta=1.5,
    ),
    "QuantityDistribution": lambda: quantities.distribution(PIER, AGES[2:], samples=2000, seed=1),
    "Ranking": lambda: data.rank_distributions([41, 45, 38, 52, 47, 44, 49, 36, 43, 55, 46, 40]),
    "RepairSchedule": schedule,
    "RequiredValue": lambda: decisions.required_value(PIER, "cover", design_life=60, **VARIED),
    "SobolIndices": lambda: sensitivity.sobol_indices(PIER, AGES[2:], samples=2000, seed=1),
    "Stock": lambda: of_case(STOCK),
    "Sweep": lambda: decisions.sweep(PIER, "cover", [45, 60], **VARIED),
    "UpdatedVariable": lambda: data.update_from_tests(
        [31, 35, 29, 38, 33], prior_mean=30, prior_sd=4, scatter=4
    ),
}
