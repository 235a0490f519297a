"""The field of susceptibility distortion, for the analyses of echo-planar series."""

from workflows.distortion import report

__all__ = ["report"]
