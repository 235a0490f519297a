"""White-matter lesions by hierarchical level sets and AR-Boost (Saha et al.)."""

from typing import TYPE_CHECKING

from isobrain.lazy import on_first_use
from isobrain.lesions.hierarchy import hierarchical_level_set
from isobrain.lesions.model import LesionModel, Lesions, segment_lesions
from isobrain.lesions.prepare import PreparedFlair, prepare_flair

if TYPE_CHECKING:
    from isobrain.lesions.boosting import ARBoostClassifier

__getattr__ = on_first_use("isobrain.lesions.boosting", "ARBoostClassifier")
__all__ = [
    "ARBoostClassifier",
    "LesionModel",
    "Lesions",
    "PreparedFlair",
    "hierarchical_level_set",
    "prepare_flair",
    "segment_lesions",
]
