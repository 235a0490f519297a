"""The output space and the user's atlases, as every step that needs them is told of them."""

from dataclasses import field
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import numpy as np

from isobrain.anatomy.spaces import Space, fit_bridge
from isobrain.atlases.atlas import Atlas
from isobrain.atlases.naming import Expected, Namer
from isobrain.images.nifti import load_mask_on, load_volume
from isobrain.registration.itk_files import load_warp, save_warp
from isobrain.renamed import formerly
from workflows.engine.inputs import CustomAtlas, Frame, Options, OutputSpace
from workflows.engine.typed_step import StepInput


@formerly("Placed", own_atlases="custom_atlases")
class SpaceInput(StepInput):
    resolution_mm: float = 2.0
    space: OutputSpace | None = None
    """None for our own template's."""
    custom_atlases: list[CustomAtlas] = field(default_factory=list)

    def load_space(self) -> Space:
        return (
            _other_space(self.space, self.resolution_mm)
            if self.space
            else Space.ours(self.resolution_mm)
        )

    def load_atlases(self) -> dict[str, Atlas]:
        return {atlas.label: _load_atlas(atlas) for atlas in self.custom_atlases}


def space_inputs(options: Options) -> dict[str, Any]:
    """The inputs of `SpaceInput`."""
    return {
        "resolution_mm": options.resolution_mm,
        "space": options.space,
        "custom_atlases": list(options.custom_atlases),
    }


def namer_for(frame: Frame, given: SpaceInput, expected: Expected) -> Namer:
    if frame == "native":
        return Namer(None, custom_atlases=given.load_atlases())
    if frame == "output" and given.space:
        return Namer(given.load_space().standard_points, expected, False, given.load_atlases())
    return Namer(
        expected=expected, approximate=frame == "other_mni", custom_atlases=given.load_atlases()
    )


def _load_atlas(source: CustomAtlas) -> Atlas:
    image = load_volume(source.path)
    labels = image.with_data(np.rint(image.data).astype(np.int32, order="C"))
    return Atlas(labels, dict(zip(source.indices, source.names, strict=True)))


@lru_cache(2)
def _other_space(space: OutputSpace, resolution_mm: float) -> Space:
    t1w = load_volume(space.t1w)
    mask = load_mask_on(space.mask, t1w.grid)
    files = [Path(f"{space.bridge}.{way}.h5") for way in ("to", "from")]
    # One fit serves every person and every run. Two that race make the same bytes.
    if not all(path.exists() for path in files):
        files[0].parent.mkdir(parents=True, exist_ok=True)
        partials = [path.with_name(f".{uuid4().hex}.partial") for path in files]
        save_warp(fit_bridge(t1w, mask.data), *partials)
        for unfinished, path in zip(partials, files, strict=True):
            unfinished.replace(path)
    return Space.of(space.name, t1w, mask, load_warp(*files), resolution_mm)
