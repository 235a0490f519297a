"""Rebuild the shipped skull model, which finds the inner table of the skull in a T1w."""

import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.background import without_background_noise
from isobrain.anatomy.skull_model import Network, SkullModel, shipped_skull_model
from isobrain.anatomy.skull_rays import RayReader, rays
from isobrain.fingerprint import fingerprint
from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume, transform_points
from isobrain.models.stored import shipped_path
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.artefacts import with_atrophy, with_mp2rage_noise
from isobrain.simulation.skull import LayeredHead, acquired
from isobrain.simulation.t1w import smooth_noise
from isobrain.tissue import segment_tissue
from models.head import design_heads

_PAINTINGS, _SCANS_OF_A_PAINTING, _GUISES = 28, 2, 14
_RAYS_OF_A_SCAN, _STARTS = 900, 4
# How far from the wall the rays of the coarse and of the fine network start.
_ASTRAY_MM = 4.5, 1.2
# With IXI's odd-numbered heads. All others are kept for scoring.
_CLINICAL_HEADS = "followup/sub-01/*/anat/*_T1w.nii.gz", "lesions/sub-ta0[1357]/anat/*_T1w.nii.gz"
CARD = {
    "training_data": "Heads simulated from the label volumes of 8 BrainWeb heads (Aubert-Broche et "
    "al. 2006, McConnell Brain Imaging Centre). Then also 25 real heads, model-labelled after "
    "training on the simulated ones: 20 of IXI (brain-development.org; CC BY-SA 3.0), one of "
    "Lesjak et al. (2016; CC BY) and 4 of Bashiri Bawil et al. (MS3SEG; CC BY 4.0).",
    "terms": "CC BY-SA 3.0",
    "limits": "T1w images of adults. No person has traced a skull for it.",
    "command": "make models",
}


class Scan(NamedTuple):
    head: Volume
    affine: Array
    wall_mm: Array


class Examples(NamedTuple):
    rows: Array
    to_wall_mm: Array


def examples(scan: Scan, random: np.random.Generator) -> list[Examples]:
    """For each network, some rays that start off the wall."""
    reader, wall_mm, found = RayReader(scan.head, scan.affine), scan.wall_mm, []
    for astray_mm in _ASTRAY_MM:
        batches = []
        for _ in range(_STARTS):
            broad, local = random.normal(size=(2, len(wall_mm)))
            broad, local = rays().wide @ (rays().wide @ broad), rays().near @ local
            error = 0.6 * random.normal() + 0.6 * broad / broad.std() + 0.25 * local / local.std()
            # The search starts on the template's smooth hull, and learns the wall's detail later.
            detail = (wall_mm - rays().wide @ wall_mm) * random.random() * min(astray_mm / 2, 1)
            to_wall_mm = astray_mm * error + detail
            rows, seen = reader.describe(wall_mm - to_wall_mm)
            chosen = random.permutation(np.flatnonzero(seen))[: _RAYS_OF_A_SCAN // _STARTS]
            batches.append(Examples(rows[chosen], to_wall_mm[chosen].astype(np.float32)))
        found.append(joined(batches))
    return found


def joined(batches: list[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*batches, strict=True)))


def spoiled(scan: Volume, affine: Array, random: np.random.Generator) -> Volume:
    """Now and then with the noise of an MP2RAGE, or cut to a slab."""
    if random.random() < 0.2:
        brain = template_mask(4.0).resampled(scan.grid, np.linalg.inv(affine), order=0).data
        scan = with_mp2rage_noise(scan, brain, random, random.uniform(0.06, 0.16))
        scan = without_background_noise(scan) or scan
    if random.random() < 0.25:
        top = round(scan.data.shape[2] * random.uniform(0.8, 0.95))
        scan = scan.with_data(scan.data[..., :top])
    return scan


