"""What the report shows and says of activation."""

from workflows.activation.report import contrasts, runs

__all__ = ["contrasts", "runs"]
