"""Segments joined into whole candidates, so that false positives are rejected lesion by lesion."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

SMALLEST_ML = 0.005
"""Five voxels of 1 mm. A smaller speck cannot be told from noise."""
_FAINTEST = 0.12
# A faint candidate reaches as far as this share of its peak, if that is under the cutoff.
_SHARE_OF_PEAK = 0.7


class Candidates(NamedTuple):
    of_segment: Array
    """Each segment's candidate, or -1."""
    cutoffs: Array
    """The probability from which each segment belongs to one."""
    rows: Array
    """(candidates, 3): the log of the volume, and the log odds of the peak and of the mean."""

    def by_segment(self, values: Array) -> Array:
        return np.append(values, np.zeros(1, values.dtype))[self.of_segment]


@formerly("SecondLook")
class CandidateModel(NamedTuple):
    """A logistic model of whether a rater marks a candidate. Richer ones did no better."""

    weights: Array
    offset: float
    least: float
    """The confidence from which a candidate is a lesion."""
    load_factor: float
    """In nine of ten held-out people, the load plus 1 mL was within this factor of the rater's."""

    def confidence(self, candidates: Candidates) -> Array:
        return special.expit(candidates.rows @ self.weights + self.offset)

    def load_range_ml(self, load_ml: float) -> tuple[float, float]:
        return max(0.0, (load_ml + 1) / self.load_factor - 1), (load_ml + 1) * self.load_factor - 1


def touching(labels: Array) -> Array:
    """The pairs (n, 2) of segments, counted from 0, that share a face, an edge or a corner."""
    padded, base = np.pad(np.ascontiguousarray(labels), 1), int(labels.max()) + 1
    at, steps = np.flatnonzero(padded), np.array(padded.strides) // padded.itemsize
    here, pairs = padded.flat[at].astype(np.int64), []
    for offset in list(product((-1, 0, 1), repeat=3))[:13]:
        other = padded.ravel()[at + steps @ offset]
        pairs.append((here * base + other)[(other > 0) & (other != here)])
    return np.column_stack(np.divmod(np.unique(np.concatenate(pairs)), base)).astype(np.int32) - 1


@formerly(chances="probabilities")
def find_candidates(
    volume_ml: Array, probabilities: Array, edges: Array, cutoff: float
) -> Candidates:
    """From the segments' volumes and probabilities, and the pairs that are `touching`."""
    peaks = greatest_of(
        probabilities, faint := joined(probabilities >= min(_FAINTEST, cutoff), edges)
    )
    cutoffs = np.clip(_SHARE_OF_PEAK * np.append(peaks, 1)[faint], _FAINTEST, cutoff)
    pieces = joined(probabilities >= cutoffs, edges)
    size, total = (
        np.bincount(pieces + 1, weights)[1:] for weights in (volume_ml, volume_ml * probabilities)
    )
    odds = special.logit(np.clip([greatest_of(probabilities, pieces), total / size], 0.01, 0.99))
    large = np.append(size >= SMALLEST_ML, False)
    numbers = np.where(large, large.cumsum() - 1, -1)[pieces]
    return Candidates(numbers, cutoffs, np.column_stack([np.log(size), *odds])[large[:-1]])


def joined(chosen: Array, edges: Array) -> Array:
    """The piece of each chosen segment, counted from 0, and -1 for the others."""
    edges = edges[chosen[edges[:, 0]] & chosen[edges[:, 1]]]
    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), (len(chosen),) * 2)
    pieces = np.full(len(chosen), -1)
    found = sparse.csgraph.connected_components(graph, directed=False)[1]
    pieces[chosen] = np.unique(found[chosen], return_inverse=True)[1]
    return pieces


def greatest_of(values: Array, pieces: Array) -> Array:
    greatest = np.zeros(pieces.max(initial=-1) + 1)
    np.maximum.at(greatest, pieces[pieces >= 0], values[pieces >= 0])
    return greatest
