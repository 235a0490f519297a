"""From a raw T1w to a bias-corrected image, a brain mask and a warp to standard space."""

from isobrain.anatomy.prepare import Anatomy, prepare_anatomy

__all__ = ["Anatomy", "prepare_anatomy"]
