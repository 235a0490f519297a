"""Susceptibility distortion: finding the field, and undoing what it did."""

from isobrain.distortion.columns import unwarp
from isobrain.distortion.pair import displacement_from_pair

__all__ = ["displacement_from_pair", "unwarp"]
