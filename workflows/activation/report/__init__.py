"""What the report shows and says of activation."""

from workflows.activation.report import bands, contrasts, runs

__all__ = ["bands", "contrasts", "runs"]
