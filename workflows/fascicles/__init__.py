"""Fascicles and scalar maps from diffusion."""

from workflows.fascicles import report
from workflows.fascicles.graph import init_fascicles_wf

__all__ = ["init_fascicles_wf", "report"]
