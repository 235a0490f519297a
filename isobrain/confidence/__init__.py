"""Simultaneous confidence regions for excursion sets (Qin, Davenport and Schwartzman)."""

from isobrain.confidence.band import ConfidenceBand, ConfidenceRegions
from isobrain.confidence.estimate import CoverageWarning, confidence_band

__all__ = ["ConfidenceBand", "ConfidenceRegions", "CoverageWarning", "confidence_band"]
