"""Fascicles from diffusion MRI by Elastic Basis Pursuit (Zheng, Pestilli and Rokem 2014)."""

from isobrain.fascicles.fit import FascicleFit
from isobrain.fascicles.gradients import Gradients
from isobrain.fascicles.model import FascicleModel

__all__ = ["FascicleFit", "FascicleModel", "Gradients"]
