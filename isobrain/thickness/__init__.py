"""Projection-based cortical thickness (Dahnke, Yotter and Gaser 2013)."""

from isobrain.thickness.projection import cortical_thickness
from isobrain.thickness.regions import Cortex, measure_cortex

__all__ = ["Cortex", "cortical_thickness", "measure_cortex"]
