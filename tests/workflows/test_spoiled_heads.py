"""A real head that no model was trained on, spoiled as scanners spoil one."""

from typing import NamedTuple

import numpy as np
import pytest

from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.background import without_background_noise
from isobrain.anatomy.quality import assess_anatomy
from isobrain.anatomy.skull import LEAST_IN_VIEW, Cavity, find_cavity
from isobrain.atlases.cerebra import numbers_of
from isobrain.atlases.parcellation import parcellate
from isobrain.images.nifti import load_volume
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.simulation import artefacts
from isobrain.tissue import Tissues, segment_tissue
from workflows.anatomy.quality import anatomy_warnings

pytestmark = pytest.mark.slow


class Analysed(NamedTuple):
    head: Volume
    anatomy: Anatomy
    tissues: Tissues
    cavity: Cavity
    warnings: str

    @classmethod
    def of(cls, head):
        anatomy = prepare_anatomy(head)
        return cls(
            head,
            anatomy,
            segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp),
            find_cavity(anatomy.corrected, anatomy.warp.affine),
            " ".join(anatomy_warnings(anatomy, assess_anatomy(anatomy, head))),
        )

    @property
    def volumes_ml(self):
        volumes = self.tissues.volumes_ml()
        return np.array([volumes["GM"], volumes["WM"], self.cavity.volume_ml])

    @property
    def ventricles(self):
        structures = parcellate(self.tissues.labels, self.anatomy.warp)
        return np.isin(structures.data, numbers_of("Lateral Ventricle"))


@pytest.fixture(scope="module")
def sound(data):
    return Analysed.of(load_volume(data / "ageing/sub-02/anat/sub-02_T1w.nii.gz").canonical())


def assert_alike(spoiled, sound, scale=1.0):
    assert spoiled.volumes_ml / scale**3 == pytest.approx(sound.volumes_ml, rel=0.03)
    points = template_mask(4.0).grid.points_in(template_mask(4.0).data)
    moved = spoiled.anatomy.warp.native_points(points) / scale
    assert np.linalg.norm(moved - sound.anatomy.warp.native_points(points), axis=0).mean() < 1


def test_the_sound_head_is_not_warned_of(sound):
    assert sound.warnings == ""
    assert sound.cavity.wall_in_view > LEAST_IN_VIEW


def test_a_small_head_with_a_bright_centre_gives_the_same_result(sound, random):
    shaded = artefacts.with_bias_field(sound.head, sound.anatomy.mask.data, "centre", 3, random)
    spoiled = Analysed.of(artefacts.rescaled(shaded, 0.75))
    assert_alike(spoiled, sound, 0.75)
    assert spoiled.warnings == ""


def test_mp2rage_noise_changes_nothing(sound, random):
    spoiled = Analysed.of(artefacts.with_mp2rage_noise(sound.head, sound.anatomy.mask.data, random))
    assert spoiled.anatomy.had_bright_background
    assert_alike(spoiled, sound)


def test_a_saturated_slice_is_named_and_not_taken_for_mp2rage(sound):
    data = sound.head.data.copy()
    data[..., [-1, int(np.nonzero(sound.anatomy.mask.data)[2].mean())]] = data.max()
    assert without_background_noise(sound.head.with_data(data)) is None
    assert "One slice" in Analysed.of(sound.head.with_data(data)).warnings


def test_deep_defacing_is_named(sound):
    forehead = np.array([0, 1, -0.7])
    spoiled = Analysed.of(
        artefacts.with_zeroed_cap(sound.head, sound.anatomy.mask.data, forehead, 0.04)
    )
    assert "defaced" in spoiled.warnings
    assert spoiled.cavity.wall_in_view < LEAST_IN_VIEW


def test_motion_is_named(sound, random):
    assert "head motion" in Analysed.of(artefacts.with_motion(sound.head, 4, random)).warnings


def test_a_field_too_narrow_to_correct_is_named(sound):
    grid = sound.head.grid
    centre = grid.points_in(sound.anatomy.mask.data).mean(axis=1) + np.array([25, 0, 25])
    spot = np.exp(-((grid.points().T - centre) ** 2).sum(axis=-1).T / (2 * 12**2))
    spoiled = Analysed.of(sound.head.with_data(sound.head.data * (1 + 0.6 * spot)))
    assert "bias field remains" in spoiled.warnings


def test_the_cavity_does_not_shrink_with_the_brain(sound, random):
    labels = sound.tissues.labels.data
    fluid = np.percentile(sound.head.data[labels == 3], 25)
    shrunk = artefacts.with_atrophy(sound.head, np.isin(labels, (1, 2)), fluid, 2.0, random)
    grey, _, cavity = Analysed.of(shrunk).volumes_ml / sound.volumes_ml
    assert grey < 0.9
    assert cavity == pytest.approx(1, abs=0.015)


def test_very_large_ventricles_are_measured_whole(sound):
    head, ventricles = artefacts.with_large_ventricles(sound.head, sound.ventricles, 12)
    assert ventricles.sum() * head.grid.voxel_ml > 100
    assert Analysed.of(head).ventricles.sum() == pytest.approx(ventricles.sum(), rel=0.06)


def test_a_wrong_slice_thickness_is_named(sound):
    squashed = Volume(sound.head.data, sound.head.affine @ np.diag([1, 1, 0.5, 1]))
    assert "Check the voxel sizes" in Analysed.of(squashed).warnings
    assert "voxel sizes" not in sound.warnings
