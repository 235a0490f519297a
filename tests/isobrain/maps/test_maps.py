import nibabel as nib
import numpy as np
import pytest

from isobrain.maps.cohort import Cohort
from isobrain.maps.formats import VOLUME, format_of
from isobrain.maps.meshes import fsaverage5
from tests.datasets import save


def test_zeros_around_the_brain_are_missing_but_those_inside_are_data(tmp_path):
    brain = np.pad(np.full((5, 5, 5), 2.0), 1)
    brain[3, 3, 3] = 0
    people = [[{"": save(tmp_path / "map.nii", brain)}]]
    assert Cohort(people).stack(1)[1].sum() == 5**3
    assert Cohort(people, zero_is_data=True).stack(1)[1].sum() == 7**3


def test_smoothing_does_not_darken_the_edge(tmp_path):
    path = save(tmp_path / "map.nii", np.pad(np.full((5, 5, 5), 2.0), 2))
    assert np.allclose(Cohort([[{"": path}]], smoothing_mm=8).stack(1)[0], 2)


def test_a_flipped_map_is_read_in_the_first_ones_order(tmp_path, random):
    values, flipped = random.normal(size=(4, 5, 6)), np.diag([-3.0, 3, 3, 1])
    flipped[0, 3] = 9
    paths = save(tmp_path / "a.nii", values), save(tmp_path / "b.nii", values[::-1], flipped)
    first, second = Cohort([[{"": path}] for path in paths]).stack(2)[0]
    assert np.array_equal(first, second)


def test_cifti_keeps_its_vertices_and_voxels(tmp_path):
    axis = nib.cifti2.BrainModelAxis.from_surface(np.array([1, 3]), 5, "CortexLeft")
    axis += nib.cifti2.BrainModelAxis.from_mask(np.eye(3)[..., None], "ThalamusLeft", np.eye(4))
    files = {"": tmp_path / "map.dscalar.nii"}
    nib.Cifti2Image(np.zeros((1, 5)), (nib.cifti2.ScalarAxis(["x"]), axis)).to_filename(files[""])
    layout = format_of(files)
    layout.write(np.arange(1.0, 6), files)
    values = layout.read(files)
    assert layout.parts["L"].spread(values, 0).tolist() == [0, 1, 0, 2, 0]
    assert np.array_equal(layout.parts[VOLUME].spread(values, 0)[..., 0], np.diag([3, 4, 5]))


@pytest.mark.parametrize("hemisphere", "LR")
def test_the_two_poles_are_two_pieces(hemisphere):
    mesh = fsaverage5(hemisphere)
    poles = np.abs(mesh.points[:, 1] - mesh.points[:, 1].mean()) > 80
    assert len(set(mesh.label_pieces(poles)[poles])) == 2
