"""Tractography along fascicles, the major tracts, and profiles along them."""

from isobrain.tracts.profiles import profile, weight_along
from isobrain.tracts.recognition import Tract, find_tracts
from isobrain.tracts.tracking import track

__all__ = ["Tract", "find_tracts", "profile", "track", "weight_along"]
