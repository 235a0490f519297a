"""Tissue classes from decision trees (Chao, Chen, Lin, Shih and Tsang 2009)."""

from typing import TYPE_CHECKING

from isobrain.lazy import on_first_use
from isobrain.tissue.model import CLASSES, TissueModel, Tissues, segment_tissue

if TYPE_CHECKING:
    from isobrain.tissue.paper import FEATURE_SETS, TissueTree, spatial_features

__getattr__ = on_first_use(
    "isobrain.tissue.paper", "FEATURE_SETS", "TissueTree", "spatial_features"
)
__all__ = [
    "CLASSES",
    "FEATURE_SETS",
    "TissueModel",
    "TissueTree",
    "Tissues",
    "segment_tissue",
    "spatial_features",
]
