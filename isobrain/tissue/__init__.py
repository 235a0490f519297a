"""Tissue classes from decision trees (Chao, Chen, Lin, Shih and Tsang 2009)."""

from isobrain.tissue.model import CLASSES, TissueModel, Tissues, segment_tissue
from isobrain.tissue.paper import FEATURE_SETS, TissueTree, spatial_features

__all__ = [
    "CLASSES",
    "FEATURE_SETS",
    "TissueModel",
    "TissueTree",
    "Tissues",
    "segment_tissue",
    "spatial_features",
]
