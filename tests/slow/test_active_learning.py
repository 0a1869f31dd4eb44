"""The surrogate against closed forms, and against the compiled problem where there is none."""

import math
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm

import relcore as rc
from tests.problems import generated

STANDARD = dict.fromkeys("ab", rc.Normal(0, sd=1))
ROUGH = {"target_cov": 0.2, "batch": 12, "seed": 1}
TIE = {"strength": rc.Normal(10, sd=1), "load": rc.Renewed(rc.Gumbel(5, sd=0.7))}


def slow(function, **declared):
    return rc.limit_state(trace=False, **declared)(function)


def tie(t, strength, load):
    return strength * (1 - 0.03 * t) - load


def four_branches(a, b):
    return min(3 + 0.1 * (a - b) ** 2 - abs(a + b) / math.sqrt(2), 7 / math.sqrt(2) - abs(a - b))


def agree(result, exact, error=0.0):
    return np.all(np.abs(result.pf - exact) <= 4 * np.hypot(result.std_error, error)) and np.all(
        result.std_error <= 0.2 * result.pf
    )


def test_four_branches_within_a_tenth_in_150_calls():
    seen = []
    problem = rc.Problem(lambda a, b: seen.append(a) or four_branches(a, b), STANDARD)
    result = rc.estimate(problem, max_calls=150, seed=1)
    assert result.method == "active_learning"
    assert result.details["calls"] == len(seen) <= 150
    assert result.pf == pytest.approx(2.222795e-3, rel=0.1)


def test_too_few_calls_give_a_labelled_answer_with_a_wide_interval():
    problem = rc.Problem(slow(four_branches), STANDARD)
    with pytest.warns(rc.RelcoreWarning, match="not finished after 21 calls"):
        result = rc.active_learning(problem, max_calls=21, **ROUGH)
    low, high = result.interval()
    assert result.method == "active_learning (unfinished)"
    assert low < 2.222795e-3 < high
    assert high > 3 * low


@pytest.mark.filterwarnings("ignore:The learning was not finished")
def test_runs_that_all_give_one_margin_claim_nothing():
    with pytest.warns(rc.RelcoreWarning, match="nothing is known of pf"):
        result = rc.active_learning(rc.Problem(slow(lambda a, b: 1.0), STANDARD), max_calls=20, **ROUGH)
    assert result.interval() == (0, 1)


@pytest.mark.filterwarnings("ignore:The learning was not finished")
def test_a_model_that_only_says_pass_or_fail():
    problem = rc.Problem(slow(lambda a, b: 1.0 if a + b < 4 else -1.0), STANDARD)
    assert agree(rc.active_learning(problem, max_calls=80, **ROUGH), norm.sf(4 / math.sqrt(2)))


def test_a_renewed_load_with_findings_and_the_yearly_period():
    def known(problem):
        return problem.given(
            rc.inspections.measured("strength", 9, sd=0.5), rc.inspections.survived(2)
        ).annual()

    exact = rc.estimate(known(rc.Problem(tie, TIE)), [3, 5], target_cov=0.02, seed=1)
    result = rc.active_learning(known(rc.Problem(slow(tie), TIE)), [3, 5], **ROUGH)
    assert agree(result, exact.pf, exact.std_error)
    assert result.details["calls"] <= 120


def test_each_slow_member_of_a_system_has_its_own_surrogate():
    system = rc.systems.parallel(
        slow(lambda a: 2 - a), rc.systems.series(slow(lambda b: 2.5 - b), lambda b: 3 + b)
    )
    result = rc.active_learning(rc.Problem(system, STANDARD), **ROUGH)
    assert agree(result, norm.sf(2) * (norm.sf(2.5) + norm.sf(3)))


def test_a_quick_member_uses_up_none_of_the_calls():
    seen = []
    system = rc.systems.series(slow(lambda a: seen.append(a) or 3 - a), lambda b: 3 + b)
    result = rc.active_learning(rc.Problem(system, STANDARD), max_calls=60, **ROUGH)
    assert result.details["calls"] == len(seen)
    assert agree(result, 1 - norm.cdf(3) ** 2)


def test_a_slow_last_stage_of_a_chain_sees_only_its_own_arguments():
    def hanger(residual_area, load):
        return 0.5 * residual_area - load

    def problem(failure):
        chain = rc.models.chain(initiation="chloride.fick", loss="uniform", failure=failure)
        return rc.Problem(chain, variables)

    variables = {
        "cover": rc.Lognormal(30, cov=0.3),
        "diffusion": rc.Lognormal(20, cov=0.5),
        "surface": rc.Lognormal(2, cov=0.3),
        "critical": rc.Lognormal(0.4, cov=0.3),
        "diameter": 16,
        "current": rc.Lognormal(1, cov=0.4),
        "load": rc.Gumbel(55, cov=0.12),
    }
    exact = rc.estimate(problem(hanger), [40, 60], target_cov=0.02, seed=1)
    result = rc.active_learning(problem(slow(hanger, on_error="failure", monotone=True)), [40, 60], **ROUGH)
    assert agree(result, exact.pf, exact.std_error)
    assert result.details["calls"] <= 60


