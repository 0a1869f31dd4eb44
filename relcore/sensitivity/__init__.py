"""Which variables matter: to the reliability index, to a quantity's variance, and to the life."""

from relcore.sensitivity._band import life_band
from relcore.sensitivity._band_result import LifeBand
from relcore.sensitivity._gradients import gradients
from relcore.sensitivity._gradients_result import Gradients
from relcore.sensitivity._importance import ImportanceFactors, importance_factors
from relcore.sensitivity._life import life_changes
from relcore.sensitivity._life_result import LifeChanges
from relcore.sensitivity._sobol import sobol_indices
from relcore.sensitivity._sobol_result import SobolIndices

__all__ = [
    "Gradients",
    "ImportanceFactors",
    "LifeBand",
    "LifeChanges",
    "SobolIndices",
    "gradients",
    "importance_factors",
    "life_band",
    "life_changes",
    "sobol_indices",
]
