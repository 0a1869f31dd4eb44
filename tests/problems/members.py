"""Corroding members with seeded sizes, in N, mm² and MPa, or in the built-in models' units for a chain.

Each formula is plain NumPy. A chain's is written from the models' equations, and relcore runs its own.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from tests.problems.reference import Law


class Member(NamedTuple):
    inputs: dict[str, Any]
    parts: Callable[
        ..., list
    ]  # of t and the inputs: each mode's spare strength, and the effect of a unit load
    strength: str  # an input that makes it safer
    onset: Callable[..., Any] | None = None
    stages: dict[str, str] | None = None  # of the built-in chain
    last: str = "live"


def lognormal(mean, cov):
    return Law("Lognormal", float(f"{mean:.3g}"), float(f"{mean * cov:.3g}"))


def chloride_onset(x):
    reduced = special.erfcinv(np.minimum(x["critical"] / x["surface"], 1 - 1e-12))
    return x["cover"] ** 2 / (4 * x["diffusion"] * reduced**2)


def carbonation_onset(x):
    return (x["cover"] / x["rate"]) ** 2


def _chlorides(rng, life, lateness):
    """At the means, corrosion begins at `lateness` times the life."""
    cover, surface = rng.uniform(35, 80), rng.uniform(1, 2.6)
    diffusion = cover**2 / (4 * life * lateness * special.erfcinv(0.7 / surface) ** 2)
    return {
        "cover": lognormal(cover, rng.uniform(5, 9) / cover),
        "diffusion": lognormal(diffusion, rng.uniform(0.25, 0.45)),
        "surface": lognormal(surface, rng.uniform(0.2, 0.4)),
        "critical": lognormal(0.7, 0.2),
    }


def _exposure(rng, life, *, is_salty):
    lateness = math.exp(rng.uniform(0, 4 if is_salty else 2.2))
    current = {"current": lognormal(rng.uniform(0.6, 2.6), rng.uniform(0.3, 0.5))}
    if is_salty:
        return _chlorides(rng, life, lateness) | current, chloride_onset
    cover = rng.uniform(20, 45)
    rate = lognormal(cover / math.sqrt(life * lateness), rng.uniform(0.15, 0.3))
    return {"cover": lognormal(cover, rng.uniform(0.12, 0.25)), "rate": rate} | current, carbonation_onset


def _loads(rng, strength, cov):
    """Dead and live loads that give the sound member a β of about 2 to 6."""
    beta, share, live_cov = rng.uniform(2.2, 5.7), rng.uniform(0.3, 0.7), rng.uniform(0.1, 0.25)
    extreme = Law("Gumbel", 1, live_cov).at(0.8 * beta)
    total = strength * math.exp(-0.55 * beta * cov) / ((1 - share) * (1 + 0.02 * beta) + share * extreme)
    dead, live = (float(f"{total * each:.3g}") for each in (1 - share, share))
    return {"dead": Law("Normal", dead, 0.08 * dead), "live": Law("Gumbel", live, live_cov * live)}


def _left(diameter, x, years):
    """The share of a bar's area that uniform corrosion leaves."""
    return np.maximum(1 - 0.0232 * x["current"] * years / diameter, 0) ** 2


def _left_by_a_pit(diameter, depth):
    p = np.minimum(depth / diameter, 1)
    lens = p**2 * np.arccos(p) + np.arcsin(p) / 2 - p * np.sqrt(1 - p**2) / 2
    return 1 - lens / (np.pi / 4)


def tie(rng, life):
    inputs, onset = _exposure(rng, life, is_salty=rng.random() < 0.6)
    diameter, bars = float(rng.choice([10, 12, 16, 20, 25])), int(rng.integers(1, 7))
    area = bars * math.pi / 4 * diameter**2

    def parts(t, x):
        left = _left(diameter, x, 2 * np.maximum(t - onset(x), 0))
        return [(area * x["intact"] * left * x["fy"] - x["dead"], 1.0)]

    return Member(inputs | {"fy": lognormal(560, 0.06)} | _loads(rng, 560 * area, 0.06), parts, "fy", onset)


