"""Making one series of a diffusion scan's files, without the volumes that show no head."""

import warnings
from collections.abc import Sequence

import numpy as np

from isobrain.errors import DataWarning
from isobrain.fascicles.agreement import bvecs_look_shuffled, head_signal, require_fitting_bvals
from isobrain.fascicles.gradients import Gradients
from isobrain.images.noise_volumes import holds_only_noise
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import align_to_first_run

# Less than this is the drift that any one series has as well.
_LEAST_CHANGE_OF_GAIN = 0.05


def join_parts(
    parts: Sequence[Volume], volumes: Sequence[int], gradients: Gradients
) -> tuple[Volume, Gradients, Array]:
    """These volumes, counted on through the parts, on the first part's grid and at its gain.

    Also returns the part that each came from.
    """
    grid = parts[0].grid
    frames = [
        (number, part.with_data(frame))
        for number, part in enumerate(parts)
        for frame in np.moveaxis(part.data, 3, 0)
    ]
    data = np.empty((*grid.shape, len(volumes)), np.float32, order="F")
    for at, volume in enumerate(volumes):
        frame = frames[volume][1].reoriented_like(grid.affine)
        data[..., at] = (frame if frame.grid.matches(grid) else frame.resampled(grid, order=3)).data
    part_of = np.array([frames[volume][0] for volume in volumes])
    for part in np.unique(part_of):
        _check_table(head_signal(data)[:, part_of == part], gradients[part_of == part])
    if (noise := _noise_volumes(data, gradients, part_of)).any():
        warnings.warn(
            f"{noise.sum()} diffusion volume(s) hold only noise, and were dropped.",
            DataWarning,
            stacklevel=2,
        )
        data, gradients, part_of = data[..., ~noise], gradients[~noise], part_of[~noise]
    if len(parts) > 1:
        _match_gains(data, gradients, part_of)
    return Volume(data, grid.affine), gradients, part_of


def _check_table(signal: Array, gradients: Gradients) -> None:
    require_fitting_bvals(signal, gradients)
    if bvecs_look_shuffled(signal, gradients):
        warnings.warn(
            "The .bvec does not explain how the volumes differ, as if it were in another order. "
            "Look at the fascicles, and convert the scan again.",
            DataWarning,
            stacklevel=3,
        )


def _noise_volumes(data: Array, gradients: Gradients, part_of: Array) -> Array:
    """A scanner lists them as unweighted, so they may outnumber the true ones of that kind."""
    noise, means = np.zeros(len(part_of), bool), data.mean(axis=(0, 1, 2))
    for part in np.unique(part_of):
        in_part = part_of == part
        if (weighted := in_part & gradients.weighted).any():
            noise |= in_part & ~weighted & (means < means[weighted].min())
        for shell in np.unique(gradients.shell_of[in_part & ~noise]):
            alike = in_part & ~noise & (gradients.shell_of == shell)
            noise[alike] = holds_only_noise(data[::2, ::2, ::2][..., alike])
    return noise


def _match_gains(data: Array, gradients: Gradients, part_of: Array) -> None:
    """In place, by the lowest shell that each part shares with those before it."""
    for part in np.unique(part_of)[1:]:
        in_part, earlier = part_of == part, part_of < part
        shared = np.intersect1d(gradients.shell_of[in_part], gradients.shell_of[earlier])
        if not shared.size:
            message = (
                f"Part {part + 1} of the scan shares no b-value with those before it, so it is "
                "taken to have their gain."
            )
        else:
            shell = gradients.shell_of == shared[0]
            gain = data[..., in_part & shell].mean() / data[..., earlier & shell].mean()
            if abs(gain - 1) < _LEAST_CHANGE_OF_GAIN:
                continue
            data[..., in_part] /= gain
            message = f"Part {part + 1} of the scan was {gain:.2f} times as bright, and was scaled."
        warnings.warn(message, DataWarning, stacklevel=3)


def rough_alignment(series: Volume, gradients: Gradients, part_of: Array) -> Array:
    """For each volume, the rigid transform from the first part to its part, by a shared shell.

    Without one it is left to the alignment of the shells.
    """
    transforms, shell_of = np.tile(np.eye(4), (len(part_of), 1, 1)), gradients.shell_of
    first = part_of == part_of[0]
    for in_part in (part_of == part for part in np.unique(part_of)[1:]):
        if (shared := np.intersect1d(shell_of[in_part], shell_of[first])).size:
            chosen = (
                series.data[..., volumes & (shell_of == shared[0])] for volumes in (in_part, first)
            )
            transforms[in_part] = align_to_first_run(
                *(series.with_data(x.mean(axis=3)) for x in chosen)
            )
    return transforms
