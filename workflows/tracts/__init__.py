"""Tractography, the major tracts, and profiles along them."""

from workflows.tracts import report
from workflows.tracts.graph import init_tracts_wf

__all__ = ["init_tracts_wf", "report"]
