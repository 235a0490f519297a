"""Nipype: a thin interface for each step, a small graph for each analysis, and the runner."""

import os

# Nipype calls home unless these are set before it is imported.
os.environ["NIPYPE_NO_ET"] = "1"
os.environ["NO_ET"] = "1"
