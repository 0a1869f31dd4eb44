"""Plans of inspection and repair, against plain NumPy simulations of lives under their rules."""

import itertools
import math
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore import decisions
from relcore.decisions import Costs, InspectionRule, inspection_plan
from relcore.inspections import Technique, survived
from relcore.models.chloride import fick

WALL = rc.Problem(
    fick.depassivation,
    {
        "cover": rc.Lognormal(55, cov=0.2),
        "diffusion": rc.Lognormal(15, cov=0.5),
        "surface": 2,
        "critical": 0.6,
    },
)
TECHNIQUES = {
    "cores": Technique("concentration", inputs={"x": 40}, cov=0.2, cost=2),
    "survey": Technique("corrosion", detection=0.9, false_alarm=0.1, cost=1),
}
COSTS = Costs(discount_rate=0.02, repair=200, failure=600)
CASE = {"costs": COSTS, "design_life": 80, "seed": 1, "samples": 2**12}
KNOWN = WALL.given(survived(10))

GIRDER = rc.Problem(
    lambda t, r, rate, q: r * (1 - rate * np.maximum(t - 10, 0)) - q,
    {
        "r": rc.Lognormal(3, cov=0.1),
        "rate": rc.Lognormal(0.004, cov=0.4),
        "q": rc.Renewed(rc.Gumbel(1, cov=0.12)),
    },
)
GAUGE = {"gauge": Technique(lambda t, rate: 100 * rate * np.maximum(t - 10, 0), sd=3, cost=0.5)}
GIRDER_COSTS = Costs(discount_rate=0.02, repair=100, failure=10_000)


def lognormal(random, mean, cov, size):
    spread = math.sqrt(math.log1p(cov**2))
    return mean * np.exp(spread * random.standard_normal(size) - spread**2 / 2)


class Walls:
    def __init__(self, random, size):
        self.random, self.diffusion, self.onset = random, np.empty(size), np.empty(size)

    def renew(self, which):
        self.diffusion[which] = lognormal(self.random, 15, 0.5, which.sum())
        cover = lognormal(self.random, 55, 0.2, which.sum())
        self.onset[which] = (cover / special.erfcinv(0.3)) ** 2 / (4 * self.diffusion[which])

    def fails(self, age):
        """The chance of failing in the year up to this age, if it has not failed before."""
        return self.onset <= age

    def reading(self, name, age, which):
        if name == "survey":
            return self.random.random(which.sum()) < np.where(self.onset[which] <= age, 0.9, 0.1)
        true = 2 * special.erfc(20 / np.sqrt(self.diffusion[which] * age))
        return true * lognormal(self.random, 1, 0.2, which.sum())


class Girders:
    def __init__(self, random, size):
        self.random, self.r, self.rate = random, np.empty(size), np.empty(size)

    def renew(self, which):
        self.r[which] = lognormal(self.random, 3, 0.1, which.sum())
        self.rate[which] = lognormal(self.random, 0.004, 0.4, which.sum())

    def fails(self, age):
        scale = 0.12 * math.sqrt(6) / math.pi
        reduced = (self.r * (1 - self.rate * np.maximum(age - 10, 0)) - 1) / scale + np.euler_gamma
        return -np.expm1(-np.exp(-np.maximum(reduced, -50)))

    def reading(self, name, age, which):
        return 100 * self.rate[which] * max(age - 10, 0) + 3 * self.random.standard_normal(which.sum())


