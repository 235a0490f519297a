"""BrainWeb's heads, at other levels of noise and of RF shading than they were stored with."""

import numpy as np
from scipy import ndimage
from sklearn.preprocessing import PolynomialFeatures

from benchmarks.harness import data
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.simulation.head import rician

_STORED_NOISE = {"1mm": 0, "3mm": 3}
_STORED_RF = 20


def brainweb(size: str) -> tuple[Volume, Array]:
    """The head, and its true labels: 1 GM, 2 WM, 3 CSF."""
    truth = load_volume(data(f"brainweb/derivatives/truth/sub-{size}/anat/sub-{size}_dseg.nii.gz"))
    return load_volume(data(f"brainweb/sub-{size}/anat/sub-{size}_T1w.nii.gz")), truth.data


def degraded(size: str, noise: int, rf: int, seed: int = 0) -> Volume:
    """The stored shading is fitted in true white matter, and scaled to give `rf`."""
    head, labels = brainweb(size)
    white = ndimage.binary_erosion(labels == 2)
    terms = PolynomialFeatures(2).fit_transform(head.grid.points().reshape(3, -1).T / 100)
    log_field = terms @ np.linalg.lstsq(terms[white.ravel()], np.log(head.data[white]))[0]
    log_field = (log_field - log_field[white.ravel()].mean()).reshape(white.shape).clip(-0.15, 0.15)
    added = np.sqrt(noise**2 - _STORED_NOISE[size] ** 2) / 100 * head.data[white].mean()
    shaded = head.data * np.exp(log_field * (rf / _STORED_RF - 1))
    return head.with_data(rician(shaded, added, np.random.default_rng(seed)).astype(np.float32))
