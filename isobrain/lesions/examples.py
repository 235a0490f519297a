"""What a lesion model is trained on."""

from typing import NamedTuple

from isobrain.numerics.arrays import Array


class Examples(NamedTuple):
    """One scan's segments."""

    rows: Array
    volume_ml: Array
    lesion_ml: Array
    """How much of each segment the rater marked."""
    true_ml: float
    """All that the rater marked, in a segment or not."""
    real: bool
    edges: Array | None = None
    """The pairs of segments that touch."""
    hits: Array | None = None
    """(n, 2): a segment, and the number of a marked lesion that it overlaps."""
    lesions: int = 0
    """How many the rater marked."""

    def dice(self, chosen: Array) -> float:
        sizes = self.volume_ml[chosen].sum() + self.true_ml
        return float(2 * self.lesion_ml[chosen].sum() / sizes) if sizes else 1.0