def simulated(kind, act, now, life, costs, size=40_000):
    """Each life's cost by part, year by year. `act(t, born, read, due)` inspects, and sets ages of repair."""
    members, born = kind(np.random.default_rng(7), size), np.zeros(size)
    members.renew(born == 0)
    weights = np.prod([1 - members.fails(age) for age in range(1, now + 1)], axis=0, dtype=float)
    alive, due, parts = np.ones(size), np.full(size, np.inf), np.zeros((3, size))
    for t in range(now, life):
        discount = (1 + costs.discount_rate) ** (now - t)

        def read(name, age, which, discount=discount):
            parts[0, which] += (TECHNIQUES | GAUGE)[name].cost * discount
            return members.reading(name, age, which)

        act(t, born, read, due)
        repaired = due == t
        parts[1, repaired] += costs.repair * discount
        members.renew(repaired)
        born[repaired], alive[repaired], due[repaired] = t, 1, np.inf
        failing = alive * members.fails(t + 1 - born)
        parts[2] += costs.failure * failing * discount / math.sqrt(1 + costs.discount_rate)
        alive -= failing
    parts = np.vstack([parts, parts.sum(axis=0)])
    means = parts @ weights / weights.sum()
    return means, np.sqrt(np.square((parts - means[:, None]) * weights).sum(axis=1)) / weights.sum()


def by_its_tables(plan):
    """What an owner does who has only the plan's tables."""
    first, later = (
        {t: list(rows) for t, rows in itertools.groupby(each, lambda row: row["t"])}
        for each in (plan.outcomes, plan.outcomes_after_repair)
    )

    def inspect(rows, start, which, read, due):
        found = read(rows[0]["technique"], rows[0]["t"], which)
        edges = [0.5 if row["up_to"] is None else row["up_to"] for row in rows[:-1]]
        ages = np.array([np.inf if row["repair_at"] is None else start + row["repair_at"] for row in rows])
        due[which] = ages[np.searchsorted(edges, found)]

    def act(t, born, read, due):
        if t in first:
            inspect(first[t], 0, born == 0, read, due)
        for age, rows in later.items():
            if t > age:
                inspect(rows, t - age, born == t - age, read, due)
        for start, end in [(0, plan.first_repair), *plan.next_repairs.tolist()]:
            if end == t:
                due[born == start] = t

    return act


def assert_agrees(plan, simulation):
    means, errors = simulation
    found = [plan.cost.inspection, plan.cost.repair, plan.cost.failure, plan.total]
    np.testing.assert_array_less(np.abs(found - means), 4 * np.hypot(errors, plan.std_error) + 1e-9)
    assert errors[-1] < 0.02 * plan.total


@pytest.fixture(scope="module")
def wall_plan():
    return inspection_plan(KNOWN, TECHNIQUES, target_beta=1.3, **CASE)


def test_a_walls_plan_costs_what_its_lives_do(wall_plan):
    assert_agrees(wall_plan, simulated(Walls, by_its_tables(wall_plan), 10, 80, COSTS))
    assert wall_plan.saving > 10 * wall_plan.saving_error
    assert wall_plan.outcomes_after_repair
    assert wall_plan.keeps_target
    assert np.nanmin(wall_plan.beta) > 1.28
    assert f"best of the {wall_plan.rules_tried:,} rules tried" in wall_plan.summary()


def test_a_girders_plan_at_a_yearly_target_costs_what_its_lives_do():
    known, options = GIRDER.given(survived(30)).annual(), CASE | {"costs": GIRDER_COSTS}
    plan = inspection_plan(known, GAUGE, target_beta=4.2, **options)
    assert_agrees(plan, simulated(Girders, by_its_tables(plan), 30, 80, GIRDER_COSTS))
    assert plan.saving > 10 * plan.saving_error
    assert plan.lowest_beta >= 4.2
    assert np.nanmin(plan.beta) > 4.17


def test_the_rules_found_can_be_priced_again(wall_plan):
    rules = {"rule": wall_plan.rule, "rule_after_repair": wall_plan.rule_after_repair}
    again = inspection_plan(KNOWN, TECHNIQUES, target_beta=1.3, **rules, **CASE)
    assert again.total == pytest.approx(wall_plan.total, rel=1e-3)


def test_a_plan_is_no_dearer_than_one_inspection(wall_plan):
    worth = decisions.inspection_value(KNOWN, TECHNIQUES, t=[10, 20, 25], target_beta=1.3, **CASE)
    assert worth.cost_without == wall_plan.cost_without.total
    assert wall_plan.saving > worth.net_value > 0