def test_unknown_runs_widen_the_interval_to_both_extremes():
    def margin(a, b):
        return math.nan if b > 2.5 else 3 - a

    with pytest.warns(rc.RelcoreWarning, match="Unknown runs make up"):
        result = rc.active_learning(rc.Problem(slow(margin, on_error="unknown"), STANDARD), **ROUGH)
    low, high = result.interval()
    safe, failed = norm.sf(3) * norm.cdf(2.5), 1 - norm.cdf(3) * norm.cdf(2.5)
    assert safe / 2 < low < safe < failed < high < 2 * failed
    with pytest.raises(rc.ModelError, match="on_error"):
        rc.active_learning(rc.Problem(slow(margin), STANDARD), **ROUGH)


def test_an_executor_changes_nothing():
    problem = rc.Problem(slow(lambda a, b: 3 - a * b), STANDARD)
    with ThreadPoolExecutor(3) as pool:
        assert rc.active_learning(problem, executor=pool, **ROUGH) == rc.active_learning(problem, **ROUGH)


def test_too_many_arguments_are_refused_with_the_fix():
    wide = rc.Problem(lambda **x: 9 - sum(x.values()), {f"x{k}": rc.Normal(0, sd=1) for k in range(21)})
    with pytest.raises(rc.InputError, match=r"rc\.response_surface"):
        rc.active_learning(wide)


def test_the_trials_of_a_search_share_one_surrogate():
    problem = rc.Problem(slow(lambda r, s: r - s), {"r": rc.Normal(5, sd=1), "s": rc.Normal(2, sd=1)})
    found = rc.decisions.required_value(
        problem, "r", target_beta=2.5, keep="sd", max_calls=60, target_cov=0.2, seed=1
    )
    assert found.finished
    assert abs(found.value - 2 - 2.5 * math.sqrt(2)) < 4 * found.std_error < 0.2


def test_a_case_file_can_cap_the_calls(tmp_path):
    (tmp_path / "case.toml").write_text(
        'format = 1\nexpression = "3 - a"\n'
        '[variables]\na = { dist = "normal", mean = 0, sd = 1 }\n'
        '[analysis]\nmethod = "active_learning"\nmax_calls = 40\nbatch = 6\ntarget_cov = 0.15\nseed = 1\n'
    )
    result = rc.read_case(tmp_path / "case.toml").run()
    assert agree(result, norm.sf(3))
    assert result.details["calls"] <= 40


def test_inputs_in_newtons():
    variables = {"stress": rc.Lognormal(300, sd=30), "force": rc.Normal(75_000, sd=5000)}
    problem = rc.Problem(slow(lambda stress, force: stress - force / 314.16), variables)
    assert agree(rc.active_learning(problem, **ROUGH), 0.0292)


def behind_a_switch(load, a, b, c):
    """No one of a, b and c reaches the switch within 6.5 standard deviations."""
    return 4.6 - load - 9 * max((a + b + c) / math.sqrt(3) - 4, 0)


def test_variables_with_no_effect_are_probed_or_named():
    problem = rc.Problem(slow(behind_a_switch), dict.fromkeys(["load", "a", "b", "c"], rc.Normal(0, sd=1)))
    u = np.linspace(-8, 8, 4001)
    exact = norm.pdf(u) @ norm.sf(4.6 - 9 * np.maximum(u - 4, 0)) * (u[1] - u[0])
    assert exact > 2 * norm.sf(4.6)
    with warnings.catch_warnings(action="ignore", category=rc.RelcoreWarning):
        low, high = rc.active_learning(problem, max_calls=130, **ROUGH).interval()
    assert low < exact < high
    flat = rc.Problem(slow(lambda load, a, b, c: 3 - load), problem.variables)
    with pytest.warns(rc.RelcoreWarning) as caught:
        rc.active_learning(flat, max_calls=28, **ROUGH)
    assert any("before it had probed a, b, c" in str(each.message) for each in caught)


def test_a_pf_too_rare_to_learn_is_only_bounded():
    case = generated(75)  # a bar whose pf of 2e-11 lies behind the onset of corrosion
    result = rc.active_learning(case.problem, case.times[-1:], seed=75)
    low, high = result.interval()
    assert low[0] <= case.pf[-1] <= high[0] < 1e-8
    assert any("No runs were spent on a pf below 1e-10" in note for note in result.notes)
