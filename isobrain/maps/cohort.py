"""Stacking people's maps, with a stated rule for what is missing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from isobrain.errors import DataError
from isobrain.images.morphology import without_holes
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Grid, Volume
from isobrain.maps.formats import MapFiles, NiftiFormat, format_of
from isobrain.maps.profiles import ProfileFormat
from isobrain.maps.tables import TableFormat, TotalsFormat
from isobrain.numerics.arrays import Array


@dataclass(frozen=True)
class Cohort:
    """Each person's maps, of which there may be several. The very first sets the grid."""

    people: Sequence[Sequence[MapFiles]]
    zero_is_data: bool = False
    """True for masks and probabilities. In other maps, zeros around the brain mean no data."""
    smoothing_mm: float = 0.0
    within: Volume | None = None
    """A mask outside which volumes are not analysed."""
    weights: Sequence[Sequence[float]] = ()
    """For each person, those of their maps. Without any, a person's maps are averaged."""
    column: str = ""
    """The measure to read, if the maps are tables of regions."""
    least_mean: float = -np.inf
    """Locations are analysed only where the mean of all the maps exceeds this."""
    totals: Sequence[str] = ()
    """The columns to read, if each map is a person's tables of one row."""
    regions: Sequence[Array] = ()
    """Each region's flat voxel numbers, if volumes are to be read as their regional means."""
    flat_within: Array | None = None
    """A mask of the flattened locations, of any format."""
    nodes: Mapping[str, Sequence[int]] | None = None
    """Each tract's, if the maps are tables of profiles."""

    def stack(self, fewest_present: int) -> tuple[Array, Array]:
        """Samples (people, locations), and the flat mask of where at least so many have data."""
        return self.stack_with_means(fewest_present)[:2]

    def stack_with_means(self, fewest_present: int) -> tuple[Array, Array, Array]:
        """The same, and each location's mean over all the maps, whatever their weights.

        The files are read twice, so that only those locations are ever held for everyone.
        """
        first = self.people[0][0]
        layout = self._layout(first)
        size = len(self.regions) or layout.size

        def read(maps: Sequence[MapFiles]) -> list[Array]:
            if isinstance(layout, NiftiFormat):
                return [self._by_region(self._volume(files, layout.grid)) for files in maps]
            return [self._blanked(layout.read(files)) for files in maps]

        present, total = np.zeros(size, np.int32), np.zeros(size)
        for maps in self.people:
            if (
                not (known := np.isfinite(values := self._mean(read(maps)))).any()
                and not self.column
            ):
                path = next(iter(maps[0].values()))
                raise DataError(f"{path} holds no data. Mend it, or leave that person out.")
            present += known
            np.add(total, values, out=total, where=known)
        means = total / np.maximum(present, 1)
        domain = (present >= fewest_present) & (means > self.least_mean)
        if self.within and isinstance(layout, NiftiFormat):
            domain &= self.within.resampled(layout.grid, order=0).data.ravel()
        if self.flat_within is not None and not (domain := domain & self.flat_within).any():
            raise DataError(
                "--mask holds no location at which the maps have data. Check its space."
            )
        if self.column:  # Every region keeps its row.
            domain[:] = True
        if not domain.any():
            raise DataError("The maps have no location in common. Check their registration.")
        samples = np.empty((len(self.people), domain.sum()), np.float32)
        for number, maps in enumerate(self.people):
            parts = [values[domain] for values in read(maps)]
            samples[number] = (
                np.dot(self.weights[number], parts) if self.weights else self._mean(parts)
            )
        return samples, domain, means[domain]

    def _mean(self, maps: list[Array]) -> Array:
        """A map is missing where any is, so that a person's value means the same everywhere."""
        if len(maps) == 1:
            return maps[0]
        if self.totals or self.nodes:  # A first visit has no change, and one may lack a tract.
            return np.ma.masked_invalid(maps).mean(axis=0).filled(np.nan)
        return np.mean(maps, axis=0)

    def _layout(self, first: MapFiles) -> Any:
        if self.nodes:
            return ProfileFormat(self.nodes, self.column)
        if self.totals:
            return TotalsFormat(self.totals)
        is_table = self.column and not self.regions
        return TableFormat(first, self.column) if is_table else format_of(first)

    def _by_region(self, values: Array) -> Array:
        if not self.regions:
            return values
        known = (inside[np.isfinite(inside)] for inside in map(values.take, self.regions))
        return np.array([inside.mean(dtype=float) if inside.size else np.nan for inside in known])

    def _volume(self, files: MapFiles, grid: Grid) -> Array:
        volume = load_volume(files[""], missing=np.nan).reoriented_like(grid.affine)
        volume = volume.with_data(self._blanked(volume.data))
        if not volume.grid.matches(grid):
            # A mask stays a mask, so that its exact band still applies.
            order = 0 if np.isin(volume.data, (0, 1)).all() else 1
            volume = volume.resampled(grid, order=order, outside=np.nan)
        return (
            smooth_known(volume, self.smoothing_mm) if self.smoothing_mm else volume
        ).data.ravel()

    def _blanked(self, values: Array) -> Array:
        """With NaN for no data. A map that has NaN of its own has said what is missing."""
        known = np.isfinite(values)
        if known.all() and not self.zero_is_data and not np.isin(values, (0, 1)).all():
            known = values != 0
            if values.ndim == 3:
                known = without_holes(known)
        return np.where(known, values, np.nan)


def smooth_known(volume: Volume, fwhm_mm: float) -> Volume:
    """A Gaussian mean of the voxels that have data, so that edges are not drawn toward zero."""
    known = np.isfinite(volume.data)
    total, weight = (
        volume.with_data(data).smoothed(fwhm_mm).data
        for data in (np.where(known, volume.data, 0), known)
    )
    return volume.with_data(np.where(known, total / np.maximum(weight, 1e-12), np.nan))
