"""Grey matter, white matter and CSF."""

from workflows.tissue import report
from workflows.tissue.graph import init_atrophy_wf, init_tissue_wf

__all__ = ["init_atrophy_wf", "init_tissue_wf", "report"]
