"""The steps that find a field, and place it in a series."""

from dataclasses import field
from pathlib import Path

import numpy as np

from isobrain.bold.resample import mean_image
from isobrain.distortion.checks import Verdict, axis_of_distortion, judge_field
from isobrain.distortion.field import Field, field_from_pair
from isobrain.distortion.phase import field_from_phase, in_radians, smooth_field, wrapping_range_hz
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.scans import load_scan
from isobrain.images.volumes import Volume
from isobrain.registration.motion import estimate_motion
from workflows.distortion.inputs import Kind
from workflows.engine.outputs import Image, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

IN_HZ = {"Units": "Hz"}
# Every head has more than this, near its sinuses.
_LEAST_HZ = 3.0
# Of the brightest volume. A b-value of 500 leaves less.
_LEAST_UNWEIGHTED = 0.75


class EstimateField(TypedStep):
    """The field in Hz, from what a `FieldSource` describes."""

    class Given(StepInput):
        kind: Kind
        images: list[Path]
        scale: float = 1.0
        volumes: list[list[int]] = field(default_factory=list)
        mm_per_hz: list[list[float]] = field(default_factory=list)

    class Made(StepResult):
        warnings: list[str] = field(default_factory=list)
        field: Saved

    def compute(self, given: Given) -> Made:
        found, warnings = (_from_pair if given.kind == "pair" else _from_gradient_echoes)(given)
        return self.Made(field=Saved(found.save, ".nii"), warnings=warnings)


def _from_pair(given: EstimateField.Given) -> tuple[Field, list[str]]:
    means = [_mean(*image) for image in zip(given.images, given.volumes, strict=True)]
    found = field_from_pair(means, steps := np.array(given.mm_per_hz))
    grid = means[0].grid
    stated = int(np.abs(np.linalg.solve(grid.affine[:3, :3], steps[0])).argmax())
    if axis_of_distortion(means[0].data, means[1].resampled(grid).data, stated) != stated:
        doubt = "differ along another axis than their PhaseEncodingDirection says"
    elif (
        np.percentile(np.abs(found.hz.data[found.reference.data > found.reference.data.mean()]), 99)
        < _LEAST_HZ
    ):
        doubt = "are distorted alike, though their PhaseEncodingDirection is opposite"
    else:
        return found, []
    # A field of zeros is never applied.
    return found._replace(hz=found.hz.with_data(0 * found.hz.data)), [
        f"{given.label} {doubt}, so they give no field. Correct their sidecars."
    ]


def _from_gradient_echoes(given: EstimateField.Given) -> tuple[Field, list[str]]:
    (*maps, magnitude), warnings = (_first(path) for path in given.images), []
    if given.kind != "hz":
        *earlier, phase = (in_radians(image.data) for image in maps)
        hz = field_from_phase(maps[0].with_data(phase - sum(earlier)), magnitude, given.scale)
    elif period := wrapping_range_hz(
        hz := maps[0].with_data(maps[0].data * given.scale), magnitude
    ):
        hz = field_from_phase(hz.with_data(2 * np.pi * hz.data / period), magnitude, 1 / period)
        warnings.append(f"{given.images[0].name} wraps every {period:.0f} Hz, and was unwrapped.")
    else:
        hz = smooth_field(hz, magnitude)
    return Field(hz, magnitude.resampled(hz.grid)), warnings


def _first(path: Path) -> Volume:
    series = load_series(path)
    return series.with_data(series.data[..., 0]).canonical()


def _mean(path: Path, volumes: list[int]) -> Volume:
    series = load_scan(path).canonical()
    if "_epi." in path.name:  # It may hold weighted volumes, and need not have a .bval to say so.
        levels = series.data.mean(axis=(0, 1, 2))
        bright = np.flatnonzero(levels > _LEAST_UNWEIGHTED * levels.max()).tolist()
        volumes = [volume for volume in volumes if volume in bright] or bright[: len(volumes)]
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
        fieldmap: Image | None
        """None if the field would do harm. `boldref` is then the mean as it was."""
        boldref: Image
        before: Volume
        verdict: Verdict | None = None

    def compute(self, given: Given) -> Made:
        mean = load_volume(given.mean)
        verdict = judge_field(Field.load(given.field), mean, np.array(given.mm_per_hz), given.seed)
        if verdict.fault:
            return self.Made(fieldmap=None, boldref=Image(mean), before=mean, verdict=verdict)
        return self.Made(
            fieldmap=Image(verdict.distortion.hz, IN_HZ),
            boldref=Image(verdict.distortion.unwarped(mean)),
            before=mean,
            verdict=verdict,
        )
