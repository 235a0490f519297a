"""What the report shows and says of tissue, thickness and atrophy."""

from isobrain.moved import forwarding
from workflows.tissue.report import atrophy, segment, thickness

__all__ = ["atrophy", "segment", "thickness"]
__getattr__ = forwarding(__name__)
