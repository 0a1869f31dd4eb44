"""The probability of failure, given what inspections have found."""

from relcore._problem.findings.kinds import (
    Inspection,
    corrosion_found,
    measured,
    no_corrosion,
    proof_load,
    survived,
    within,
)
from relcore._problem.technique import Technique
from relcore.inspections._update import update

__all__ = [
    "Inspection",
    "Technique",
    "corrosion_found",
    "measured",
    "no_corrosion",
    "proof_load",
    "survived",
    "update",
    "within",
]
