"""The value of one inspection, against quadrature."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import special, stats

import relcore as rc
from relcore import decisions
from relcore.decisions import Costs, inspection_value
from relcore.inspections import Technique, measured, survived

LIFE = rc.Problem(lambda t, life: life - t, {"life": rc.Lognormal(60, cov=0.4)})
KNOWN, LASTING = LIFE.given(survived(20)), LIFE.replace(life=1e9)
COSTS = Costs(discount_rate=0.02, repair=100, failure=500)
CASE = {"costs": COSTS, "design_life": 80, "repaired": LASTING, "seed": 1}
QUICK = CASE | {"samples": 2**13}


def lognormal(mean, cov):
    return stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.sqrt(1 + cov**2))


def least_cost(joint, first_failure, costs, *, earliest=0, target=None):
    """From P(outcome and node), and each node's chance of first failing in each year."""
    failing = joint @ first_failure
    years = np.arange(first_failure.shape[1])
    risks = costs.failure * failing * (1 + costs.discount_rate) ** -(years + 0.5)
    if target is not None:
        alive = joint.sum(axis=1, keepdims=True) - failing.cumsum(axis=1) + failing
        risks[(failing > special.ndtr(-target) * alive) & (years >= earliest)] = np.inf
    repairs = np.append(costs.repair * (1 + costs.discount_rate) ** -years.astype(float), 0.0)
    totals = np.pad(risks.cumsum(axis=1), [(0, 0), (1, 0)]) + joint.sum(axis=1, keepdims=True) * repairs
    return totals[:, earliest:].min(axis=1).sum()


def life_nodes():
    edges = np.concatenate([np.arange(20, 200, 0.1), [1e4]])
    chances, lives = np.diff(lognormal(60, 0.4).cdf(edges)), (edges[:-1] + edges[1:]) / 2
    return lives, chances / chances.sum(), (np.floor(lives - 20)[:, None] == np.arange(60)).astype(float)


def by_name(worth):
    return {row["technique"]: row for row in worth.ranking}


@pytest.fixture(scope="module")
def worth():
    techniques = {
        "survey": Technique(lambda life: life - 25, detection=0.9, false_alarm=0.1, cost=1),
        "rough": Technique("life", cov=0.6),
        "test": Technique("life", cov=0.2, cost=2),
        "exact": Technique("life", sd=0, cost=60),
        "blind": Technique("life", sd=1e9),
        "coin": Technique("corrosion", onset="life", detection=0.5, false_alarm=0.5),
    }
    return inspection_value(KNOWN, techniques, t=20, **CASE)


def test_the_values_by_quadrature(worth):
    rows = by_name(worth)
    assert worth.repairs_without.tolist() == [24]
    assert worth.cost_without == pytest.approx(97.42, rel=2e-3)
    for name, value in {"survey": 13.12, "test": 25.47}.items():
        assert rows[name]["value"] == pytest.approx(value, abs=4 * rows[name]["std_error"] + 0.003 * value)
    for value in (rows["exact"]["value"], worth.perfect_value, worth.by_variable["life"]):
        assert value == pytest.approx(51.17, rel=0.01)


def test_a_better_test_is_worth_more_and_the_best_after_its_price_leads(worth):
    values = {name: row["value"] for name, row in by_name(worth).items()}
    assert max(values["blind"], values["coin"]) < 1e-9
    assert 0 < values["rough"] < values["test"] < values["exact"] <= worth.perfect_value
    assert (worth.technique, worth.t, worth.price) == ("test", 20, 2)
    assert worth.net_value == worth.value - 2
    assert worth.ranking[-1]["technique"] == "exact"


def test_the_outcomes_are_the_rule_that_was_priced(worth):
    lives, chances, first_failure = life_nodes()
    total, error = 0.0, lognormal(1, 0.2)
    for row in worth.outcomes:
        joint = chances * (
            error.cdf((row["up_to"] or np.inf) / lives) - error.cdf((row["above"] or 0) / lives)
        )
        assert row["probability"] == pytest.approx(joint.sum(), abs=2e-3)
        wait = 60 if row["repair_at"] is None else int(row["repair_at"] - 20)
        total += 500 * joint @ first_failure[:, :wait] @ 1.02 ** -(np.arange(wait) + 0.5)
        total += 100 * joint.sum() * 1.02**-wait * (wait < 60)
    assert worth.cost_without - worth.value == pytest.approx(total, rel=2e-3)


