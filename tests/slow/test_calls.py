"""Caps, failed runs, journals and executors, for limit states whose runs are paid for."""

import json
import math
import shutil
import threading
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm
from scipy.stats import t as student

import relcore as rc

R_S = {"r": rc.Normal(5, sd=1), "s": rc.Normal(2, sd=1)}
BEAM = {"fy": rc.Lognormal(40, cov=0.125), "z": rc.Lognormal(50, cov=0.05), "m": rc.Gumbel(1000, cov=0.2)}
AGES = [10, 30, 50]
SEARCHES = pytest.mark.parametrize("method", [rc.form, rc.sorm, rc.response_surface])


def bending(t, fy, z, m):
    return fy * z * (1 - 0.003 * t) - m


def beam(seen, *, declare=True, **declared):
    def solver(t, fy, z, m):
        seen.append((t, fy, z, m))
        return bending(t, fy, z, m)

    return rc.Problem(rc.limit_state(trace=False, **declared)(solver) if declare else solver, BEAM)


class Killed(BaseException):
    pass


class Mortal(list):
    """A record of calls that ends the analysis after so many."""

    life = math.inf

    def append(self, item):
        if len(self) >= self.life:
            raise Killed
        super().append(item)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (rc.monte_carlo, {"samples": 2500, "seed": 1}),
        (rc.form, {}),
        (rc.sorm, {}),
        (rc.fosm, {}),
        (rc.response_surface, {}),
        (rc.estimate, {"target_cov": 0.3, "max_samples": 3000, "seed": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore::relcore.RelcoreWarning")
def test_every_run_is_counted_gets_floats_and_is_made_once(method, options):
    result = method(beam(seen := []), [50], **options)
    assert result.details["calls"] == len(seen) == len(set(seen))
    assert {type(value) for call in seen for value in call} == {float}
    if method is rc.monte_carlo:  # enough samples for a check between the ages, which it is spared
        assert len(seen) == 2500
    if method is rc.form:
        assert len(seen) < 150


@SEARCHES
@pytest.mark.parametrize("declare", [True, False])
def test_a_search_that_runs_out_of_calls_gives_what_it_had_reached(method, declare):
    cap = 12 if method is rc.response_surface else 25
    with pytest.warns(rc.RelcoreWarning, match=f"could not finish in {cap} calls"):
        result = method(beam(seen := [], declare=declare), [50], max_calls=cap)
    assert result.details["calls"] == len(seen) <= cap
    assert result.method.endswith("(unfinished)")
    assert result.details["finished"] is False
    assert result.beta == pytest.approx(rc.form(rc.Problem(bending, BEAM), [50]).beta, abs=0.15)


def test_a_cap_holds_across_ages_and_changes_nothing_until_it_is_met():
    free = rc.form(beam([]), AGES)
    capped = rc.form(beam([]), AGES, max_calls=free.details["calls"])
    assert capped == free
    with pytest.raises(rc.ConvergenceError, match="has no β to show"):
        rc.form(beam(seen := []), AGES, max_calls=5)
    assert len(seen) <= 5
    with pytest.warns(rc.RelcoreWarning, match="left out"):
        assert rc.response_surface(beam([]), AGES, max_calls=19).times[0] > 10


@pytest.mark.parametrize(
    ("method", "cap"), [(rc.importance_sampling, 40), (rc.line_sampling, 40), (rc.subset_simulation, 5200)]
)
def test_a_sampling_method_that_runs_out_of_calls_answers_from_a_surrogate(method, cap):
    seen = []
    problem = rc.Problem(lambda r, s: seen.append(r) or r - s, R_S)
    with pytest.warns(rc.RelcoreWarning) as caught:
        result = method(problem, max_calls=cap, seed=1)
    assert f"could not finish in {cap:,} calls" in str(caught[0].message)
    assert result.method == f"{method.__name__} (unfinished)"
    assert result.details["calls"] == len(seen) <= cap
    assert abs(result.pf - norm.cdf(-3 / 2**0.5)) < 4 * result.std_error < 0.3 * result.pf


def test_the_response_surface_notices_a_heavy_tail_in_one_call():
    variables = {"r": student(4, 10, 0.4), "s": rc.Gumbel(4, sd=0.6)}  # pf = 7.0e-5, and 2.4e-6 by the load
    with pytest.warns(rc.RelcoreWarning, match="one variable alone"):
        heavy = rc.response_surface(rc.Problem(lambda r, s: r - s, variables))
    light = rc.response_surface(rc.Problem(lambda r, s: r - s, variables | {"r": rc.Normal(10, sd=0.5)}))
    assert heavy.details["calls"] == light.details["calls"] + 1


def test_estimate_samples_the_model_itself_when_calls_are_plenty():
    seen = []
    problem = rc.Problem(lambda r, s: seen.append(r) or r - s, R_S)
    result = rc.estimate(problem, max_calls=25_000, target_cov=0.15, seed=1)
    assert "learning" not in result.method
    assert result.details["calls"] == len(seen) <= 25_000
    assert abs(result.pf - norm.sf(3 / math.sqrt(2))) < 4 * result.std_error


def fragile(on_error, outcome, **more):
    @rc.limit_state(on_error=on_error, trace=False, **more)
    def solver(r, s):
        return outcome(s) if s > 3.5 else r - s

    return rc.Problem(solver, R_S)


@pytest.mark.parametrize("outcome", [lambda s: math.nan, lambda s: s / 0])
def test_a_failed_run_stops_fails_or_widens_the_interval(outcome, tmp_path):
    with pytest.raises((rc.ModelError, ZeroDivisionError)):
        rc.monte_carlo(fragile("raise", outcome), samples=2000, seed=1)
    x = rc.Problem(lambda r, s: r - s, R_S).sample(2000, seed=1)
    broke, failed = x["s"] > 3.5, x["r"] <= x["s"]
    counted = rc.monte_carlo(fragile("failure", outcome), samples=2000, seed=1)
    assert counted.pf == np.mean(broke | failed)
    assert [run["inputs"]["s"] for run in counted.details["failed_runs"]] == x["s"][broke].tolist()

    with pytest.warns(rc.RelcoreWarning, match="Unknown runs make up"):
        unknown = rc.monte_carlo(fragile("unknown", outcome), samples=2000, seed=1)
    safe = rc.monte_carlo(rc.Problem(lambda r, s: np.where(s > 3.5, 1, r - s), R_S), samples=2000, seed=1)
    assert unknown.pf == counted.pf
    assert unknown.details["calls"] == 2000
    assert unknown.interval(0.9) == (safe.interval(0.9)[0], counted.interval(0.9)[1])
    unknown.save(tmp_path / "result.json")
    assert rc.load(tmp_path / "result.json").interval() == unknown.interval()


def test_a_search_that_needs_a_failed_run_names_the_method_that_does_not():
    with pytest.raises((rc.ModelError, rc.ConvergenceError)) as caught:
        rc.response_surface(fragile("unknown", lambda s: math.nan).replace(s=rc.Normal(3, sd=1)))
    assert "rc.estimate does not" in caught.value.__notes__[-1]


def test_only_the_slow_member_of_a_system_is_paid_for():
    seen = []

    @rc.limit_state(on_error="failure")
    def solver(a, s):
        seen.append(a)
        return a - s if s < 4 else math.nan

    system = rc.systems.parallel(rc.systems.renamed(solver, a="r"), lambda s: 3 - s)
    result = rc.monte_carlo(rc.Problem(system, R_S), samples=1000, seed=1)
    same = rc.Problem(lambda r, s: np.maximum(np.where(s < 4, r - s, -1), 3 - s), R_S)
    assert result.pf == rc.monte_carlo(same, samples=1000, seed=1).pf > 0
    assert result.details["calls"] == len(seen) == 1000


def test_a_declaration_that_a_wrapper_would_hide_is_refused():
    inner = fragile("failure", lambda s: math.nan).limit_state
    for method in rc.monte_carlo, rc.form:
        with pytest.raises(rc.InputError, match="Move the declaration"):
            method(rc.Problem(lambda r, s: 2 * inner(r, s), R_S))


@pytest.mark.parametrize("options", [{"on_error": "ignore"}, {"journal": 3}])
def test_bad_declarations_are_named(options):
    with pytest.raises(rc.InputError, match=next(iter(options))):
        rc.limit_state(**options)


@pytest.mark.filterwarnings("ignore:No runs of this slow limit state")
@pytest.mark.parametrize(("method", "options"), [(rc.form, {}), (rc.monte_carlo, {"samples": 30})])
def test_a_journal_resumes_without_repeating_a_run_even_after_a_torn_line(method, options, tmp_path):
    path, seen = tmp_path / "calls.jsonl", Mortal()
    problem, seen.life = beam(seen, journal=path), 20
    with pytest.raises(Killed):
        method(problem, [50], **options)
    path.write_bytes(path.read_bytes()[:-9])
    seen.life = math.inf
    result = method(problem, [50], **options)
    assert len(seen) == len(set(seen)) + 1 == result.details["calls"] + 1
    assert "19 of them from the journal" in result.summary()
    assert method(problem, [50], **options).beta == result.beta
    assert len(seen) == result.details["calls"] + 1
    seeded = options | ({"seed": result.seed} if options else {})
    assert method(beam([]), [50], **seeded).beta == result.beta


def test_a_journal_is_refused_for_another_problem(tmp_path):
    path = tmp_path / "calls.jsonl"

    def scaled(factor):
        return rc.Problem(rc.limit_state(journal=path)(lambda r, s: r - factor * s), R_S)

    rc.fosm(scaled(1.0))
    before = path.read_bytes()
    for problem, cause in [
        (scaled(1.1), "a constant that it reads"),
        (rc.Problem(rc.limit_state(journal=path)(lambda r, s: r / s - 1), R_S), "the code of"),
        (scaled(1.0).replace(s=rc.Normal(3, sd=1)), "s was Normal"),
        (fragile("raise", abs, journal=path), "not of solver"),
    ]:
        with pytest.raises(rc.InputError, match=f"for another problem: .*{cause}"):
            rc.fosm(problem)
    assert path.read_bytes() == before
    for content, message in [
        (before.replace(b'"format": 1', b'"format": 2'), "Upgrade relcore"),
        (b"cover,depth\n", "not a relcore journal"),
        (before + b"[1]\n", "is damaged"),
    ]:
        path.write_bytes(content)
        with pytest.raises(rc.InputError, match=message):
            rc.fosm(scaled(1.0))
        assert path.read_bytes() == content
    with pytest.raises(rc.InputError, match="Check that its folder exists"):
        rc.form(beam(seen := [], journal=tmp_path / "absent" / "calls.jsonl"), [50])
    assert not seen


def test_the_sample_of_format_1_still_resumes(tmp_path):
    path = shutil.copy(Path(__file__).parent.parent / "samples" / "journal-1.jsonl", tmp_path)
    with pytest.warns(rc.RelcoreWarning, match="Unknown runs"):
        result = rc.monte_carlo(fragile("unknown", lambda s: s / 0, journal=path), samples=12)
    assert "12 runs of the model, 12 of them from the journal" in result.summary()


def test_a_run_reaches_the_journal_while_an_earlier_one_is_still_going(tmp_path):
    path, started = tmp_path / "calls.jsonl", []

    @rc.limit_state(journal=path)
    def solver(r, s):
        started.append(r)
        for _ in range(2000 * (r == started[0])):
            if path.read_text().count("margin") == 5:
                return 123.0
            threading.Event().wait(0.01)
        return r - s

    with ThreadPoolExecutor(2) as pool:
        rc.monte_carlo(rc.Problem(solver, R_S), samples=6, seed=1, executor=pool)
    assert json.loads(path.read_text().splitlines()[-1])["margin"] == 123


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (rc.form, {}),
        (rc.sorm, {}),
        (rc.response_surface, {}),
        (rc.estimate, {"max_samples": 1500, "seed": 1}),
    ],
)
@pytest.mark.filterwarnings("ignore::relcore.RelcoreWarning")
def test_an_executor_makes_every_run_and_changes_nothing(method, options):
    threads = set()

    @rc.limit_state(trace=False, monotone=True)
    def solver(t, fy, z, m):
        threads.add(threading.current_thread())
        return bending(t, fy, z, m)

    with ThreadPoolExecutor(3) as pool:
        spread = method(rc.Problem(solver, BEAM), [50], executor=pool, **options)
    assert threading.current_thread() not in threads
    assert spread == method(rc.Problem(solver, BEAM), [50], **options)


