"""Contrasts and their level sets from BOLD."""

from workflows.activation import report
from workflows.activation.graph import init_activation_wf

__all__ = ["init_activation_wf", "report"]
