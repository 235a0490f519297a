"""A real head, spoiled on purpose: which numbers of quality move, and which warnings fire."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from benchmarks.harness import data, print_table
from isobrain.images.nifti import load_mask, load_series, load_volume, save_volume
from isobrain.images.volumes import Volume
from workflows.anatomy.steps import PrepareAnatomy, RegisterScan
from workflows.engine.findings import Findings
from workflows.engine.step import Step

NUMBERS = (
    "template_correlation",
    "brain_in_mask",
    "mask_beyond_brain",
    "warp_strain",
    "bias_field_left",
)


def ran(step: type[Step], folder: Path, **inputs: Any) -> tuple[Any, dict[str, float], int]:
    """The step's outputs, its measures, and how many warnings it gave."""
    folder.mkdir()
    for name, value in inputs.items():
        if isinstance(value, Volume):
            save_volume(value, path := folder / f"given_{name}.nii")
            inputs[name] = path
    outputs = step(**inputs).run(cwd=str(folder)).outputs
    found = Findings.load(outputs.findings)
    return outputs, {measure.name: measure.value for measure in found.measures}, len(found.warnings)


def anatomies(folder: Path) -> Iterator[list[Any]]:
    head = load_volume(data("ageing/sub-01/anat/sub-01_T1w.nii.gz")).canonical()
    outputs, measures, warnings = ran(PrepareAnatomy, folder / "sound", t1w=head)
    yield ["sound", *map(measures.get, NUMBERS), warnings]
    brain = load_mask(outputs.t1w_mask).data
    scalp = head.smoothed(8).data > 0.5 * head.data.mean()
    height = np.arange(brain.shape[2]) - np.nonzero(brain)[2].min()
    centre = head.grid.points_in(brain).mean(axis=1) + np.array([25, 0, 25])
    spot = np.exp(-((head.grid.points().T - centre) ** 2).sum(axis=-1).T / (2 * 17**2))
    cases = {
        "upside down": {"t1w": head.with_data(head.data[..., ::-1])},
        "axes swapped": {"t1w": head.with_data(head.data.swapaxes(0, 1))},
        "contrast of a T2w": {"t1w": head.with_data((head.data.max() - head.data) * scalp)},
        "voxels of the wrong size": {
            "t1w": Volume(head.data, head.affine @ np.diag([1, 1, 0.5, 1]))
        },
        "stripped of its lowest 4 cm": {"t1w": head.with_data(head.data * brain * (height >= 20))},
        "a 1.5-fold bright spot, 4 cm across": {
            "t1w": head.with_data(head.data * (1 + 0.5 * spot))
        },
        "mask shifted 14 mm": {"t1w": head, "custom_mask": head.with_data(np.roll(brain, 7, 1))},
        "mask with the scalp": {"t1w": head, "custom_mask": head.with_data(scalp)},
    }
    for name, inputs in cases.items():
        _, measures, warnings = ran(PrepareAnatomy, folder / name, **inputs)
        yield [name, *map(measures.get, NUMBERS), warnings]


def registrations(folder: Path) -> Iterator[list[Any]]:
    t1w = load_volume(next(data("distortion").glob("sub-*/anat/*T1w.nii.gz")))
    anatomy = ran(PrepareAnatomy, folder / "own", t1w=t1w)[0]
    series = load_series(next(data("distortion").glob("sub-*/func/*bold.nii.gz"))).canonical()
    mean = series.with_data(series.data.mean(axis=3))
    other = load_series(next(data("localiser").glob("sub-*/func/*bold.nii.gz")))
    for name, scan in {
        "sound, though distorted": mean,
        "upside down": mean.with_data(mean.data[..., ::-1]),
        "back to front": mean.with_data(mean.data[:, ::-1]),
        "another person's": other.with_data(other.data.mean(axis=3)),
    }.items():
        target = {"target": "t1w", "t1w": anatomy.t1w, "t1w_mask": anatomy.t1w_mask}
        _, measures, warnings = ran(RegisterScan, folder / f"BOLD {name}", mean=scan, **target)
        yield [name, measures["match_sharpness"], warnings]


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        print_table(["T1w", *NUMBERS, "warnings"], anatomies(Path(scratch)))
        print_table(["BOLD", "match_sharpness", "warnings"], registrations(Path(scratch)))
