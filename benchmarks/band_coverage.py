"""How often the 90% band from few cores holds the true service life.

Each survey takes cores from a quay whose surface content and diffusion are lognormal and correlated, fits
their chloride profiles, and asks `life_band` for the life. The one argument is the number of surveys.
"""

import math
import sys
import time
import warnings

import numpy as np
from scipy.special import erfc

import relcore as rc
from relcore.models.chloride import fick

TARGET, AGE, DEPTHS = 1.3, 25, np.arange(2.5, 50, 5)
MU, SIGMA, RHO = np.log([2.2, 10.0]), np.array([0.25, 0.5]), 0.4
KNOWN = {"cover": rc.Lognormal(60, sd=7), "critical": rc.Beta(0.6, sd=0.15, low=0.2, high=2)}


def true_life():
    """A fractile of the age at depassivation, by NumPy's own draws."""
    random = np.random.default_rng(0)
    surface, diffusion = cores(random, 4_000_000)
    cover, critical = (each.quantile(random.random(len(surface))) for each in KNOWN.values())
    lives = fick.initiation_time(cover, diffusion, surface, critical)
    return float(np.quantile(lives, rc.special.ndtr(-TARGET), method="lower"))


def cores(random, count):
    normals = random.multivariate_normal([0, 0], [[1, RHO], [RHO, 1]], count)
    return np.exp(MU + SIGMA * normals).T


def band_of_a_survey(count, seed, life):
    random = np.random.default_rng([count, seed])
    profiles = []
    for k, (surface, diffusion) in enumerate(zip(*cores(random, count), strict=True)):
        contents = surface * erfc(DEPTHS / (2 * math.sqrt(diffusion * AGE)))
        contents *= np.exp(random.normal(0, 0.01, len(DEPTHS)))
        profiles.append(rc.data.Profile(DEPTHS, contents, age=AGE, name=f"core {k}"))
    fits = rc.data.fit_profiles(profiles)
    problem = rc.Problem(fick.depassivation, fits.variables | KNOWN, correlation=fits.correlation)
    ages = life * np.array([0.9, 1.0, 1.1])  # all that it takes to tell on which side each end lies
    return rc.sensitivity.life_band(problem, ages, target_beta=TARGET, draws=128, seed=seed, threads=1)


def main(surveys):
    warnings.simplefilter("ignore", rc.RelcoreWarning)  # that a band's low end lies before those ages
    life = true_life()
    print(f"True life {life:.1f} years; {surveys} surveys of each size")
    for count in (5, 20):
        began = time.process_time()
        bands = [band_of_a_survey(count, seed, life) for seed in range(surveys)]
        above, below = np.mean([(band.low > life, band.high < life) for band in bands], axis=0)
        held = 1 - above - below
        print(
            f"{count} cores: held {held:.1%} ± {math.sqrt(held * (1 - held) / surveys):.1%}; too high "
            f"{above:.1%}, too low {below:.1%}; {(time.process_time() - began) / surveys:.2f} s a survey",
            flush=True,
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
