"""Scores of a segmentation against the truth or against raters. Distances are in millimetres."""

from isobrain.metrics.distances import hausdorff_distance, pratt_figure_of_merit
from isobrain.metrics.observers import Agreement, Estimate, observer_agreement, pairwise_distances
from isobrain.metrics.overlap import dice, lesion_f1, overlap_fraction, volume_error

__all__ = [
    "Agreement",
    "Estimate",
    "dice",
    "hausdorff_distance",
    "lesion_f1",
    "observer_agreement",
    "overlap_fraction",
    "pairwise_distances",
    "pratt_figure_of_merit",
    "volume_error",
]
