"""The generated problems' answers, against other ways to work them out."""

import numpy as np
import pytest
from scipy import stats

from tests.problems import generated, reference
from tests.problems.entry_points import Claim, errors_out
from tests.problems.reference import Facts, Law


def counted(case, count):
    """Whole lives drawn one by one, with a load for each year. pf at the last age, and its error."""
    facts, rng, life = case.facts, np.random.default_rng(1), int(case.times[-1])
    intact = rng.choice(list(facts.defect), (count, 1), p=list(facts.defect.values()))
    x = facts.values(rng.standard_normal((count, len(facts.sampled))), intact)
    ages = np.union1d(np.arange(1, life + 1), np.add.outer(facts.switches, [-1e-6, 0]))
    drawn = facts.inputs[facts.last].at(rng.standard_normal((count, life if facts.is_renewed else 1)))
    loads = drawn[:, np.ceil(ages).astype(int) - 1] if facts.is_renewed else drawn
    fails = np.any([(loads if facts.last == "live" else -loads) >= each for each in facts.rooms(ages, x)], 0)
    weights = ~fails[:, ages <= (life - 1 if facts.is_yearly else facts.survived)].any(1)
    weights = weights * np.prod([each(x)[:, 0] for each in facts.likelihoods], axis=0)
    pf = np.average(fails.any(1), weights=weights)
    return pf, np.linalg.norm(weights * (fails.any(1) - pf)) / weights.sum()


@pytest.mark.parametrize("seed", [4, 12, 17, 43, 65, 74])
def test_an_answer_agrees_with_a_count_of_failures(seed):
    case = generated(seed)
    pf, error = counted(case, 30_000)
    assert error < 0.1 * pf
    assert abs(case.pf[-1] - pf) < 4 * np.hypot(error, case.error[-1])


def test_a_rare_answer_with_two_ways_to_fail_agrees_with_quadrature():
    def rooms(t, x):
        return [x["strength"] * np.maximum(1 - 0.02 * np.maximum(t - x["onset"], 0), 0)]

    inputs = {
        "strength": Law("Normal", 350, 25),
        "onset": Law("Normal", 160, 26),
        "live": Law("Gumbel", 100, 16),
    }
    u = np.linspace(-9, 9, 1201)
    left = rooms(50, {"strength": 350 + 25 * u[:, None], "onset": 160 + 26 * u})[0]
    scale, mass = 16 * np.sqrt(6) / np.pi, stats.norm.pdf(u) * (u[1] - u[0])
    by_onset = mass @ stats.gumbel_r.sf(left, 100 - np.euler_gamma * scale, scale) * mass
    assert 0.05 < by_onset[160 + 26 * u > 50].sum() / by_onset.sum() < 0.95
    pf, error = reference.answer(Facts(inputs, "live", rooms), [50])
    assert abs(pf - by_onset.sum()) < 4 * error < 0.1 * pf


def test_a_missed_way_to_fail_is_called_wrong():
    case = generated(3)
    for share, is_wrong in (1.0, False), (0.6, True), (0.0, True), (np.nan, True):
        out, _ = errors_out(case, Claim({}, case.times, share * case.pf, 0.05 * share * case.pf))
        assert (out > 5) == is_wrong
