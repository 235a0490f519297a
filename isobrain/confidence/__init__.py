"""Simultaneous confidence regions for excursion sets (Qin, Davenport and Schwartzman)."""

from isobrain.confidence.band import ConfidenceBand, ConfidenceRegions, conjunction
from isobrain.confidence.estimate import CoverageWarning, confidence_band, joint_bands
from isobrain.confidence.samples import Maps

__all__ = [
    "ConfidenceBand",
    "ConfidenceRegions",
    "CoverageWarning",
    "Maps",
    "confidence_band",
    "conjunction",
    "joint_bands",
]
