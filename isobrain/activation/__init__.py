"""Activation as a level set (Harmany, Willett, Singh and Nowak)."""

from isobrain.activation.holdout import LevelSet, estimate_level_set
from isobrain.activation.nested import NestedSets, nested_level_sets

__all__ = ["LevelSet", "NestedSets", "estimate_level_set", "nested_level_sets"]
