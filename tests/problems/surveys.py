"""Simulated surveys, and how often each fit's 95% interval holds the truth."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import erfc, ndtr

import relcore as rc
from relcore import data

# A survey gives, for each of its intervals, 1 or 0; or for a new place, the share of places inside.
Survey = Callable[[np.random.Generator, int], Iterator[tuple[str, float]]]


def holds(intervals: dict[str, tuple[float, float]], **truths: float) -> Iterator[tuple[str, float]]:
    for name, truth in truths.items():
        yield name, intervals[name][0] <= truth <= intervals[name][1]


def share_inside(ends: np.ndarray, median: float, sigma: float) -> float:
    return float(np.diff(ndtr(np.log(ends / median) / sigma))[0])


def profile(rng, count, *, surface=3.0, diffusion=15.0, age=20.0, constant=0.0, share=0.0) -> data.Profile:
    depth = (np.arange(count) + 0.5) * 45 / count
    content = surface * erfc(depth / (2 * np.sqrt(diffusion * age)))
    return data.Profile(depth, np.abs(rng.normal(content, np.hypot(constant, share * content))), age=age)


def one_profile(rng, count, **noise):
    yield from holds(data.fit_profiles(profile(rng, count, **noise))[0].intervals, surface=3, diffusion=15)


def between_profiles(rng, count):
    places = np.exp(rng.normal(0, [0.25, 0.4], (count, 2))) * [3, 15]
    fits = data.fit_profiles([profile(rng, 6, surface=c, diffusion=d, share=0.03) for c, d in places])
    for name, median, sigma in (("surface", 3, 0.25), ("diffusion", 15, 0.4)):
        yield f"{name}, new place", share_inside(fits.variables[name].quantile([0.025, 0.975]), median, sigma)


def ageing(rng, count):
    ages = np.geomspace(2, 30, count)
    diffusions = 40 * ages**-0.4 * np.exp(rng.normal(0, 0.2, count))
    profiles = [
        profile(rng, 8, diffusion=d, age=t, share=0.05) for d, t in zip(diffusions, ages, strict=True)
    ]
    yield from holds(data.fit_profiles(profiles).ageing.intervals, exponent=0.4)


def carbonation(rng, count):
    fit = data.fit_carbonation(4 * rng.lognormal(np.log(3), 0.3, count), age=16)
    yield from holds(fit.intervals, rate=3 * np.exp(0.3**2 / 2))
    yield "rate, new place", share_inside(fit.variables["rate"].quantile([0.025, 0.975]), 3, 0.3)


def carbonation_exponent(rng, count):
    ages = np.geomspace(2, 40, count)
    fit = data.fit_carbonation(rng.lognormal(np.log(3), 0.2, count) * ages**0.45, age=ages, exponent="fit")
    yield from holds(fit.intervals, rate=3 * np.exp(0.2**2 / 2), exponent=0.45)


def tests(rng, count, *, family, **options):
    is_normal = family == "normal"
    values = rng.normal(40, 6, count) if is_normal else rng.lognormal(np.log(40), 0.15, count)
    updated = data.update_from_tests(values, family=family, **options)
    yield from holds(updated.intervals, mean=40 if is_normal else 40 * np.exp(0.15**2 / 2))
    place = updated.distribution
    ends = (place.quantile if isinstance(place, rc.Distribution) else place.ppf)([0.025, 0.975])
    yield "new place", float(np.diff(ndtr((ends - 40) / 6))[0]) if is_normal else share_inside(ends, 40, 0.15)


SURVEYS: dict[str, Survey] = {
    "profile, constant noise": partial(one_profile, constant=0.08),
    "profile, proportional noise": partial(one_profile, share=0.1),
    "profile, both": partial(one_profile, constant=0.04, share=0.07),
    "between profiles": between_profiles,
    "ageing": ageing,
    "carbonation": carbonation,
    "carbonation, exponent fitted": carbonation_exponent,
    "tests, normal": partial(tests, family="normal"),
    "tests, lognormal": partial(tests, family="lognormal"),
    "tests, vague prior": partial(tests, family="lognormal", prior_mean=20, prior_sd=50, scatter=6),
}


def coverage(survey: Survey, count: int, repeats: int, seed: int = 1) -> dict[str, float]:
    rng, found = np.random.default_rng(seed), defaultdict(list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.RelcoreWarning)
        for _ in range(repeats):
            for name, share in survey(rng, count):
                found[name].append(share)
    return {name: float(np.mean(shares)) for name, shares in found.items()}