@pytest.mark.parametrize("curve", [rc.Lognormal(40, cov=0.3), lognormal(40, 0.3).cdf])
def test_a_detection_that_depends_on_the_size_at_a_later_age(curve):
    def size(t, life):
        return 100 * t / life

    technique = Technique(size, detection=curve, false_alarm=0.05, cost=1)
    worth = inspection_value(KNOWN, technique, t=22.5, **QUICK)
    lives, chances, first_failure = life_nodes()
    found = 0.05 + 0.95 * lognormal(40, 0.3).cdf(size(22.5, lives))
    after = least_cost(np.array([found, 1 - found]) * chances, first_failure, COSTS, earliest=3)
    assert worth.value == pytest.approx(97.42 - after, abs=4 * worth.std_error + 0.05)
    assert worth.price == pytest.approx(1.02**-2.5)
    assert [row["reading"] for row in worth.outcomes] == ["not found", "found"]


def test_the_value_of_knowing_one_variable_of_a_linear_margin():
    problem = rc.Problem(lambda a, b: 3 - 0.6 * a - 0.8 * b, dict.fromkeys("ab", rc.Normal(0, sd=1)))
    costs = Costs(discount_rate=0, repair=1, failure=100)
    worth = inspection_value(
        problem, Technique("a", sd=0), costs=costs, design_life=1, repaired=problem.replace(a=0, b=0), seed=1
    )
    assert worth.value == pytest.approx(0.04328, rel=0.02)
    assert worth.by_variable["b"] > worth.by_variable["a"] == worth.value
    assert worth.outcomes[-1]["above"] == pytest.approx((3 - 0.8 * 2.3263) / 0.6, abs=0.1)


def test_a_risk_at_both_ends_of_the_readings_is_not_smoothed_away():
    problem = rc.Problem(lambda a, b: 3 - abs(a) - 0.5 * b, dict.fromkeys("ab", rc.Normal(0, sd=1)))
    costs = Costs(discount_rate=0, repair=1, failure=100)
    options = {"costs": costs, "design_life": 1, "repaired": problem.replace(a=0, b=0), "seed": 1}
    worth = inspection_value(problem, Technique("a", sd=0), **options)
    a = np.linspace(-8, 8, 4001)
    risks, chances = 100 * special.ndtr(2 * (abs(a) - 3)), stats.norm.pdf(a) * (a[1] - a[0])
    assert worth.value == pytest.approx(min(risks @ chances, 1) - np.minimum(risks, 1) @ chances, rel=0.02)
    assert (worth.outcomes[0]["repair_at"], worth.outcomes[-1]["repair_at"]) == (0, 0)


GIRDER = rc.Problem(
    lambda t, r, q, idle: r * (1 - 0.004 * t) - q + 0 * idle,
    {"r": rc.Lognormal(3.2, cov=0.15), "q": rc.Renewed(rc.Gumbel(1, cov=0.12)), "idle": rc.Normal(0, sd=1)},
)


def in_logs(t, r, q, idle):
    return np.log(r * (1 - 0.004 * t) / np.maximum(q, 0.01)) + 0 * idle


def two_loads(t, r, q, w, idle):
    return r * (1 - 0.004 * t) - np.maximum(q, w) + 0 * idle


# The larger of two such loads is the girder's.
HALF = rc.Renewed(rc.Gumbel(1 - 0.12 * math.sqrt(6) / math.pi * math.log(2), sd=0.12))


