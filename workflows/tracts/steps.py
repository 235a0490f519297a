"""The step that tracks and recognises a person's tracts, and measures along them."""

from functools import partial
from pathlib import Path

import numpy as np

from isobrain.images.nifti import load_mask, load_series, load_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_affine, load_warp
from isobrain.tissue.model import segment_tissue
from isobrain.tracts import Tract, find_tracts, profile, weight_along
from isobrain.tracts.stopping import tracking_mask
from isobrain.tracts.streamlines import density, lengths_mm, resampled, save_tck
from workflows.anatomy.steps import scan_warp
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

_OF_TENSOR = (
    Measure("fa", 0, "Fractional anisotropy"),
    Measure("md", 0, "Mean diffusivity", "mm^2/s"),
    Measure("ad", 0, "Axial diffusivity", "mm^2/s"),
    Measure("rd", 0, "Radial diffusivity", "mm^2/s"),
)
_WEIGHT = Measure(
    "fascicle_weight", 0, "Weight of the fascicle along the tract, over the unweighted signal"
)
_SUMMARY = (
    Measure("name", 0, "The tract"),
    Measure("status", 0, "found, or why it is missing"),
    Measure("streamlines", 0, "How many were kept, which says nothing of the number of axons"),
    Measure("length_mm", 0, "Their mean length", "mm"),
    Measure("volume_ml", 0, "Volume of the voxels that they pass through", "mL"),
    Measure("fa", 0, "Mean of the profile of fractional anisotropy"),
)


class FindTracts(TypedStep):
    """Tractograms are keyed by the tract's name, and lie in the diffusion scan's own space."""

    class Given(StepInput):
        scalars: dict[str, Path]
        maps: dict[str, Path]
        transform: Path
        t1w: Path | None = None
        t1w_mask: Path | None = None
        to_standard: Path | None = None
        to_native: Path | None = None
        labels: Path | None = None
        """The T1w's tissue classes. Without them they are found here."""
        seed: int = 0

    class Made(StepResult):
        tractograms: dict[str, Saved]
        profiles: Tsv
        summary: Tsv
        tracts: list[Tract]
        fa: Volume

    def compute(self, given: Given) -> Made:
        maps = [
            load_volume(given.scalars[f"tensor:{mean.name}"]).canonical() for mean in _OF_TENSOR
        ]
        peaks, weights = (
            load_series(given.maps[f"ebp:{name}"]).canonical() for name in ("peaks", "weights")
        )
        directions = peaks.data.reshape(*weights.data.shape, 3)
        directions = directions / np.linalg.norm(directions, axis=4, keepdims=True).clip(1e-30)
        fa, to_t1w = maps[0], np.linalg.inv(load_affine(given.transform))
        mask = tracking_mask(fa, _tissue(given), to_t1w)
        warp = scan_warp(given.transform, given.to_standard, given.to_native)
        tracts = find_tracts(directions, weights.data, mask, warp, given.seed)
        found = [tract for tract in tracts if not tract.missing]
        tensor = fa.with_data(np.stack([*(image.data for image in maps), fa.data > 0], axis=3))
        measured = {tract.name: _profiles(tract, tensor, directions, weights) for tract in found}
        described = {column.name: column.sidecar for column in (*_OF_TENSOR, _WEIGHT)}
        rows: list[list[Cell]] = [
            [name, node, *values]
            for name, nodes in measured.items()
            for node, values in enumerate(nodes.tolist())
        ]
        nodes = {"node": {"Description": "Counted from 0: rightward, forward or upward"}}
        return self.Made(
            tractograms={
                tract.name: Saved(partial(save_tck, _thinned(tract)), ".tck") for tract in found
            },
            profiles=Tsv(["tract", "node", *described], rows, nodes | described),
            summary=Tsv(
                [column.name for column in _SUMMARY],
                [_summary(tract, measured.get(tract.name), fa) for tract in tracts],
                {column.name: column.sidecar for column in _SUMMARY},
            ),
            tracts=tracts,
            fa=fa,
        )


def _tissue(given: FindTracts.Given) -> Volume | None:
    if given.labels:
        return load_volume(given.labels)
    if not (given.t1w and given.t1w_mask and given.to_standard and given.to_native):
        return None
    warp = load_warp(given.to_standard, given.to_native)
    return segment_tissue(load_volume(given.t1w), load_mask(given.t1w_mask).data, warp).labels


def _profiles(tract: Tract, tensor: Volume, directions: Array, weights: Volume) -> Array:
    """(nodes, measures). `tensor` ends with its mask, so that zeros around it dilute no mean."""
    values = np.moveaxis(tensor.sample(np.moveaxis(tract.nodes, 2, 0)), 0, 2)
    means = profile(tract.nodes, values)
    weight = profile(tract.nodes, weight_along(tract.nodes, directions, weights))
    return np.column_stack([means[:, :-1] / means[:, -1:], weight])


def _thinned(tract: Tract) -> list[Array]:
    """Every other point halves the file, and strays from the path by a hair."""
    return [line[::2] for line in tract.streamlines]


def _summary(tract: Tract, profiles: Array | None, fa: Volume) -> list[Cell]:
    if profiles is None:
        return [tract.name, tract.missing, 0, np.nan, np.nan, np.nan]
    lines = resampled(tract.streamlines, 100)
    volume_ml = np.count_nonzero(density(lines, fa.grid).data) * fa.grid.voxel_ml
    length_mm, mean_fa = float(lengths_mm(lines).mean()), float(profiles[:, 0].mean())
    return [tract.name, "found", len(lines), length_mm, volume_ml, mean_fa]
