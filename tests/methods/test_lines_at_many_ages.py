"""Lines through a function with no hint, which must be followed through every age."""

import numpy as np
import pytest
from scipy import stats

import relcore as rc
from relcore.inspections import survived
from relcore.methods._lines.margins import Margins

VARIABLES = {"r": rc.Normal(10, sd=1), "s": rc.Normal(3, sd=1)}


def share_left(t):
    return 1 - 0.003 * t - 0.03 * np.sin(t)


SEASONAL = rc.Problem(lambda t, r, s: r * share_left(t) - s, VARIABLES)


def exact(ages):
    worst = np.minimum.accumulate(share_left(ages))
    return stats.norm.sf((10 * worst - 3) / np.hypot(worst, 1))


@pytest.mark.parametrize("since", [0, 39])
def test_every_dip_is_remembered(since):
    ages = np.arange(1, 1001) / 10
    problem = SEASONAL.given(survived(since)) if since else SEASONAL
    result = rc.line_sampling(problem, ages, samples=1024, seed=1)
    before = exact(ages)[10 * since - 1] if since else 0
    pf = np.maximum(exact(ages) - before, 0) / (1 - before)
    assert result.details["ages_worked_out"] == 1000
    assert np.all(np.abs(result.pf - pf) <= 5 * result.std_error + 2e-3 * exact(ages))
    assert result.std_error[-1] < 0.01 * pf[-1]


def test_the_work_grows_in_step_with_the_ages(monkeypatch):
    work, scores = [], Margins.scores

    def counted(margins, at, designs, order, lines, **options):
        work[-1] += len(lines[1]) * (int((at + 1).sum()) if margins.steps else len(at))
        return scores(margins, at, designs, order, lines, **options)

    monkeypatch.setattr(Margins, "scores", counted)
    for count in (500, 2000):
        work.append(0)
        rc.line_sampling(SEASONAL, np.linspace(0.1, 100, count), samples=256, seed=1)
    assert work[1] < 5 * work[0]
