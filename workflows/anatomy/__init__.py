"""The T1w on which the other analyses build, and the placing of other scans in it."""

from workflows.anatomy import report
from workflows.anatomy.graph import NATIVE_FIELDS, STANDARD_FIELDS, init_anatomy_wf

__all__ = ["NATIVE_FIELDS", "STANDARD_FIELDS", "init_anatomy_wf", "report"]
