"""relcore neither disturbs the program that imports it, nor is disturbed by it."""

import re
import runpy
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore._cases.expression import _parse
from relcore.inspections import measured

MAKERS = runpy.run_path(str(Path(__file__).parents[1] / "released" / "kinds.py"))
KINDS, PIER, AGES = MAKERS["KINDS"], MAKERS["PIER"], MAKERS["AGES"]
SEEN = PIER.given(measured("cover", 48, sd=1))
TIE = {"r": rc.Lognormal(600, cov=0.02), "s": rc.Gumbel(100, cov=0.05)}
CALLS = {
    "estimate": lambda: rc.estimate(SEEN, [1, 50], seed=1, target_cov=0.1),
    "monte_carlo": lambda: rc.monte_carlo(SEEN, [1, 50], seed=1, samples=5000),
    "form": lambda: rc.form(PIER, [0.001, 50]),
    "fosm": lambda: rc.fosm(rc.Problem(lambda r, s: r - s, TIE)),
    "bridge": lambda: rc.decisions.assess_bridge(
        [rc.decisions.StructuralModel(rc.Problem(lambda r, s: r - s, TIE), method="fosm")], target_beta=4
    ),
    "sample": lambda: PIER.replace(cover=rc.Gamma(50, cov=2.5)).sample(9, seed=1)["cover"].tolist(),
    "truncated": lambda: rc.Truncated(rc.Weibull(5, cov=0.02), low=1e-3).quantile([1e-300, 0.5]).tolist(),
    "cdf": lambda: rc.Beta.from_shapes(300, 2).cdf([1e-9, 0.99]).tolist(),
    "deck": lambda: rc.spatial.sample(
        PIER.replace(cover=rc.Field(rc.Normal(55, sd=8), length=0.1)), 1, size=(9, 2), cell=1, seed=1
    )["cover"].tolist(),
    "profile": lambda: rc.data.fit_profiles(rc.data.example_file("quay"))["PS"].concentration(2000.0),
}


def test_no_code_touches_the_warning_filters():
    calls = re.compile(r"\b(catch_warnings|simplefilter|filterwarnings|resetwarnings|seterr)\(")
    sources = list(Path(rc.__file__).parent.rglob("*.py"))
    assert sources
    assert [path for path in sources if calls.search(path.read_text("utf-8"))] == []


@pytest.mark.parametrize("frozen", [stats.invgauss(0.145), stats.wald(), stats.fisk(8, scale=4)])
def test_scipys_far_tails_give_no_warning(frozen):
    with warnings.catch_warnings(action="error"):
        drawn = rc.Problem(lambda x: x, {"x": frozen}).sample(200, seed=4)["x"]
    u = rc.Problem(lambda x: x, {"x": rc.Normal(0, sd=1)}).sample(200, seed=4)["x"]
    np.testing.assert_allclose(frozen.cdf(drawn), stats.norm.cdf(u), rtol=1e-7)


@pytest.mark.parametrize("source", ["2inch - R", "R - 1.5e3orders", "1.if_ - R", "0xfort"])
def test_a_number_against_a_word_is_refused_with_no_warning(source):
    with warnings.catch_warnings(record=True, action="always") as caught, pytest.raises(rc.InputError):
        _parse(source)
    assert not caught


@pytest.mark.filterwarnings("ignore::relcore.RelcoreWarning")
@pytest.mark.parametrize("name", CALLS | KINDS)
def test_a_strict_errstate_of_the_host_changes_nothing(name):
    with np.errstate(all="raise"):
        found = (CALLS | KINDS)[name]()
        text = repr(found)
        assert set(np.geterr().values()) == {"raise"}
    assert name in KINDS or text == repr(CALLS[name]())


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
def test_a_fork_waits_for_another_threads_import(python, tmp_path):
    (tmp_path / "slow_solver.py").write_text("import time, __main__\n__main__.begun.set()\ntime.sleep(0.3)\n")
    code = """
        import multiprocessing, threading, relcore as rc
        sys.path.insert(0, ".")
        begun = threading.Event()
        def margin(a):
            import slow_solver
            return a - 1
        def work():
            rc.monte_carlo(rc.Problem(margin, {"a": rc.Normal(3, sd=1)}), samples=1000, threads=1)
        threading.Thread(target=work).start()
        begun.wait()
        child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
        child.start()
        child.join(60)
        print(child.exitcode)
    """
    assert python(code, cwd=tmp_path) == ["0"]


def test_a_batch_too_large_to_hold_is_refused_at_once():
    with pytest.raises(rc.InputError, match=r"2,000 rows at 99,000 ages are over the limit of 50,000,000"):
        rc.batch(PIER, {"surface": np.linspace(1, 3, 2000)}, np.arange(1, 99_001) / 1000)


@pytest.mark.parametrize(("name", "most_warnings"), [("bell\x07\x00 $", 0), ("北桥墩 \U0010fffd", 1)])
def test_any_name_gives_a_sound_picture(name, most_warnings, tmp_path):
    options = {f"{name} {k}": each for k, each in enumerate(MAKERS["designs"]().values())}
    compared = rc.decisions.compare_designs(options, **MAKERS["PLAN"])
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure = compared.plot(tmp_path / "a.svg", title=name)
    assert [each.category for each in caught] == [rc.RelcoreWarning] * most_warnings
    assert ElementTree.parse(tmp_path / "a.svg").getroot().tag.endswith("svg")
    assert [label.get_text()[-1] for label in figure.axes[0].get_yticklabels()] == ["0", "1"]


def test_the_check_for_circles_sees_into_functions_and_past_types(tmp_path):
    tool = Path(__file__).parents[2] / "tools" / "check_circles.py"
    if not tool.exists():
        pytest.skip("needs the checkout")
    tool, package = runpy.run_path(str(tool)), tmp_path / "p"
    package.mkdir()
    (package / "__init__.py").write_text("from p.a import x")
    (package / "a.py").write_text("if TYPE_CHECKING:\n    import p")
    assert list(tool["circles_in"](tool["imports_in"](package))) == []
    (package / "a.py").write_text("def f():\n    import p")
    assert len(list(tool["circles_in"](tool["imports_in"](package)))) == 1