@pytest.mark.parametrize(
    ("girder", "target"),
    [
        (GIRDER, None),
        (GIRDER, 4.2),
        (rc.Problem(in_logs, GIRDER.variables), 4.2),
        (rc.Problem(two_loads, {**GIRDER.variables, "q": HALF, "w": HALF}), 4.2),
    ],
    ids=["no target", "a target", "a load that is not linear", "two loads"],
)
def test_a_yearly_risk_that_lies_in_rare_lives(girder, target):
    costs = Costs(discount_rate=0.02, repair=100, failure=100_000)
    known = girder.given(survived(30), measured("r", 3.1, sd=0.6)).annual()
    options = {"costs": costs, "design_life": 90, "target_beta": target, "repaired": GIRDER.replace(r=50)}
    worth = inspection_value(known, Technique("r", sd=0.3), seed=1, samples=2**14, **options)

    r, readings = np.linspace(1, 7, 1200), np.linspace(-1, 9, 1001)
    scale = 0.12 * math.sqrt(6) / math.pi
    logs = stats.gumbel_r(1 - np.euler_gamma * scale, scale).logcdf(
        r[:, None] * (1 - 0.004 * np.arange(1, 91))
    )
    alive = np.exp(logs.cumsum(axis=1))
    chances = lognormal(3.2, 0.15).pdf(r) * stats.norm.pdf(3.1, r, 0.6) * alive[:, 29]
    chances /= chances.sum()
    first_failure = np.exp(logs[:, 30:].cumsum(axis=1) - logs[:, 30:]) * -np.expm1(logs[:, 30:])
    likelihood = stats.norm.pdf(readings[:, None], r, 0.3) * (readings[1] - readings[0])
    before, after = (
        least_cost(w * chances, first_failure, costs, target=target) for w in (np.ones((1, 1)), likelihood)
    )

    assert worth.cost_without == pytest.approx(before, rel=0.02)
    assert worth.value == pytest.approx(before - after, rel=0.02, abs=4 * worth.std_error)
    assert worth.std_error < 0.05 * worth.value
    assert worth.value < worth.by_variable["r"] <= worth.perfect_value
    assert worth.by_variable["idle"] < 0.02 * before
    assert worth.reference_period == 1


def test_a_pf_too_noisy_to_set_the_year_of_repair_is_doubted():
    with pytest.warns(rc.RelcoreWarning, match="may come too late"):
        worth = inspection_value(
            KNOWN.annual(), Technique("life", cov=0.2), target_beta=2.3, **CASE, samples=1024
        )
    assert "may come too late" in worth.notes[0]


def test_nan_is_not_counted_as_failure():
    problem = rc.Problem(lambda t, a: 20 * np.sqrt(a) - t, {"a": rc.Normal(9, sd=4)})
    with pytest.raises(rc.ModelError, match="NaN"):
        inspection_value(problem, Technique("a", sd=1), **QUICK)


def test_a_technique_sees_an_input_as_it_has_been_changed():
    variables = {"r": rc.Lognormal(3, cov=0.2), "factor": 1.0}
    problem = rc.Problem(lambda t, r, factor: factor * r * (1 - 0.005 * t) - 1, variables).changed(
        10, factor=0.6
    )
    options = QUICK | {"age": 20}
    changed = inspection_value(problem, Technique(lambda r, factor: factor * r, sd=0.18), **options)
    same = inspection_value(problem, Technique("r", sd=0.3), **options)
    assert changed.value == pytest.approx(same.value, rel=0.02)
    assert same.value > 1


def test_a_failure_that_is_found_and_left_is_noted():
    worth = inspection_value(LIFE, Technique("life", cov=0.05), age=50, **QUICK)
    assert worth.outcomes[0]["repair_at"] is None
    assert "probably failed" in worth.notes[0]


def test_an_inspection_after_a_repair_that_cannot_wait_sees_the_new_member():
    options = QUICK | {"repaired": None, "target_beta": 1.3}
    worth = inspection_value(KNOWN, Technique("life", cov=0.1), t=50, **options)
    assert worth.repairs_before.tolist() == [age for age in worth.repairs_without if age < 50] != []
    assert 0 < worth.value <= worth.perfect_value
    assert "Before the inspection, repair at" in worth.summary()
    unseen = inspection_value(KNOWN, Technique("life", cov=0.1), t=50, **QUICK, target_beta=1.3)
    assert (unseen.value, unseen.outcomes) == (0, ())
    assert "leaves nothing" in unseen.notes[0]


