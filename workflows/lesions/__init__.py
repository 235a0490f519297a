"""White-matter lesions."""

from workflows.lesions import report
from workflows.lesions.graph import init_change_wf, init_lesions_wf, init_visits_wf

__all__ = ["init_change_wf", "init_lesions_wf", "init_visits_wf", "report"]
