"""The steps that find a field, and place it in a series."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold.resample import mean_image
from isobrain.distortion.field import Field, field_from_pair, place_field
from isobrain.distortion.phase import cleaned, field_from_phase, in_radians
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.registration.motion import estimate_motion
from workflows.distortion.inputs import Kind
from workflows.engine.outputs import Image, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

IN_HZ = {"Units": "Hz"}


class EstimateField(TypedStep):
    """The field in Hz, from what a `FieldSource` describes."""

    class Given(StepInput):
        kind: Kind
        images: list[Path]
        scale: float = 1.0
        volumes: list[list[int]] = field(default_factory=list)
        mm_per_hz: list[list[float]] = field(default_factory=list)

    class Made(StepResult):
        field: Saved

    def compute(self, given: Given) -> Made:
        if given.kind == "pair":
            means = [_mean(*own) for own in zip(given.images, given.volumes, strict=True)]
            found = field_from_pair(means, np.array(given.mm_per_hz))
            return self.Made(field=Saved(found.save, ".nii"))
        *maps, magnitude = (_first(path) for path in given.images)
        if given.kind == "hz":
            hz = cleaned(maps[0].with_data(maps[0].data * given.scale), magnitude)
        else:
            *earlier, phase = (in_radians(own.data) for own in maps)
            hz = field_from_phase(maps[0].with_data(phase - sum(earlier)), magnitude, given.scale)
        return self.Made(field=Saved(Field(hz, magnitude.resampled(hz.grid)).save, ".nii"))


def _first(path: Path) -> Volume:
    series = load_series(path)
    return series.with_data(series.data[..., 0]).canonical()


def _mean(path: Path, volumes: list[int]) -> Volume:
    series = load_scan(path).canonical()
    series = series.with_data(series.data[..., volumes])
    return (
        mean_image(series, estimate_motion(series))
        if volumes[1:]
        else series.with_data(series.data[..., 0])
    )


class PlaceField(TypedStep):
    """The field on a series' grid, and that series' mean image without its distortion."""

    class Given(StepInput):
        field: Path
        mean: Path
        mm_per_hz: list[float]
        seed: int = 0

    class Made(StepResult):
        fieldmap: Image
        boldref: Image
        before: Volume

    def compute(self, given: Given) -> Made:
        mean = load_volume(given.mean)
        found = place_field(Field.load(given.field), mean, np.array(given.mm_per_hz), given.seed)
        return self.Made(
            fieldmap=Image(found.hz, IN_HZ), boldref=Image(found.undone(mean)), before=mean
        )
