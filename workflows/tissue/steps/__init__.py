"""The steps that segment a T1w, measure its cortex, and compare visits."""

from isobrain.moved import forwarding

__getattr__ = forwarding(__name__)
