"""What is taken for normal, where a lesion ends, and where it is said to lie."""

import numpy as np
import pytest

from isobrain.anatomy import prepare_anatomy
from isobrain.images.scans import load_head
from isobrain.images.volumes import Volume
from isobrain.lesions import prepare_flair, segment_lesions
from isobrain.lesions.candidates import CandidateModel
from isobrain.lesions.features import FEATURES
from isobrain.lesions.model import score_lesions
from isobrain.lesions.outline import calibrated, outlined
from isobrain.lesions.replace_mask import with_edit
from isobrain.lesions.table import lesion_topography, volumes_by_depth
from isobrain.simulation.head import FLAIR, blob, head_grid, rician, standard_image

PROFILE = np.linspace(1, 0.05, 20)
"""A lesion as a chain of segments, from its centre outwards."""
DEEP_WHITE = {
    "volume": 20,
    "share_beyond_lining": 1.5,
    "over_mirror": 3,
    "over_cortex": 0.3,
    "lateral": 30,
    **dict.fromkeys(("atlas_plexus", "atlas_caps", "atlas_ventricles", "atlas_brainstem"), 15),
}


def marked(contrast=0.8, **features):
    """How many segments, given a classifier whose threshold ignores the scan's contrast."""
    rows = np.zeros((len(PROFILE), len(FEATURES)))
    for name, value in (DEEP_WHITE | {"over_white": contrast * PROFILE} | features).items():
        rows[:, FEATURES.index(name)] = value
    probabilities = np.where(contrast * PROFILE > 0.4, 0.5 + 0.45 * PROFILE**8, 0.2)
    edges = np.column_stack([np.arange(19), np.arange(1, 20)])
    sure = CandidateModel(np.zeros(3), 3.0, 0.4, 1.5)
    return (outlined(calibrated(rows, probabilities), edges, 0.35, sure)[0] >= 0.35).sum()


def test_an_outline_lies_near_half_of_the_scans_own_contrast():
    assert [(contrast * PROFILE > 0.4).sum() for contrast in (0.52, 1.3)] == [5, 14]
    assert [marked(0.52), marked(1.3)] == pytest.approx([11, 11], abs=2)


@pytest.mark.parametrize(
    ("features", "is_lesion"),
    [
        ({"atlas_corticospinal": 0.7, "over_cortex": 0.05}, False),
        ({"atlas_corticospinal": 0.7, "over_cortex": 0.4}, True),
        ({"atlas_plexus": 3, "over_mirror": 0.5}, False),
        ({"atlas_caps": 3, "over_mirror": 0.5}, False),
        ({"atlas_caps": 3}, True),
        ({"atlas_caps": 3, "over_mirror": 0.5, "volume": 200}, True),
        ({"over_mirror": -1}, True),
    ],
)
def test_only_what_anatomy_explains_is_set_aside(features, is_lesion):
    assert bool(marked(**features)) == is_lesion


@pytest.fixture(scope="module")
def scored():
    grid, random = head_grid(2.0), np.random.default_rng(0)
    head = rician(standard_image(FLAIR, 2.0).resampled(grid).data, 10, random)
    return score_lesions(prepare_flair(Volume(head, grid.affine)), grid)


def drawn(scored, centre_mm, radius_mm):
    return with_edit(scored, blob(scored.lesions.mask.grid, centre_mm, radius_mm) > 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre_mm", "topography"),
    [
        ((22, -14, 6), "deep"),  # The internal capsule, between two nuclei.
        ((44, -12, 40), "juxtacortical"),
        ((20, -20, 28), "periventricular"),
        ((0, -28, -34), "infratentorial"),
    ],
)
def test_topography_of_known_places(scored, centre_mm, topography):
    assert lesion_topography(drawn(scored, centre_mm, 4)) == [(topography, 1)]


@pytest.mark.slow
def test_a_confluent_lesion_is_divided_by_voxel(scored):
    confluent, rim = (drawn(scored, (x, -20, 28), r).lesions for x, r in ((26, 12), (20, 4)))
    ((near_ml, far_ml),) = volumes_by_depth(confluent)
    assert min(near_ml, far_ml) > 1
    assert near_ml + far_ml == pytest.approx(4 / 3 * np.pi * 1.2**3, rel=0.05)
    assert volumes_by_depth(rim)[0][1] == 0


@pytest.mark.slow
@pytest.mark.parametrize("study", ["healthy", "normal"])
def test_a_healthy_brain_has_next_to_no_load(data, study):
    folder, known = data / study / "sub-01/anat", None
    if (t1w := folder / "sub-01_T1w.nii.gz").exists():
        anatomy = prepare_anatomy(load_head(t1w))
        known = anatomy.corrected, anatomy.mask.data, anatomy.warp
    mask = segment_lesions(prepare_flair(load_head(folder / "sub-01_FLAIR.nii.gz"), known)).mask
    assert mask.data.sum() * mask.grid.voxel_ml < 0.2