def test_an_own_interval_starts_again_after_a_repair():
    def act(t, born, read, due):
        for start in np.unique(born).tolist():
            if t > start and (t - (start or 12)) % 8 == 0 and t >= 12:
                which = born == start
                due[which] = np.where(read("cores", t - start, which) > 0.45, t, np.inf)

    rule = InspectionRule("cores", every=8, first=12, repair_above=0.45)
    plan = inspection_plan(KNOWN, TECHNIQUES, rule=rule, target_beta=2.5, **CASE)
    assert_agrees(plan, simulated(Walls, act, 10, 80, COSTS))
    assert plan.ages.tolist() == list(range(12, 80, 8))
    assert not plan.keeps_target
    assert "is MISSED" in plan.summary()
    assert "judged by the latest reading" in plan.notes[0]


@pytest.mark.parametrize(
    ("rule", "forgets"),
    [
        (InspectionRule("cores", ages=[20, 30], repair_above=0.45), True),
        (InspectionRule("cores", ages=[20], repair_above=0.45), False),
        (InspectionRule("survey", ages=[20, 30], repair_if_found=True), False),
    ],
)
def test_a_verdict_that_leaves_out_earlier_readings_says_so(rule, forgets):
    plan = inspection_plan(KNOWN, TECHNIQUES, rule=rule, target_beta=0.5, **CASE | {"design_life": 40})
    assert plan.keeps_target
    assert plan.forgets_readings == forgets
    assert ("a member may fall below the target" in plan.summary()) == forgets
    assert plan._verdict()[0] == ("unsure" if forgets else "met")


def test_own_ages_go_on_after_a_repair():
    def act(t, born, read, due):
        for start in np.unique(born).tolist() if t in (25, 40, 45, 70) else ():
            due[born == start] = np.where(read("survey", t - start, born == start), t, np.inf)

    rule = InspectionRule("survey", ages=[25, 40, 45, 70], repair_if_found=True)
    plan = inspection_plan(KNOWN, TECHNIQUES, rule=rule, **CASE)
    assert_agrees(plan, simulated(Walls, act, 10, 80, COSTS))
    assert plan.inspection_probability.sum() == pytest.approx(4)


def test_thresholds_on_beta_by_quadrature():
    problem = rc.Problem(lambda t, life: life - t, {"life": rc.Lognormal(60, cov=0.4)})
    rule = InspectionRule("test", inspect_beta=2, repair_beta=1.3)
    options = CASE | {"repaired": problem.replace(life=1e9), "samples": 2**15}
    plan = inspection_plan(problem, {"test": Technique("life", cov=0.2)}, rule=rule, **options)
    own, error = math.log1p(0.4**2), math.log1p(0.2**2)
    centre = math.log(60) - own / 2
    assert plan.ages[0] == math.floor(math.exp(centre - 2 * math.sqrt(own)))
    graded = [row for row in plan.outcomes if row["t"] == plan.ages[0] and (row["repair_at"] or 0) > row["t"]]
    assert graded
    for row in graded:
        seen = math.log((row["above"] + row["up_to"]) / 2) + error / 2
        after = stats.norm(
            (centre * error + seen * own) / (own + error), math.sqrt(own * error / (own + error))
        )
        assert row["repair_at"] == pytest.approx(math.exp(after.ppf(special.ndtr(-1.3))) - 0.5, abs=1)
    assert np.nanmin(plan.beta) > 1.95