@pytest.mark.filterwarnings("ignore:The limit state cannot be traced")
def test_an_undeclared_function_is_checked_here_and_searched_on_the_executor():
    here = []

    def solver(t, fy, z, m):
        margin = float(bending(t, fy, z, m))
        here.append(threading.current_thread() is threading.main_thread())
        return margin

    with ThreadPoolExecutor(2) as pool:
        result = rc.form(rc.Problem(solver, BEAM), [50], executor=pool)
    assert sum(here) < 5 < len(here) / 10
    assert result.beta == pytest.approx(rc.form(rc.Problem(bending, BEAM), [50]).beta, abs=1e-3)


def test_a_broken_executor_is_not_taken_for_a_failed_run():
    class Breaks:
        left = 10

        def submit(self, function, *arguments):
            future, self.left = Future(), self.left - 1
            future.set_result(function(*arguments)) if self.left > 0 else future.set_exception(
                BrokenExecutor()
            )
            return future

    with pytest.raises(rc.RelcoreError, match="The executor failed"):
        rc.form(beam([], on_error="failure"), [50], executor=Breaks())


def test_a_cap_holds_over_the_whole_search_for_a_required_value(tmp_path):
    options = {"target_beta": 3.0, "design_life": 50, "keep": "cov", "method": "response_surface"}
    exact = rc.decisions.required_value(rc.Problem(bending, BEAM), "z", **options | {"method": "form"}).value
    problem = beam(seen := [], monotone=True, journal=tmp_path / "calls.jsonl")
    with pytest.warns(rc.RelcoreWarning, match="could not finish in 80 calls"):
        partial = rc.decisions.required_value(problem, "z", max_calls=80, **options)
    assert partial.calls == len(seen) <= 80
    assert not partial.finished
    assert partial.value > exact
    with ThreadPoolExecutor(2) as pool:
        whole = rc.decisions.required_value(problem, "z", max_calls=400, executor=pool, **options)
    assert whole.finished
    assert whole.calls == len(seen)
    assert whole.value == pytest.approx(exact, rel=1e-3)
    with pytest.raises(rc.ConvergenceError, match="could not finish in 20 calls"):
        rc.decisions.required_value(problem, "z", max_calls=20, **options)