def girder(rng, life):
    """Bending in N·mm and shear in N, under a load in N/mm. The stirrups lie outside the bars."""
    inputs, onset = _exposure(rng, life, is_salty=rng.random() < 0.6)
    span, depth, area = 1000.0 * rng.integers(8, 20), 50.0 * rng.integers(14, 26), 491.0 * rng.integers(4, 9)
    carried = 8 * area * 560 * 0.94 * depth / span**2
    web = carried * span / 2 * rng.uniform(0.95, 1.4) / 560  # mm² of stirrups across a crack

    def parts(t, x):
        begins = onset(x)
        force = area * x["intact"] * _left(25, x, np.maximum(t - begins, 0)) * x["fy"]
        moment = force * (depth - force / (1.7 * 1200 * x["fc"]))
        shear = x["shear_error"] * web * _left(10, x, np.maximum(t - 0.6 * begins, 0)) * x["fy"]
        return [(moment - x["dead"] * span**2 / 8, span**2 / 8), (shear - x["dead"] * span / 2, span / 2)]

    inputs |= {"fy": lognormal(560, 0.06), "fc": lognormal(38, 0.15), "shear_error": lognormal(1.1, 0.12)}
    return Member(inputs | _loads(rng, carried, 0.08), parts, "fy", onset)


def slab(rng, life):
    """It loses a steady share of its moment, in N·mm, each year."""
    moment, cov = rng.uniform(2e8, 3e9), rng.uniform(0.08, 0.18)

    def parts(t, x):
        return [(x["moment"] * x["intact"] * np.exp(-x["decay"] * t) - x["dead"], 1.0)]

    inputs = {"moment": lognormal(moment, cov), "decay": lognormal(rng.uniform(0.05, 0.25) / life, 0.4)}
    return Member(inputs | _loads(rng, 0.9 * moment, cov), parts, "moment")


def beam(rng, life):
    inputs, onset = _exposure(rng, life, is_salty=True)
    is_pitted, diameter = rng.random() < 0.4, float(rng.choice([12, 16, 20]))
    loses_bond = bool(not is_pitted and rng.random() < 0.6)
    area, depth = float(rng.choice([804, 1256, 1608])), 50.0 * rng.integers(10, 15)

    def parts(t, x):
        years = np.maximum(t - onset(x), 0)
        if is_pitted:
            left = _left_by_a_pit(diameter, 0.0116 * x["pitting_factor"] * x["current"] * years)
        else:
            left = _left(diameter, x, years)
        force, stress = area * left * x["fy"], 0.85 * (1 - np.clip(x["fc"] - 50, 0, 40) / 200) * x["fc"]
        moment = force * (depth - force / (2 * stress * 300)) / 1e6
        if loses_bond:
            moment = moment * np.minimum(
                1, 5 / diameter**0.54 / (x["current"] * years * 0.36525 + 1e-9) ** 0.19
            )
        return [(x["resistance_error"] * moment - x["dead"], 1.0)]

    inputs |= {"diameter": diameter, "steel_area": area, "width": 300.0, "effective_depth": depth}
    inputs |= {"fy": lognormal(560, 0.06), "fc": lognormal(38, 0.15), "bond_loss": loses_bond}
    inputs |= {"resistance_error": lognormal(1.05, 0.08)} | _loads(rng, area * 550 * depth / 1e6, 0.1)
    if is_pitted:
        inputs |= {"pitting_factor": lognormal(5, 0.2), "current": lognormal(rng.uniform(0.3, 1.2), 0.4)}
    stages = {"initiation": "fick", "loss": "pitting" if is_pitted else "uniform", "failure": "beam"}
    return Member(inputs, parts, "fy", onset, stages)


def bar(rng, life):
    """A limit on the loss of section, in %."""
    inputs, onset = _exposure(rng, life, is_salty=True)
    diameter = float(rng.choice([10, 16, 25]))

    def parts(t, x):
        return [(-100 * (1 - _left(diameter, x, np.maximum(t - onset(x), 0))), 1.0)]

    inputs |= {"diameter": diameter, "loss_limit": lognormal(rng.uniform(10, 30), 0.2)}
    stages = {"initiation": "fick", "loss": "uniform", "failure": "section_loss"}
    return Member(inputs, parts, "loss_limit", onset, stages, "loss_limit")


def wall(rng, life):
    """Depassivation by Fick's law."""

    def parts(t, x):
        return [(-np.sqrt(t / chloride_onset(x | {"cover": 1.0})), 1.0)]

    inputs = _chlorides(rng, life, math.exp(rng.uniform(1, 3.5)))
    return Member(inputs, parts, "cover", None, {"initiation": "fick"}, "cover")
