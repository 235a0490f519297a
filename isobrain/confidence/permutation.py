"""Family-wise corrected p values, from the largest t or TFCE under relabelling.

What is relabelled are the residuals of the null model (Freedman and Lane 1983), as far as the
design lets them be exchanged (Winkler et al. 2014).
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse

from isobrain.confidence.blocks import BlockStatistic, Clustered
from isobrain.confidence.families import Part, each_contrast, model_for, parts_of
from isobrain.confidence.model import FEWEST_PEOPLE, Mean, Regression
from isobrain.confidence.samples import Maps
from isobrain.confidence.tfce import tfce
from isobrain.numerics.arrays import Array

Scheme = Literal["rows", "signs", "blocks"]
# t values held at once, and the locations whose residuals are.
_MOST_VALUES, _BLOCK_LOCATIONS = 2**25, 256


class Neighbourhood(NamedTuple):
    """Which locations of a map touch, for TFCE.

    Attributes
    ----------
    neighbours : sparse array (locations, locations)
        Not 0 where two of the flattened map's locations touch.
    extent_power : float
        0.5 for volumes, and 1 for surfaces.
    """

    neighbours: sparse.csr_array
    extent_power: float = 0.5

    def largest_tfce(self, t: Array) -> float:
        return float(tfce(t, self.neighbours, self.extent_power).max())


class CorrectedP(NamedTuple):
    """Two-sided, family-wise corrected p values of one contrast in one map.

    Attributes
    ----------
    max_t, tfce : ndarray
        In the map's shape, and NaN where nothing was tested. `tfce` is None without neighbours.
    scheme : {"rows", "signs", "blocks"}
        What was relabelled: the order of the rows, their signs, or the signs of whole blocks.
    """

    max_t: Array
    tfce: Array | None
    scheme: Scheme


def permutation_test(
    maps: Sequence[Maps],
    permutations: int = 5000,
    seed: int = 0,
    *,
    design: Array | None = None,
    contrast: Array | None = None,
    blocks: Array | None = None,
    neighbourhoods: Sequence[Neighbourhood | None] = (),
    threads: int = 1,
) -> list[CorrectedP]:
    """Test that a mean or contrasts are 0, with one family over all maps, contrasts and locations.

    Independent rows are permuted, and give the t of ordinary least squares. For a mean, their signs
    are flipped. In blocks, the signs of whole blocks are flipped, and t is cluster-robust.

    Parameters
    ----------
    maps : sequence of Maps
        With the rows in one order.
    permutations : int
        The number of relabellings. No p is below 1 / (permutations + 1).
    seed : int
        For the relabellings.
    design : ndarray (rows, p), optional
        A second-level design matrix, with its intercept.
    contrast : ndarray (p,) or (contrasts, p), optional
        The weights of its columns.
    blocks : ndarray (rows,), optional
        A label for each row. Rows that share one are not independent.
    neighbourhoods : sequence of Neighbourhood or None
        One for each map, for TFCE.
    threads : int
        It never changes the result.

    Returns
    -------
    list of CorrectedP
        For the first map each contrast's, then for the second, and so on.

    References
    ----------
    Freedman and Lane (1983). Winkler et al. (2014), NeuroImage 92, 381-397.
    """
    if permutations < 1:
        raise ValueError(f"permutations must be at least 1, not {permutations}.")
    rows = len(maps[0].samples)
    null = _null_design(rows, design, contrast)
    families = [
        (parts_of(family, design, weights, blocks, "mean"), neighbourhood)
        for family, neighbourhood in zip(maps, neighbourhoods or [None] * len(maps), strict=True)
        for weights in each_contrast(contrast)
    ]
    scheme = _scheme([part for parts, _ in families for part in parts], null)
    if scheme == "blocks":  # All parts must then follow the same signs.
        everyone = np.ones(rows, bool)
        for (parts, _), weights in zip(families, each_contrast(contrast) * len(maps), strict=True):
            model = model_for(rows, design, weights, blocks, present=everyone)
            parts[0] = Part(parts[0].maps, model, parts[0].columns)
    draws = _draws(scheme, families[0][0][0].model.units, permutations, seed)
    with ThreadPoolExecutor(threads) as pool:
        tested = [_tested(*family, null, scheme, draws, pool) for family in families]
    largest = np.max([maxima for _, maxima in tested], axis=0)
    shapes = [family.samples.shape[1:] for family in maps for _ in each_contrast(contrast)]
    results = []
    for (observed, _), shape, (_, neighbourhood) in zip(tested, shapes, families, strict=True):
        max_t, enhanced = (_p(*pair).reshape(shape) for pair in zip(observed, largest, strict=True))
        results.append(CorrectedP(max_t, enhanced if neighbourhood else None, scheme))
    return results


def _null_design(rows: int, design: Array | None, contrast: Array | None) -> Array:
    """What the design can still fit when every contrast is 0."""
    if design is None or contrast is None:
        return np.zeros((rows, 0))
    scale = np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    weights = np.atleast_2d(contrast) / scale
    weights = weights / np.linalg.norm(weights, axis=1, keepdims=True)
    return (design / scale) @ linalg.null_space(weights, 1e-9)


def _scheme(parts: Sequence[Part], null: Array) -> Scheme:
    if any(isinstance(part.model, Clustered) for part in parts):
        return "blocks"
    # Reordering rows leaves their mean as it is, so it cannot test that.
    constant = np.ones(len(null))
    return "rows" if np.allclose(null @ (np.linalg.pinv(null) @ constant), 1) else "signs"


def _draws(scheme: Scheme, units: int, permutations: int, seed: int) -> Array:
    """Orders or signs (1 + permutations, units), of which the first changes nothing."""
    random = np.random.default_rng(seed)
    if scheme == "rows":
        orders = np.tile(np.arange(units, dtype=np.int32), (permutations, 1))
        return np.vstack([orders[0], random.permuted(orders, axis=1)])
    signs = random.choice(np.array([-1, 1], np.float32), (permutations, units))
    return np.vstack([np.ones(units, np.float32), signs])


def _tested(
    parts: Sequence[Part],
    neighbourhood: Neighbourhood | None,
    null: Array,
    scheme: Scheme,
    draws: Array,
    pool: ThreadPoolExecutor,
) -> tuple[Array, Array]:
    """The observed |t| and TFCE (2, locations), and their maxima (2, draws)."""
    size = parts[0].maps.samples[0].size
    observed, maxima = np.zeros((2, size)), np.zeros((2, len(draws)))
    batch = max(1, _MOST_VALUES // size)
    for start in range(0, len(draws), batch):
        chosen = draws[start : start + batch]
        t = np.full((len(chosen), size), np.nan, np.float32)
        for part in parts:
            columns = np.arange(size)[part.columns]
            testable = np.flatnonzero(~np.broadcast_to(part.maps.sparse, len(columns)))
            starts = range(0, len(testable), _BLOCK_LOCATIONS)
            pieces = [testable[first : first + _BLOCK_LOCATIONS] for first in starts]
            found = pool.map(_t_maps(part, null, scheme, chosen), pieces)
            for piece, values in zip(pieces, found, strict=True):
                t[:, columns[piece]] = values
        if not start:
            observed[:] = np.abs(t[0])
        np.nan_to_num(t, copy=False)
        maxima[0, start : start + batch] = np.maximum(t.max(axis=1), -t.min(axis=1))
        if neighbourhood:
            maxima[1, start : start + batch] = list(pool.map(neighbourhood.largest_tfce, t))
            if not start:
                observed[1] = np.where(np.isnan(observed[0]), np.nan, tfce(t[0], *neighbourhood))
    return observed, maxima


def _t_maps(part: Part, null: Array, scheme: Scheme, draws: Array) -> Callable[[Array], Array]:
    """A function from column numbers to their t (draws, columns), which is NaN if untestable."""
    model, values = part.model, part.maps.samples.reshape(len(null), -1)
    if isinstance(model, Mean):
        return lambda columns: _t_of_mean(values[:, columns], draws, model.fewest_present)
    present = model.present if isinstance(model, Clustered) else np.ones(len(null), bool)
    nuisance = linalg.orth(null * present[:, None]) if null.size else null
    if isinstance(model, Clustered):
        t_of = partial(_t_of_blocks, BlockStatistic(model, np.ones(1), draws, studentised=True))
    else:
        bases = model.basis[draws] if scheme == "rows" else model.basis * draws[..., None]
        t_of = partial(_t_of_least_squares, model, np.ascontiguousarray(bases.mT, np.float32))

    def t_maps(columns: Array) -> Array:
        data = np.where(present[:, None], values[:, columns], 0).astype(float)
        residuals = data - nuisance @ (nuisance.T @ data)
        norms = np.linalg.norm(residuals, axis=0)
        varies = model.fit(data).error > 1e-12 * np.abs(data).max(axis=0)
        unit = np.where(varies, residuals / np.where(varies, norms, 1), 0).astype(np.float32)
        return np.where(varies, t_of(unit), np.nan)

    return t_maps


def _t_of_blocks(statistic: BlockStatistic, unit: Array) -> Array:
    return np.vstack(list(statistic.values(unit)))


def _t_of_least_squares(model: Regression, bases: Array, unit: Array) -> Array:
    """From each draw's basis (draws, p, rows), and residuals whose squares add up to 1."""
    fitted = (bases.reshape(-1, len(unit)) @ unit).reshape(*bases.shape[:2], unit.shape[1])
    left = np.maximum(1 - np.einsum("bkl,bkl->bl", fitted, fitted), 1e-7)
    direction = (model.contrast / np.linalg.norm(model.contrast)).astype(np.float32)
    return direction @ fitted / np.sqrt(left / (len(unit) - bases.shape[1]))


def _t_of_mean(values: Array, signs: Array, fewest_present: int) -> Array:
    counts, known = np.isfinite(values).sum(axis=0), np.nan_to_num(values).astype(float)
    varies = np.fmax.reduce(values) > np.fmin.reduce(values)
    testable = varies & (counts >= max(fewest_present, FEWEST_PEOPLE))
    scale = np.where(testable, np.sqrt(counts * (known**2).sum(axis=0)), 1)
    shares = signs @ (known / scale).astype(np.float32)
    t = shares * np.sqrt(np.maximum(counts - 1, 0) / np.maximum(1 - shares**2, 1e-7))
    return np.where(testable, t, np.nan)


def _p(observed: Array, maxima: Array) -> Array:
    """The share of draws that reach each value. The first is the data as they are."""
    below = np.searchsorted(np.sort(maxima), np.nan_to_num(observed) * (1 - 1e-6))
    return np.where(np.isnan(observed), np.nan, 1 - below / len(maxima))
