"""A design chart of 50 points (10 covers, 5 exposures) beside NumPy and SciPy at 10^6 samples.

relcore runs to a cov at which its lives are at least as near to the exact ones, found by quadrature.
"""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor

import _root  # noqa: F401
import numpy as np
from scipy import optimize, special

import relcore as rc
from relcore.decisions import design_chart
from relcore.models.chloride import fick
from tests.problems.hard import pier

COVERS = np.arange(15, 61, 5)
SURFACES = (1.0, 1.5, 2.0, 3.0, 4.0)
AGES = np.arange(1, 301) / 2
TARGET_PF = 0.2
TARGET_COV = 0.004  # at every age; about the life it is far less
CHUNK = 16_384


def with_relcore(**options):
    variables = {
        "cover": rc.Lognormal(20, cov=0.55),
        "diffusion": rc.Lognormal(10.4, cov=0.75),
        "critical": rc.Lognormal(0.4, cov=0.41),
    }
    problems = {
        f"{surface}%": rc.Problem(
            fick.depassivation, variables | {"surface": rc.Lognormal(surface, cov=0.55)}
        )
        for surface in SURFACES
    }
    target_beta = -special.ndtri(TARGET_PF)
    options |= {"times": AGES, "target_beta": target_beta, "keep": "cov", "seed": 1}
    return np.array(list(design_chart(problems, "cover", COVERS, **options).lives.values()))


def with_numpy(samples, *, reuses_speed):
    """Keeps one set of samples, and takes each point's life as a quantile of the closed-form time."""
    rng = np.random.default_rng(1)

    def lognormal(mean, cov):
        variance = np.log1p(cov**2)
        return mean * np.exp(np.sqrt(variance) * rng.standard_normal(samples) - variance / 2)

    cover, surface = lognormal(1, 0.55), lognormal(1, 0.55)
    diffusion, critical = lognormal(10.4, 0.75), lognormal(0.4, 0.41)

    def years_per_square_mm(mean_surface):
        years = np.empty(samples)
        for start in range(0, samples, CHUNK):
            part = slice(start, start + CHUNK)
            reduced = special.erfcinv(np.minimum(critical[part] / (mean_surface * surface[part]), 1))
            with np.errstate(divide="ignore"):
                years[part] = (cover[part] / reduced) ** 2 / (4 * diffusion[part])
        return years

    lives, rank = np.empty((len(SURFACES), len(COVERS))), int(TARGET_PF * samples)
    for row, mean_surface in enumerate(SURFACES):
        kept = years_per_square_mm(mean_surface) if reuses_speed else None
        for column, mean_cover in enumerate(COVERS):
            years = mean_cover**2 * (kept if reuses_speed else years_per_square_mm(mean_surface))
            years.partition(rank)
            lives[row, column] = years[rank]
    return lives


def exact_life(surface, cover):
    def excess(age):
        return pier([age], cover=(cover, 0.55), surface=(surface, 0.55)).exact[0] - TARGET_PF

    return optimize.brentq(excess, 0.1, 1000, xtol=1e-4)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a twentieth of the samples, timed once")
    samples, repeats = (50_000, 1) if parser.parse_args().quick else (1_000_000, 3)
    with ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn")) as pool:
        with_relcore(executor=pool)  # starts the workers
        runs = {
            "NumPy, factored by hand": lambda: with_numpy(samples, reuses_speed=True),
            "NumPy, samples drawn once": lambda: with_numpy(samples, reuses_speed=False),
            "relcore, 1 thread": lambda: with_relcore(target_cov=TARGET_COV, threads=1),
            "relcore, all threads": lambda: with_relcore(target_cov=TARGET_COV),
            "relcore, 2 processes": lambda: with_relcore(target_cov=TARGET_COV, executor=pool),
            "relcore, plain, 1 thread": lambda: with_relcore(samples=samples, threads=1),
        }
        seconds, lives = dict.fromkeys(runs, np.inf), {}
        for name in [*runs] * repeats:
            started = time.perf_counter()
            lives[name] = runs[name]()
            seconds[name] = min(seconds[name], time.perf_counter() - started)
    baseline = next(iter(runs))
    exact = np.array([[exact_life(surface, cover) for cover in COVERS] for surface in SURFACES])
    print(f"{'':28}{'seconds':>8}{'speed':>8}   error in life: root mean square, largest")
    for name in runs:
        errors = np.abs(lives[name] / exact - 1)
        figures = f"{np.sqrt(np.nanmean(errors**2)):.2%}, {np.nanmax(errors):.2%}"
        print(f"{name:28}{seconds[name]:8.3f}{seconds[baseline] / seconds[name]:7.1f}x   {figures}")


if __name__ == "__main__":
    main()
