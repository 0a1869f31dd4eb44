"""Surveys of a stage other than the deck's own limit state."""

import pickle

import numpy as np
import pytest

import relcore as rc
from relcore.models import chain
from relcore.models.chloride import fick
from relcore.spatial import exceeding, extent, surveyed

MODEL = chain(initiation="fick", cracking="corrosion.lnec")
FIXED = {"surface": 1.6, "critical": 0.65, "diameter": 16, "fct": 3}
SPOT = rc.Problem(
    MODEL,
    FIXED
    | {
        "cover": rc.Field(rc.Lognormal(39, cov=0.22), length=2.5, shared=0.1),
        "diffusion": rc.Field(rc.Lognormal(11, cov=0.45), length=2.5, shared=0.5),
        "current": rc.Lognormal(0.5, cov=0.4),
    },
)
DECK = exceeding(SPOT, 0.15, size=(12, 6), cell=1)
FOUND = [surveyed(0.07, t=35, sd=0.08), surveyed(0.3, t=33, sd=0.15, onset="initiation_time")]


def test_two_stages_weigh_the_decks_as_numpy_does():
    cells = rc.spatial.sample(DECK, 4000, seed=1)
    begun = fick.initiation_time(cells["cover"], cells["diffusion"], 1.6, 0.65)
    cracks = MODEL.quantity("cracking_time")(0, **cells, **FIXED)
    weights = np.exp(
        -0.5 * (((cracks <= 35).mean(axis=(1, 2)) - 0.07) / 0.08) ** 2
        - 0.5 * (((begun <= 33).mean(axis=(1, 2)) - 0.3) / 0.15) ** 2
    )
    shares, known = (cracks <= 45).mean(axis=(1, 2)), DECK.given(FOUND)
    assert extent(known, [45], samples=4000, seed=1).mean[0] == pytest.approx(
        np.average(shares, weights=weights)
    )
    found = rc.monte_carlo(pickle.loads(pickle.dumps(known)), [45], samples=4000, seed=2)
    assert abs(found.pf[0] - np.average(shares >= 0.15, weights=weights)) < 4 * 2**0.5 * found.std_error[0]


def test_an_onset_may_take_a_variable_that_the_limit_state_does_not():
    def margin(t, life, delay):
        return life - t

    variables = {"life": rc.Field(rc.Lognormal(40, cov=0.2), length=2), "delay": rc.Normal(10, sd=4)}
    deck = exceeding(rc.Problem(margin, variables), 0.2, size=12, cell=0.25)
    seen = surveyed(0.5, t=40, sd=0.1, onset=lambda life, delay: life + delay)
    assert rc.monte_carlo(deck.given(seen), [45], samples=4000, seed=1).details["updated_mean"]["delay"] < 8


@pytest.mark.parametrize("onset", ["tp", "depth"])
def test_an_onset_must_be_an_age(onset):
    with pytest.raises(rc.InputError, match="the one age at which"):
        extent(DECK.given(surveyed(0.3, t=33, sd=0.08, onset=onset)), [45])


def test_the_table_has_the_age_of_the_survey_and_calls_cracks_cracks():
    text = extent(DECK.given(FOUND), range(1, 81), samples=4000, seed=1).summary()
    assert {"33", "35"} <= {line.split()[0] for line in text.splitlines() if line}
    assert text.startswith("Cracked share")
    assert "30% of the deck corroding" in text
    assert "fail" not in text.lower()