def test_a_parallel_system_inside_a_slow_function_is_refused_where_members_may_fail_in_turn():
    pair = rc.systems.parallel(lambda r, s: r - s, lambda r, w: r - w)
    hidden = rc.limit_state(trace=False)(lambda r, s, w: pair(r=r, s=s, w=w))
    lasting = rc.Problem(hidden, R_S | {"w": R_S["s"]})
    assert rc.monte_carlo(lasting, samples=20, seed=1).details["calls"] == 20
    with pytest.raises(rc.InputError, match="inside a slow function"):
        rc.monte_carlo(lasting.replace(s=rc.Renewed(R_S["s"]), w=rc.Renewed(R_S["s"])), [5], samples=20)


def test_a_built_in_model_inside_a_slow_function_takes_no_far_sample_for_a_slip_of_units():
    @rc.limit_state(trace=False, monotone=True)
    def margin(t, cover):
        return rc.models.chloride.fick.depassivation(t, cover=cover, diffusion=10, surface=1.5, critical=0.4)

    problem = rc.Problem(margin, {"cover": rc.Lognormal(20, cov=1.0)})
    assert problem.sample(100, seed=1)["cover"].min() < 4
    assert rc.monte_carlo(problem, [10], samples=100, seed=1).details["calls"] == 100
