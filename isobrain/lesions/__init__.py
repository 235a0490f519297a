"""White-matter lesions by hierarchical level sets and AR-Boost (Saha et al.)."""

from isobrain.lesions.boosting import ARBoostClassifier
from isobrain.lesions.hierarchy import hierarchical_level_set
from isobrain.lesions.model import LesionModel, Lesions, segment_lesions
from isobrain.lesions.prepare import PreparedFlair, prepare_flair

__all__ = [
    "ARBoostClassifier",
    "LesionModel",
    "Lesions",
    "PreparedFlair",
    "hierarchical_level_set",
    "prepare_flair",
    "segment_lesions",
]