def simulated_scans(seed: int, path: Path) -> Iterator[Scan]:
    stored, random = load_volume(path).canonical(), np.random.default_rng(seed)
    head = LayeredHead(stored.with_data(stored.data.astype(np.uint8)))
    along_mm = np.arange(-20, 20, 0.5)
    points = rays().points(np.zeros(rays().origins.shape[1]), along_mm)
    for _ in range(_PAINTINGS):
        image, height = head.paint(random)
        for _ in range(_SCANS_OF_A_PAINTING):
            affine = rigid_matrix(random.normal(0, 1, 3), random.normal(0, 0.02, 3), np.zeros(3))
            affine = affine @ np.diag([*random.normal(random.normal(1, 0.02), 0.015, 3), 1])
            heights = height.sample(transform_points(affine, points), outside=None)
            inside = np.clip(0.5 - np.maximum.accumulate(heights, axis=1), 0, 1)
            wall_mm = along_mm[0] - 0.25 + 0.5 * inside.sum(axis=1)
            yield Scan(spoiled(acquired(image, random), affine, random), affine, wall_mm)


def real_scans(seed: int, anatomy: Anatomy, teacher: SkullModel) -> Iterator[Scan]:
    """One real head in many guises, all with the wall that the teacher finds in the untouched one.

    These labels are a model's. They teach what must not move the wall, and not where it is.
    """
    random, head, affine = np.random.default_rng(seed), anatomy.corrected, anatomy.warp.affine
    wall_mm = teacher.find_wall(RayReader(head, affine))[0]
    labels = segment_tissue(head, anatomy.mask.data, anatomy.warp).labels.data
    white = np.median(head.data[labels == 2])
    head = head.with_data(head.data / white)
    fluid = np.percentile(head.data[labels == 3], 25)
    for _ in range(_GUISES):
        scan = head
        if random.random() < 0.65:
            depth_mm, level = random.uniform(0.5, 4), fluid * random.uniform(0.5, 1.4)
            scan = with_atrophy(scan, np.isin(labels, (1, 2)), level, depth_mm, random)
        shading = np.exp(0.08 * smooth_noise(scan.grid, 80, random))
        scan = scan.with_data(scan.data ** np.exp(random.normal(0, 0.15)) * shading)
        if random.random() < 0.3:
            scan = acquired(scan, random)
        yield Scan(spoiled(scan, affine, random), affine, wall_mm)


def fit_network(training: Examples) -> Network:
    network = MLPRegressor(
        hidden_layer_sizes=(128, 64, 32),
        alpha=0.02,
        batch_size=256,
        random_state=0,
        warm_start=True,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        for rate, epochs in ((2e-3, 10), (6e-4, 8), (1e-4, 4)):
            network.set_params(learning_rate_init=rate, max_iter=epochs).fit(*training)
    return [np.vstack(layer) for layer in zip(network.coefs_, network.intercepts_, strict=True)]


def fit_model(scans: list[list[Examples]], pool: ProcessPoolExecutor) -> SkullModel:
    return SkullModel(*pool.map(fit_network, [joined(list(s)) for s in zip(*scans, strict=True)]))


def simulated_examples(seed: int, path: Path) -> list[list[Examples]]:
    random = np.random.default_rng([seed, 1])
    return [examples(scan, random) for scan in simulated_scans(seed, path)]


def real_examples(seed: int, path: Path, teacher: SkullModel) -> list[list[Examples]]:
    random, anatomy = (
        np.random.default_rng([seed, 2]),
        prepare_anatomy(load_volume(path).canonical()),
    )
    return [examples(scan, random) for scan in real_scans(seed, anatomy, teacher)]


if __name__ == "__main__":
    root = Path(sys.argv[1])
    labelled = sorted(root.glob("anatomies/*_labels.nii.gz"))
    heads = [*design_heads(root / "ageing"), *sorted(chain(*map(root.glob, _CLINICAL_HEADS)))]
    with ProcessPoolExecutor(2) as pool:
        scans = list(chain(*pool.map(simulated_examples, range(len(labelled)), labelled)))
        teacher = fit_model(scans, pool)
        scans += chain(*pool.map(real_examples, range(len(heads)), heads, repeat(teacher)))
        model = fit_model(scans, pool)
    # The model is itself a step of preprocessing, so it must be in place for the fingerprint.
    shipped_path("skull").write_text(model.to_json())
    shipped_skull_model.cache_clear()
    card = CARD | {"fingerprint": fingerprint("skull")}
    shipped_path("skull").write_text(replace(model, card=card).to_json())
