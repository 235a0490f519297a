"""Motion correction beside `ants.motion_correction`, and on known motion of a real volume."""

import ants
import numpy as np

from benchmarks.harness import data, print_table, timed
from isobrain.bold.resample import sample_series
from isobrain.images.nifti import load_series
from isobrain.images.volumes import Volume, transform_points
from isobrain.numerics.arrays import Array
from isobrain.registration.motion import estimate_motion
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import rician

VOLUMES = 20


def ours(series: Volume) -> None:
    """Resampling included, since the peer does it too."""
    sample_series(series, estimate_motion(series), series.grid.points().reshape(3, -1))


def moved_series(frame: Volume, moves: list[Array]) -> Volume:
    """With fresh noise in each volume, at 2% of the head's brightness."""
    moved = np.stack([frame.resampled(frame.grid, move, 3, None).data for move in moves], axis=-1)
    deviation = 0.02 * frame.data[frame.data > frame.data.mean()].mean()
    return frame.with_data(rician(moved, deviation, np.random.default_rng(1)))


def worst_error_mm(frame: Volume, moves: list[Array], transforms: Array) -> float:
    """Over every voxel of the head in every volume."""
    points = frame.grid.points()[:, frame.data > frame.data.mean()]
    returns = np.array(moves) @ transforms
    return max(
        float(np.linalg.norm(transform_points(estimate - returns[0], points), axis=0).max())
        for estimate in returns
    )


if __name__ == "__main__":
    scan = load_series(data("diffusion/sub-siemens/dwi/sub-siemens_dwi.nii.gz")).canonical()
    b0, random = scan.with_data(scan.data[..., 0]), np.random.default_rng(0)
    moves = [
        rigid_matrix(random.normal(0, 1, 3), random.normal(0, 0.017, 3), b0.grid.centre_mm)
        for _ in range(VOLUMES)
    ]
    run = moved_series(b0, moves)
    ours_s = timed(lambda: ours(run), 2)[1]
    image = ants.from_numpy(np.ascontiguousarray(run.data), spacing=(*run.grid.spacing_mm, 1.0))
    peer_s = timed(lambda: ants.motion_correction(image))[1]
    print_table(
        ["volumes", "isobrain (s)", "ANTs (s)", "ANTs / isobrain", "worst error (mm)"],
        [
            [
                VOLUMES,
                ours_s,
                peer_s,
                peer_s / ours_s,
                worst_error_mm(b0, moves, estimate_motion(run)),
            ]
        ],
    )
