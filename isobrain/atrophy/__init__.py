"""The change of brain volume between visits, measured directly."""

from isobrain.atrophy.change import SegmentedScan, VolumeChange, measure_change

__all__ = ["SegmentedScan", "VolumeChange", "measure_change"]
