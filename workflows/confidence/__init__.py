"""Confidence regions for a group."""

from workflows.confidence import report
from workflows.confidence.graph import init_confidence_wf, init_joint_regions_wf, init_joint_wf

__all__ = ["init_confidence_wf", "init_joint_regions_wf", "init_joint_wf", "report"]
