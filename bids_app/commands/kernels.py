"""Compiling the numerical kernels ahead of a run, by calling each on a few voxels."""

from functools import partial

import numpy as np
from scipy import sparse

from isobrain.activation import estimate_level_set
from isobrain.confidence import Maps, Neighbourhood, confidence_band, permutation_test
from isobrain.distortion import displacement_from_pair
from isobrain.fascicles import FascicleModel
from isobrain.images.denoising import denoised
from isobrain.images.volumes import Volume
from isobrain.lesions import ARBoostClassifier
from isobrain.simulation.diffusion import brain_voxels, scheme
from isobrain.thickness import cortical_thickness
from isobrain.tissue.features import FEATURES
from isobrain.tissue.model import TissueModel
from isobrain.tracts import track


def compile_usual() -> None:
    """Those of a participant without field maps."""
    random, gradients = np.random.default_rng(0), scheme(30, (1000,))
    signal = brain_voxels(gradients, 25, 30, random).signal
    FascicleModel(gradients.bvals, gradients.bvecs).fit(signal.reshape(5, 5, -1))
    image = Volume(random.random((12, 6, 6), np.float32), np.eye(4))
    for order in (1, 3):
        image.resampled(image.grid, order=order)
    track(np.ones((2, 2, 2, 1, 3)), np.ones((2, 2, 2, 1)), np.eye(4), np.ones((2, 2, 2)), 1)
    cortical_thickness(image.with_data(random.random((6, 6, 6, 3), np.float32)))
    denoised(image, image.data > 0, 0.1)
    estimate_level_set(image.data, image.data[::-1])
    TissueModel.load().predict_proba(np.zeros((2, len(FEATURES))))


def compile_all() -> None:
    compile_usual()
    random = np.random.default_rng(0)
    for people in (20, 200):  # A large cohort's bootstrap has a kernel of its own.
        samples, design = random.normal(size=(people, 6)), np.vander(random.random(people), 2)
        band = partial(confidence_band, samples, 0.05, 100)
        for bootstrap in ("rademacher", "nonparametric"):
            band(bootstrap)
            for blocks in (None, np.arange(people) // 2):
                band(bootstrap, design=design, contrast=np.array([1, 0]), blocks=blocks)
    in_a_row = Neighbourhood(sparse.csr_array(np.eye(6, k=1) + np.eye(6, k=-1)))
    permutation_test([Maps(samples)], 100, neighbourhoods=[in_a_row])
    ARBoostClassifier().fit(samples, samples[:, 0] > 0).predict(samples)
    image = random.random((12, 6, 6), np.float32)
    displacement_from_pair(image, image)


if __name__ == "__main__":
    compile_usual()
