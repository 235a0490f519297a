"""Simultaneous confidence regions for excursion sets (Qin, Davenport and Schwartzman)."""

from isobrain.confidence.band import (
    ConfidenceBand,
    ConfidenceRegions,
    conjunction,
    largest_difference,
)
from isobrain.confidence.contrasts import contrasts_of
from isobrain.confidence.estimate import CoverageWarning, confidence_band, joint_bands
from isobrain.confidence.formula import Design
from isobrain.confidence.permutation import CorrectedP, Neighbourhood, permutation_test
from isobrain.confidence.samples import Maps

__all__ = [
    "ConfidenceBand",
    "ConfidenceRegions",
    "CorrectedP",
    "CoverageWarning",
    "Design",
    "Maps",
    "Neighbourhood",
    "confidence_band",
    "conjunction",
    "contrasts_of",
    "joint_bands",
    "largest_difference",
    "permutation_test",
]
