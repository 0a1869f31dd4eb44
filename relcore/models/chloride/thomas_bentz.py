"""Chloride ingress by the model of Thomas and Bentz, which Life-365 uses, with a membrane or a sealer.

    ∂C/∂t = D · ∂²C/∂x²,  D = diffusion · (28 days / age)^ageing_exponent · Arrhenius's factor about 20 °C
    surface content: rises by (1 − efficiency) · (surface − initial) / buildup_time a year, up to `surface`
    efficiency = barrier_efficiency · (1 − years since it was applied / barrier_life), and not below 0

It holds for a thick, uncracked slab or wall, first exposed at 28 days. Ageing stops at `mature_age`, and
an exponent above 1 counts as 1. The seasons count by their mean effect, so an age is that of a smooth curve
through the year's ups and downs. A barrier only slows the build-up: it takes no chloride out, and does
nothing once the surface content is reached. The presets `life365_mix` and `life365_exposure` give the
inputs. Second-hand: the model is checked against Life-365's stored results, none with a barrier, and not
against its manual.

Parameters
----------
t : years
    Time since the first exposure to chlorides.
x : mm
    Depth below the surface.
cover : mm
diffusion : mm²/year
    D28, the coefficient at 28 days and 20 °C.
ageing_exponent : -, valid 0 to 1
    The model's m.
surface : % of binder mass
    Content at which the surface levels off.
critical, initial : % of binder mass
buildup_time : years
    Time that bare concrete takes to reach `surface`.
temperature : °C, valid -20 to 60
    Mean of the year.
temperature_seasons : °C
    Table for equal parts of each year, such as 12 monthly means. Only its swing about its mean counts.
activation_energy : kJ/mol, valid 0 to 100
    35 reproduces Life-365's results.
mature_age : years
    Age of the concrete from which diffusion slows no more.
barrier_efficiency : -, valid 0 to 1
    Share of the build-up that a new membrane or sealer stops. Give it with barrier_life.
barrier_life : years
    Time in which its efficiency fades to 0.
barrier_every : years
    Time between applications. Without it, the barrier is applied once.
w_c : -, valid 0.25 to 0.6
    Water over all cementitious material, by mass.
silica_fume : %, valid 0 to 15
    By mass of all cementitious material.
fly_ash : %, valid 0 to 50
    Class F, by mass of all cementitious material.
"""

import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Value
from relcore._program.hints import limit_state
from relcore.models._checks import doubting
from relcore.models._model import model
from relcore.models._tails import positive, product, quotient
from relcore.models.chloride import _psi
from relcore.models.chloride._ageing import MATURE_AGE, arrhenius, years_as_at_28_days, years_for
from relcore.models.chloride._barrier import Barrier
from relcore.models.chloride._transport import Rows, given_together, with_options_of
from relcore.models.chloride._weather import departures
from relcore.special import erfc, erfcinv

__all__ = [
    "concentration",
    "depassivation",
    "depth",
    "initiation_time",
    "mix_ageing_exponent",
    "mix_diffusion",
]

_PER_SECOND = 1e6 * 365.25 * 86400  # 1 m²/s in mm²/year
_STEPS_BARE, _STEPS_WITH_BARRIER = 6, 16
_SOONEST = 1e-30  # years, in place of 0


class _Ingress(NamedTuple):
    initial: Value
    profile_after: Callable[[Value], _psi.PsiShape]
    years_between: Callable[[Value, Value], tuple[Value, Value] | None]