def test_under_a_target_no_test_passes_the_bound_and_a_loss_is_told():
    options = QUICK | {"costs": Costs(discount_rate=0.02, repair=100), "target_beta": 1.3}
    # A survey that picks out a few sure failures lets the rest pass. Exact readings force more repairs.
    picky = Technique(lambda life: life - 15, detection=0.4)
    worth = inspection_value(KNOWN, [picky, Technique("life", sd=0)], **options | {"design_life": 36})
    assert worth.by_variable["life"] < worth.value <= worth.perfect_value < worth.cost_without
    forced = inspection_value(KNOWN, Technique("life", sd=3), **options | {"design_life": 32})
    assert (forced.value, forced.cost_without) == (0, 0)
    assert "would force add" in forced.notes[0]


def test_an_input_of_its_own_and_a_variable_that_g_does_not_read():
    def reading(life, error):
        return life * error

    direct = inspection_value(KNOWN, Technique("life", cov=0.2), **QUICK)
    own = inspection_value(
        KNOWN, Technique(reading, sd=0, inputs={"error": rc.Lognormal(1, cov=0.2)}), **QUICK
    )
    assert own.value == pytest.approx(direct.value, abs=4 * own.std_error + 0.5)
    variables = {"life": rc.Lognormal(60, cov=0.4), "sign": rc.Lognormal(1, cov=0.4)}
    linked = rc.Problem(lambda t, life, sign: life - t, variables, correlation={("life", "sign"): 0.9})
    worth = inspection_value(linked, Technique("sign", sd=0), age=20, **QUICK)
    assert worth.value == pytest.approx(direct.value, rel=0.15)


class CountingExecutor(ThreadPoolExecutor):
    tasks = 0

    def submit(self, *arguments):
        self.tasks += 1
        return super().submit(*arguments)


def test_threads_and_executors_change_nothing_and_progress_runs_forward():
    seen, technique = [], Technique("life", cov=0.2)
    one = inspection_value(KNOWN, technique, **QUICK, threads=1, progress=lambda *pair: seen.append(pair))
    with CountingExecutor(2) as executor:
        assert inspection_value(KNOWN, technique, **QUICK, threads=2, executor=executor) == one
    assert executor.tasks > 0
    assert seen == sorted(seen)
    assert seen[0][0] < seen[-1][0] == seen[-1][1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Technique("life"), "one of sd= or cov="),
        (lambda: Technique("life", sd=1, detection=0.9), "one of sd= or cov="),
        (lambda: Technique("life", sd=-1), "cannot be negative"),
        (lambda: Technique("life", sd=1, cost=-1), "cannot be negative"),
        (lambda: Technique("life", sd=1, false_alarm=0.1), "for a survey"),
        (lambda: Technique("corrosion", detection=90), "Write 90% as 0.9"),
        (lambda: Technique("corrosion", detection=0.2, false_alarm=0.3), "false_alarm <= detection"),
        (lambda: inspection_value(KNOWN, Technique("lfie", sd=1), **QUICK), "no quantity 'lfie'.*life"),
        (lambda: inspection_value(KNOWN, Technique("corrosion", detection=0.9), **QUICK), "onset="),
        (lambda: inspection_value(KNOWN, Technique("margin", detection=0.9), **QUICK), "one age"),
        (lambda: inspection_value(KNOWN, Technique("life", detection=abs), **QUICK), "from 0 to 1"),
        (lambda: inspection_value(KNOWN, Technique("life", sd=1), t=10, **QUICK), "in the past"),
        (lambda: inspection_value(KNOWN, Technique("life", sd=1), t=80, **QUICK), "too late"),
        (lambda: inspection_value(KNOWN, Technique("life", sd=1), t="soon", **QUICK), "t must be"),
        (lambda: inspection_value(KNOWN, measured("life", 50, sd=1), **QUICK), "Technique"),
        (lambda: inspection_value(GIRDER, Technique("margin", sd=1), **QUICK), "q, which is drawn afresh"),
        (lambda: inspection_value(LASTING, Technique("life", sd=1), **QUICK), "nothing random"),
        (
            lambda: inspection_value(
                KNOWN,
                Technique("life", sd=1),
                **QUICK,
                target_beta=decisions.target("JCSS normal cost, moderate consequences"),
            ),
            "is yearly",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(rc.InputError, match=message):
        make()
