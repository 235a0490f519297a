"""The field of `distortion` from its pair and from its gradient echoes, and a simulated one."""

import numpy as np
from scipy import ndimage

from benchmarks.harness import data, print_table, timed
from isobrain.anatomy.prepare import prepare_anatomy
from isobrain.distortion import displacement_from_pair, unwarp
from isobrain.distortion.field import Field, register_field
from isobrain.distortion.phase import field_from_phase, in_radians
from isobrain.images.nifti import load_series, load_volume
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.cross_modal import mutual_information, register_to_brain
from isobrain.registration.search import flattened
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.distortion import distorted, sinus_shift
from isobrain.simulation.head import rician

READOUT_S, BOLD_READOUT_S, BETWEEN_ECHOES_S = 0.0475693, 0.0340202, 0.00246


def scan(name: str) -> Volume:
    path = data(f"distortion/sub-01/{name.replace('/', '/sub-01_')}.nii.gz")
    if name.startswith(("anat", "fmap")):
        return load_volume(path)
    return (series := load_series(path)).with_data(series.data[..., 0])


def correlation(first: Array, second: Array, mask: Array) -> float:
    return float(np.corrcoef(first[mask], second[mask])[0, 1])


def simulated(truth: Volume, brain: Array, moved_mm: float) -> list[float]:
    random, shift = np.random.default_rng(0), sinus_shift(truth.grid, brain)
    transform = rigid_matrix(
        np.array([1, 0, 1]) * moved_mm, np.array([1, 0, 1]) * moved_mm / 60, truth.grid.centre_mm
    )
    later, shift_later = (
        truth.with_data(values).resampled(truth.grid, transform, 3, None).data
        for values in (truth.data, shift)
    )
    noise = 0.04 * np.median(truth.data[brain])
    pair = (
        rician(distorted(*acquisition), noise, random)
        for acquisition in ((truth.data, shift), (later, -shift_later))
    )
    errors = (displacement_from_pair(*pair, 1, truth.grid.spacing_mm) - shift)[brain]
    return [moved_mm, np.abs(shift[brain]).max(), np.sqrt((errors**2).mean())]


if __name__ == "__main__":
    forward, reverse = scan("dwi/dir-PA_dwi"), scan("dwi/dir-AP_dwi")
    shift, seconds = timed(
        lambda: displacement_from_pair(forward.data, reverse.data, 1, (3, 3, 3)), 2
    )
    first, second = unwarp(forward.data, shift), unwarp(reverse.data, -shift)
    mean, anatomy = forward.with_data((first + second) / 2), prepare_anatomy(scan("anat/T1w"))
    t1w, inside = anatomy.corrected, anatomy.mask.data
    to_t1w = np.linalg.inv(register_to_brain(mean, t1w, inside))
    brain = anatomy.mask.resampled(mean.grid, to_t1w).data > 0.5
    phase, magnitude = scan("fmap/phasediff"), scan("fmap/magnitude1")
    hz = field_from_phase(phase.with_data(in_radians(phase.data)), magnitude, BETWEEN_ECHOES_S)
    field, step = Field(hz, magnitude), READOUT_S * forward.affine[:3, 1]
    echoes = register_field(field, forward, step)
    both = brain & (magnitude.with_data(magnitude.data > -1).resampled(mean.grid).data > 0.99)
    print_table(
        ["b=0 before", "after", "fields", "their slope", "seconds"],
        [[
            correlation(forward.data, reverse.data, brain),
            correlation(first, second, brain),
            correlation(shift, echoes.hz.data, both),
            np.polyfit(echoes.hz.data[both], shift[both] / READOUT_S, 1)[0],
            seconds,
        ]],
    )  # fmt: skip

    def match(image: Volume) -> float:
        points = transform_points(register_to_brain(image, t1w, inside), t1w.grid.points_in(inside))
        # The coil's shading would outweigh the brain's contrast.
        return mutual_information(t1w.data[inside], flattened(image, 12).sample(points, 3, np.nan))

    bold = scan("func/task-fa_bold")
    mended = register_field(field, bold, -BOLD_READOUT_S * bold.affine[:3, 1]).unwarped(bold)
    cases = {
        "PA": (forward, mean.with_data(first)),
        "AP": (reverse, mean.with_data(second)),
        "BOLD": (bold, mended),
    }
    print_table(
        ["scan", "mutual information with the T1w", "corrected"],
        ([name, *map(match, images)] for name, images in cases.items()),
    )
    head = mean.with_data(ndimage.gaussian_filter(mean.data, 0.4))
    print_table(
        ["moved (mm and degrees)", "largest shift", "RMS error (voxels)"],
        (simulated(head, brain, motion_mm) for motion_mm in (0.0, 2.0)),
    )