def _ingress(
    diffusion: Value,
    surface: Value,
    *,
    ageing_exponent: Value,
    buildup_time: Value,
    temperature: Value,
    activation_energy: Value,
    temperature_seasons: Rows = (),
    initial: Value = 0.0,
    mature_age: Value = MATURE_AGE,
    barrier_efficiency: Value = None,
    barrier_life: Value = None,
    barrier_every: Value = None,
) -> _Ingress:
    """The equation is linear, so the profile is a sum of erfc responses to small steps at the surface."""
    swings = departures("temperature", temperature_seasons, ()).seasons or (0.0,)
    warmth = sum(arrhenius(temperature + swing, activation_energy) for swing in swings) / len(swings)
    buildup = np.maximum(buildup_time, _SOONEST)
    barrier = _barrier(barrier_efficiency, barrier_life, barrier_every)
    built_up = buildup if barrier is None else barrier.age_when_exposed(buildup)
    ages, edges = _steps(_STEPS_BARE if barrier is None else _STEPS_WITH_BARRIER)

    def profile_after(t: Value) -> _psi.PsiShape:
        since = np.maximum(t, _SOONEST)
        building = np.minimum(since, built_up)
        if barrier is None:
            exposed, shares = building, np.diff(edges).tolist()
        else:
            levels = [0.0, *(barrier.years_exposed(edge * building) for edge in edges[1:])]
            exposed = np.maximum(levels[-1], 1e-300)
            shares = [positive(after - before) / exposed for before, after in itertools.pairwise(levels)]
        spread, *earlier = (
            years_as_at_28_days(age, ageing_exponent, mature_age)
            for age in (since, *(age * building for age in ages))
        )
        narrower = [np.sqrt(spread / (spread - passed)) for passed in earlier]

        def shape(z: Value) -> Value:
            responses = (share * erfc(z * ratio) for share, ratio in zip(shares, narrower, strict=True))
            return np.clip(functools.reduce(np.add, responses), 1e-300, 1.0)

        rise = (positive(surface) - positive(initial)) / buildup * exposed
        width = 2 * np.sqrt(product(diffusion, warmth) * spread)
        return _psi.PsiShape(np.where(t <= 0, 0.0, width), np.where(t <= 0, 0.0, rise), shape)

    def years_between(cover: Value, threshold: Value) -> tuple[Value, Value] | None:
        """As if the whole surface content came at once: at the start of the build-up, or at its end."""
        if barrier is not None:  # its renewals put kinks between the bounds
            return None
        share = np.minimum(quotient(threshold, positive(surface) - positive(initial)), 1.0)
        needed = quotient(quotient(cover, 2 * erfcinv(share)) ** 2, product(diffusion, warmth))
        lost = years_as_at_28_days(buildup, ageing_exponent, mature_age)
        soonest, latest = (years_for(each, ageing_exponent, mature_age) for each in (needed, needed + lost))
        return np.maximum(soonest, share * buildup), latest

    return _Ingress(positive(initial), profile_after, years_between)


def _barrier(efficiency: Value, life: Value, every: Value) -> Barrier | None:
    if given_together(barrier_efficiency=efficiency, barrier_life=life):
        return Barrier.of(efficiency, life, every)
    if every is not None:
        raise InputError("barrier_every renews a barrier. Give barrier_efficiency and barrier_life too.")
    return None


def _idle_barrier(means: Mapping[str, Any]) -> str:
    buildup = means.get("buildup_time")
    if means.get("barrier_life") is not None and isinstance(buildup, int | float) and buildup <= 1:
        return (
            f"A barrier only slows the build-up, so with buildup_time = {buildup:g} it does next to nothing."
        )
    return ""


@functools.cache
def _steps(count: int) -> tuple[list[float], list[float]]:
    """When each step is taken, and the edges of the spans that the steps stand for, on (0, 1).

    Gauss–Legendre in the root of the age, since diffusion changes fastest at the start.
    """
    nodes, weights = np.polynomial.legendre.leggauss(count)
    roots = (nodes + 1) / 2
    return (roots**2).tolist(), [0.0, *np.cumsum(weights * roots)[:-1].tolist(), 1.0]


@model
def mix_diffusion(w_c: Value, silica_fume: Value = 0.0) -> Value:
    """`diffusion` from the mix, in mm²/year: 10^(−12.06 + 2.4 · w_c) · exp(−0.165 · silica_fume) m²/s."""
    return _PER_SECOND * 10 ** (-12.06 + 2.4 * positive(w_c)) * np.exp(-0.165 * positive(silica_fume))


@model
def mix_ageing_exponent(fly_ash: Value) -> Value:
    """`ageing_exponent` from the mix: 0.2 + 0.4 · fly_ash / 50."""
    return 0.2 + 0.4 * positive(fly_ash) / 50


@model
@doubting(_idle_barrier)
@with_options_of(_ingress)
def concentration(t: Value, x: Value, diffusion: Value, surface: Value, **options: Any) -> Value:
    """Chloride content at depth x, in % of binder mass."""
    initial, profile_after, _ = _ingress(diffusion, surface, **options)
    return positive(initial + profile_after(t).content(x))


@model
@doubting(_idle_barrier)
@with_options_of(_ingress)
def depth(t: Value, diffusion: Value, surface: Value, critical: Value, **options: Any) -> Value:
    """Depth of the critical content, in mm."""
    initial, profile_after, _ = _ingress(diffusion, surface, **options)
    return profile_after(t).front_depth(critical - initial)


@model
@doubting(_idle_barrier)
@with_options_of(_ingress)
def initiation_time(cover: Value, diffusion: Value, surface: Value, critical: Value, **options: Any) -> Value:
    """Years until the chloride at the bar reaches the critical content."""
    initial, profile_after, years_between = _ingress(diffusion, surface, **options)
    threshold = critical - initial
    years = _psi.years_to_threshold(cover, threshold, profile_after, years_between(cover, threshold))
    return np.where(cover <= 0, 0.0, years)


@limit_state(monotone=True)
@model
@doubting(_idle_barrier)
@with_options_of(_ingress)
def depassivation(
    t: Value, cover: Value, diffusion: Value, surface: Value, critical: Value, **options: Any
) -> Value:
    """Limit state in mm, with the sign of the cover less the depth of the critical content."""
    initial, profile_after, _ = _ingress(diffusion, surface, **options)
    return profile_after(t).margin(cover, critical - initial)
