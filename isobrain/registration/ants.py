"""The only place that calls ANTs: N4, and linear registration.

ANTs is given upright grids that we made, so it never meets a user's oblique or rounded header.
It runs on one thread, because with more its sums, and so its results, vary from run to run.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Literal

import numpy as np
from scipy.io import loadmat

from isobrain.images.nifti import save_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import affine_from_itk

# About 30 for each bin of the joint histogram.
_METRIC_SAMPLES = 30_000


def _ants() -> ModuleType:
    """Import late: it takes seconds, and ITK reads its thread count only once."""
    os.environ.setdefault("ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS", "1")
    import ants

    return ants


@contextmanager
def _plainly_named_folder() -> Iterator[str]:
    """ANTs reads brackets and commas in a path as syntax, and PBS puts them into TMPDIR."""
    with TemporaryDirectory() as folder:
        if re.fullmatch(r"[\w/.-]+", folder, re.ASCII):
            yield folder
        else:
            with chdir(folder):
                yield "."


def n4_bias_field(image: Volume, mask: Array, levels: int = 3) -> Array:
    """The smooth factor on an image (Tustison et al. 2010); each level halves its knot spacing."""
    ants = _ants()
    spacing = tuple(image.grid.spacing_mm.tolist())
    field = ants.n4_bias_field_correction(
        ants.from_numpy(np.maximum(image.data, 1e-6).astype(np.float32), spacing=spacing),
        ants.from_numpy(mask.astype(np.float32), spacing=spacing),
        shrink_factor=1,
        convergence={"iters": [20] * levels, "tol": 1e-5},
        return_bias_field=True,
    )
    return field.numpy()


def register_linear(
    fixed: Volume,
    mask: Array,
    moving: Volume,
    start: Array,
    kind: Literal["Rigid", "Affine"],
    iterations: Sequence[int],
    seed: int = 0,
) -> Array:
    """Improve the pull `start` from `fixed` to `moving`, by mutual information inside `mask`.

    `iterations` has an entry for each level of a pyramid, whose last level is `fixed` itself.
    """
    # Turning happens about the world's origin, which may lie far from the head.
    centring = np.eye(4)
    centring[:3, 3] = -fixed.cropped_to(mask).grid.centre_mm
    seen = moving.with_data(np.ones_like(moving.data)).resampled(fixed.grid, start, order=0)
    blurred = moving.antialiased(float(fixed.grid.spacing_mm.min()))
    arrays = {
        "fixed": fixed.data,
        "mask": mask & (seen.data > 0),
        "moving": blurred.resampled(fixed.grid, start).data,
    }
    shrinks = [2**level for level in reversed(range(len(iterations)))]
    share = min(1.0, _METRIC_SAMPLES / mask.sum())
    with _plainly_named_folder() as folder:
        for name, data in arrays.items():
            save_volume(Volume(data, centring @ fixed.affine), f"{folder}/{name}.nii")
        options = {
            "--dimensionality": "3",
            "--float": "1",
            "--random-seed": str(seed % 2**30 + 1),  # ANTs takes 0 to mean the clock
            "--transform": f"{kind}[0.25]",
            "--metric": f"MI[{folder}/fixed.nii,{folder}/moving.nii,1,32,Regular,{share}]",
            "--masks": f"{folder}/mask.nii",
            "--convergence": f"[{'x'.join(map(str, iterations))},1e-6,8]",
            "--shrink-factors": "x".join(map(str, shrinks)),
            "--smoothing-sigmas": "x".join(str((shrink - 1) / 3) for shrink in shrinks) + "vox",
            "--output": f"{folder}/result",
        }
        _ants().registration([word for option in options.items() for word in option], None)
        stored = loadmat(f"{folder}/result0GenericAffine.mat")
    found = affine_from_itk(stored["AffineTransform_float_3_3"].ravel(), stored["fixed"].ravel())
    return start @ np.linalg.inv(centring) @ found @ centring
