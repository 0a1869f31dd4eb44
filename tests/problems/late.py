"""Two members that fail sound under a high load, or corroded. At the means, corrosion has not begun."""

import numpy as np

import relcore as rc
from relcore.models import chain
from relcore.models.chloride import fick

TIE_PF = 1.455e-7  # at 50 years, by NumPy. The sound tie's is 4.3e-8


def _chlorides(cover, diffusion, surface, current):
    means = {"diffusion": (diffusion, 0.4), "surface": (surface, 0.4), "critical": (0.7, 0.2)}
    means |= {"cover": (cover, 8 / cover), "current": (current, 0.5), "fy": (560, 0.06)}
    return {name: rc.Lognormal(mean, cov=cov) for name, (mean, cov) in means.items()}


def beam(cover):
    section = {"diameter": 12, "steel_area": 1256, "width": 300, "effective_depth": 550, "bond_loss": True}
    section |= {"fc": rc.Lognormal(38, cov=0.15), "resistance_error": rc.Lognormal(1.05, cov=0.08)}
    loads = {"dead": rc.Normal(91, cov=0.1), "live": rc.Gumbel(70, cov=0.25)}
    stages = chain(initiation="fick", loss="uniform", failure="beam")
    return rc.Problem(stages, _chlorides(cover, 10, 1.5, 2.2) | section | loads)


def tie():
    def margin(t, cover, diffusion, surface, critical, current, fy, load):
        onset = fick.initiation_time(cover=cover, diffusion=diffusion, surface=surface, critical=critical)
        diameter = np.maximum(16 - 0.0464 * current * np.maximum(t - onset, 0), 0)
        return np.pi / 4 * diameter**2 * fy / 1e3 - load

    return rc.Problem(margin, _chlorides(47, 4.5, 1.0, 2.4) | {"load": rc.Gumbel(37, cov=0.15)})
