"""Time to an answer on one thread, beside peers: the inspected girder, and the pier at one age.

NumPy integrates the girder's yearly load out, and draws the rest plainly. Its time is scaled up from the cov
that it reaches at its worst age. The pier's peer is OpenTURNS's line sampling, from FORM's design point.
"""

import argparse
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy import special

import relcore as rc
from relcore.examples import example_path

sys.path.append(str(Path(__file__).with_name("peers")))
import workloads as w

AGES, SURVIVED, CHUNK = np.arange(41.0, 101), 40, 8192
GIRDER = rc.read_case(example_path("inspected-girder")).problem.annual()
PIER = rc.read_case(example_path("marine-pier")).problem


def area_left(share):
    """Of a bar's area, under a pit whose depth is this share of the diameter."""
    q = np.minimum(share, 1.0)
    return ((0.5 - q * q) * np.arccos(q) + 0.5 * q * np.sqrt(1 - q * q)) * (4 / np.pi)


def girder_lives(generator):
    """By age, each life's weight that fails in the year and that has reached it."""

    def lognormal(mean, cov):
        return generator.lognormal(*w.log_moments(mean, cov), CHUNK)

    weight, fy, stirrup_fy = (generator.normal(*pair, CHUNK) for pair in ((45, 3.6), (560, 30), (560, 30)))
    cover, stirrup_cover, current = lognormal(52, 8 / 52), lognormal(40, 0.2), lognormal(0.8, 0.3)
    pace = 1 / (4 * lognormal(20, 0.5) * special.erfcinv(0.3) ** 2)
    pitting, force, stirrups = 0.0116 * 7 * current, 6872 * fy, 2 * np.pi * 36 / 250 * 1.08 * stirrup_fy
    bending, shear = lognormal(1.1, 0.1) / 32e6, lognormal(1.2, 0.2) / 8  # to kN/m
    struts, size = 400 * 1.08 * 0.6 * (1 - 38 / 250) * 38, 1 + math.sqrt(200 / 1200)
    concrete, (location, scale) = 0.035 * size**1.5 * math.sqrt(38) * 480, w.gumbel_location_scale(24, 0.2)
    onset, stirrup_onset = cover**2 * pace, stirrup_cover**2 * pace
    found = 100 * (1 - area_left(pitting / 12 * np.maximum(SURVIVED - stirrup_onset, 0)))
    alive = np.exp(-0.5 * ((stirrup_cover - 34) / 4) ** 2 - 0.5 * ((found - 9) / 2) ** 2)
    for t in range(1, int(AGES[-1]) + 1):
        steel = force * area_left(pitting / 25 * np.maximum(t - onset, 0))
        links = stirrups * area_left(pitting / 12 * np.maximum(t - stirrup_onset, 0))
        cot = np.sqrt(np.clip(struts / np.maximum(links, 1e-9) - 1, 1, 6.25))
        moment = steel * (1200 - steel * (0.5 / (0.85 * 38 * 1800)))  # the block stays in the flange
        limit = np.minimum(bending * moment, shear * np.maximum(cot * links, concrete)) - weight
        fails = alive * -np.expm1(-np.exp((location - limit) / scale))
        if t > SURVIVED:
            yield fails, alive
        alive = alive - fails


def girder_by_numpy(samples):
    generator, sums = np.random.Generator(np.random.SFC64(1)), np.zeros((len(AGES), 3))
    for _ in range(samples // CHUNK):
        sums += [(fails.sum(), fails @ fails, alive.sum()) for fails, alive in girder_lives(generator)]
    return sums[:, 0] / sums[:, 2], np.sqrt(sums[:, 1]) / sums[:, 2]


def pier_by_openturns(lines, age):
    import openturns as ot
    import openturns.experimental

    inputs = ot.JointDistribution([ot.LogNormal(*w.log_moments(*pair)) for pair in w.FICK.values()])
    formula = f"log(critical) - log(surface) - log(erfc(min(cover / (2 * sqrt(diffusion * {age})), 25)))"
    margin = ot.CompositeRandomVector(ot.SymbolicFunction(list(w.FICK), [formula]), ot.RandomVector(inputs))
    event, solver = ot.ThresholdEvent(margin, ot.LessOrEqual(), 0.0), ot.Cobyla()
    solver.setStartingPoint(inputs.getMean())
    (form := ot.FORM(solver, event)).run()
    sampler = getattr(ot, "LineSampling", None) or openturns.experimental.LineSampling
    algorithm = sampler(
        event, form.getResult().getStandardSpaceDesignPoint(), ot.SafeAndSlow(ot.Brent(), 6, 3)
    )
    algorithm.setMaximumOuterSampling(lines)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    found = algorithm.getResult()
    return np.array([found.getProbabilityEstimate()]), np.array([found.getStandardDeviation()])


def timed(run, repeats=1):
    seconds = math.inf
    for _ in range(repeats):
        began, answer = time.perf_counter(), run()
        seconds = min(seconds, time.perf_counter() - began)
    return seconds, answer


def compare(job, peer, run, problem, ages, cov):
    seconds, (pf, error) = timed(run)
    seconds *= np.max(error / pf / cov) ** 2
    own, result = timed(lambda: rc.estimate(problem, ages, target_cov=cov, seed=1, threads=1), 3)
    gap = np.max(np.abs(result.pf - pf) / np.hypot(result.std_error, error))
    print(f"| {job} | {own:.3g} | {peer} | {seconds:.3g} | {seconds / own:,.0f} | {gap:.1f} |", flush=True)


def girders(rows):
    random = np.random.default_rng(1)
    table = {"traffic": random.uniform(20, 26, rows), "cover": random.uniform(45, 60, rows)}
    return timed(lambda: rc.batch(GIRDER, table, AGES, keep="cov", seed=1, threads=1))[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000, help="of the batch of girders")
    rows = parser.parse_args().rows
    print("| Job | relcore, s | Peer | Peer, s | Times as fast | Largest gap, in sd |")
    print("| --- " * 6 + "|")
    compare("The girder's 60 years to 1%", "NumPy", lambda: girder_by_numpy(2**21), GIRDER, AGES, 0.01)
    compare("The pier at 1 year to 0.1%", "OpenTURNS", lambda: pier_by_openturns(10**5, 1), PIER, [1], 0.001)
    few, many = girders(rows // 10), girders(rows)
    print(f"\n{rows:,} girders to 5% take {many:.0f} s, {many / few:.1f} times as long as a tenth of them.")


if __name__ == "__main__":
    main()