def test_a_test_that_is_too_dear_or_blind_is_not_planned_and_the_rest_is_the_cheapest_plan():
    costs = Costs(
        discount_rate=0.02,
        construction=9,
        maintenance=1,
        inspection=5,
        inspection_every=6,
        repair=200,
        failure=600,
    )
    techniques = {"dear": Technique("cover", sd=1, cost=500), "blind": Technique("cover", sd=1e9)}
    options = {"costs": costs, "design_life": 79.5, "target_beta": 1.3, "seed": 1}
    plan = inspection_plan(KNOWN, techniques, samples=2**12, **options)
    assert (plan.ages.size, plan.saving, plan.rule) == (0, 0, InspectionRule())
    assert plan.summary().startswith("No inspection is worth its price")
    other = decisions.cheapest_plan(KNOWN, "surface", [2], samples=200_000, **options)
    assert plan.repairs_without == pytest.approx(other.schedule.repairs, abs=1)
    assert plan.total == pytest.approx(other.cost.total, rel=0.01)
    assert (plan.cost.maintenance, plan.cost.inspection) == (other.cost.maintenance, other.cost.inspection)


def test_memory_does_not_grow_with_the_rules_tried():
    def peak(count):
        rules = [InspectionRule("cores", every=30, repair_above=0.2 + k / 1000) for k in range(count)]
        tracemalloc.start()
        try:
            assert inspection_plan(KNOWN, TECHNIQUES, rule=rules, **CASE).rules_tried == count
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = peak(2)
    assert peak(25) < few + 60_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            lambda: {"repaired": WALL.replace(cover=rc.Lognormal(8, cov=0.2)), "target_beta": 3},
            "no plan can keep it",
        ),
        (lambda: {"rule": InspectionRule("core", every=5)}, "no technique.*cores"),
        (lambda: {"rule": InspectionRule("cores", ages=[5, 20])}, "in the past"),
        (lambda: {"rule": InspectionRule("cores", ages=[20.2, 20.6])}, "in one year"),
        (lambda: {"rule": InspectionRule("cores", every=5, repair_if_found=True)}, "is a measurement"),
        (lambda: {"rule": InspectionRule("survey", every=5, repair_above=1)}, "is a survey"),
        (lambda: {"rule": InspectionRule("cores")}, "when to inspect"),
        (lambda: {"rule": InspectionRule("cores", every=0.5)}, "1 or more"),
        (lambda: {"rule": InspectionRule(["cores"], ages=[20, 30])}, "for each of its ages"),
        (lambda: {"rule": InspectionRule(every=5)}, "name of its technique"),
        (lambda: {"rule": "every 5 years"}, "must be an InspectionRule"),
        (lambda: {"rule_after_repair": InspectionRule()}, "goes with rule"),
        (lambda: {"costs": Costs(discount_rate=0.02, repair=lambda cover: cover)}, "Give a number"),
        (lambda: {"design_life": 5}, "below design_life"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(rc.InputError, match=message):
        inspection_plan(KNOWN, TECHNIQUES, **CASE | options())


FEW = {"seed = 1": "seed = 1\nsamples = 4096"}
OWN_RULE = '[inspection_plan.rule]\ntechnique = "cores"\nevery = "120 months"\nrepair_above = 0.4\n\n[costs]'


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("inspection-value", {"t = [40, 44, 48]": "t = 45"}, "Known exactly at 45 years"),
        ("inspection-plan", {"[costs]": OWN_RULE}, "inspect by cores every 10 years"),
    ],
)
def test_a_case_gives_json_a_table_a_picture_and_a_report(run, name, changes, words):
    files = ("--out", "table.csv", "--plot", "picture.svg", "--report", "report.html")
    assert run(name, FEW | changes, *files)["samples"] == 4096
    assert "repair_at" in Path("table.csv").read_text("utf-8")
    assert "<svg" in Path("picture.svg").read_text("utf-8")
    assert words in Path("report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({'"concentration"': '"concentraton"'}, "techniques.cores.quantity"),
        ({"cov = 0.2\n": ""}, "techniques.cores"),
        ({"seed = 1": 'method = "form"'}, "takes no method"),
        ({"[costs]": OWN_RULE.replace('"cores"', '"scan"')}, "rule.technique"),
    ],
)
def test_a_bad_case_is_refused_at_its_place(run, changes, message):
    assert message in run("inspection-plan", changes)
