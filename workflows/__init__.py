"""Nipype: the engine, and for each analysis its graph, its steps and its report."""

import os

from isobrain.moved import forwarding

__getattr__ = forwarding(__name__)

# Nipype calls home unless these are set before it is imported.
os.environ["NIPYPE_NO_ET"] = "1"
os.environ["NO_ET"] = "1"
