"""The command on real scans, judged by what is known of them."""

import numpy as np
import pytest

from benchmarks.activation_held_out import gains, z_of_thirds
from isobrain.images.nifti import load_volume
from isobrain.images.volumes import transform_points
from isobrain.metrics import dice
from isobrain.registration.itk_files import load_affine
from tests.datasets import load, rows, run

pytestmark = pytest.mark.slow


def distances_mm(path, least_label, place):
    labels = load_volume(path)
    return np.linalg.norm(labels.grid.points()[:, labels.data >= least_label].T - place, axis=1)


@pytest.fixture(scope="module")
def localiser(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("localiser")
    contrasts = ["places=(house + scene) / 2 - face", "faces=face - scramble"]
    run(data / "localiser", out, "participant", "--contrast", *contrasts)
    return out


@pytest.mark.parametrize(
    ("contrast", "peak"), [("places", (28, -38, 3)), ("faces", (42, -33, -20))]
)
def test_the_place_and_face_areas_lie_in_the_top_set(localiser, contrast, peak):
    (sets,) = localiser.glob(f"sub-02/func/*{contrast}_desc-activation_dseg.nii.gz")
    to_scanner = load_affine(next(localiser.glob("sub-02/func/*xfm.txt")))
    standard = transform_points(np.linalg.inv(to_scanner), np.array(peak, float))
    assert distances_mm(sets, 3, standard).min() < 4
    (lower,) = localiser.glob(f"sub-02/func/*{contrast}_stat-lower_statmap.nii.gz")
    assert distances_mm(lower, 1e-6, standard).min() < 4
    page = (localiser / "sub-02.html").read_text()
    assert all(f"{shown} and level sets of {contrast}" in page for shown in ("z map", "Effect"))


@pytest.mark.parametrize("contrast", ["places", "faces"])
def test_every_set_holds_the_strong_voxels(localiser, contrast):
    strong = load(localiser, f"sub-*/func/*{contrast}_stat-z_statmap.nii.gz") > 7
    counts = load(localiser, f"sub-*/func/*{contrast}_desc-activation_dseg.nii.gz")
    assert strong.sum() > 25
    assert (counts[strong] == 3).mean() >= 0.95
    assert (counts == 1).sum() > 50 < (counts == 2).sum()


@pytest.mark.parametrize("study", ["localiser", "objects"])
def test_level_sets_predict_held_out_data_as_well_as_the_best_smoothing(data, study):
    ours, *smoothings = gains(*z_of_thirds(data / study), level=0.9)
    assert ours > 0.95 * max(smoothings) > 0


def test_a_patients_lesions_are_found(data, tmp_path):
    """The model was trained on this person, so this guards the method and scores nothing."""
    chosen = "--participant-label", "ta06", "--analyses", "lesions"
    run(data / "lesions", tmp_path, "participant", *chosen)
    truth = load(data, "lesions/derivatives/truth/sub-ta06/anat/*mask.nii.gz")
    assert dice(load(tmp_path, "sub-ta06/anat/sub-ta06_label-L_mask.nii.gz") > 0, truth > 0) > 0.8
    assert "AR-Boost with k = " in (tmp_path / "sub-ta06.html").read_text()


def test_twelve_runs_of_one_slice_stay_in_native_space(data, tmp_path):
    said = run(data / "objects", tmp_path, "participant", "--contrast", "places=house - face")
    assert "native space" in said
    assert len(list(tmp_path.glob("sub-*/func/*confounds_timeseries.tsv"))) == 12
    assert load(tmp_path, "sub-*/func/*places_stat-z_statmap.nii.gz").max() > 5
    assert load(tmp_path, "sub-*/func/*places_desc-activation_dseg.nii.gz").any()


def test_faces_surely_activate_visual_cortex_fusiform_and_amygdala(data, tmp_path):
    meshes = sorted(data.glob("meshes/*.surf.gii"))
    run(data / "emotion", tmp_path, "group", "--thresholds", 0.25, 0.5, "--meshes", *meshes)
    (sets,) = tmp_path.glob("group/*threshold0p25_dseg.nii.gz")
    for place in ((26, -94, -8), (40, -50, -20), (-38, -52, -20), (20, -4, -16), (-20, -4, -16)):
        assert distances_mm(sets, 3, place).min() < 6
    assert (load(tmp_path, "group/*threshold0p25_dseg.dscalar.nii") == 3).sum() > 50
    names = "".join(path.read_text() for path in tmp_path.glob("group/*regions.tsv"))
    assert "Right Amygdala (approximate)" in names


@pytest.mark.parametrize("size", ["1mm", "3mm"])
def test_brainweb_from_the_whole_head(data, tmp_path, size):
    run(data / "brainweb", tmp_path, "participant", "--participant-label", size)
    truth = load(data, f"brainweb/derivatives/truth/sub-{size}/anat/*_dseg.nii.gz")
    mask = load(tmp_path, f"sub-{size}/anat/sub-{size}_desc-brain_mask.nii.gz") > 0
    assert mask[np.isin(truth, (1, 2))].mean() >= 0.99
    assert (truth[mask] == 0).mean() <= 0.03
    classes = load(tmp_path, f"sub-{size}/anat/sub-{size}_dseg.nii.gz")
    assert min(dice(classes == label, truth == label) for label in (1, 2)) >= 0.9
    (volumes,) = rows(tmp_path, f"sub-{size}/anat/*desc-tissue_volumes.tsv")
    # The cavity also holds the dura and the venous sinuses, which this truth leaves out.
    brain_and_fluid_ml = np.count_nonzero(truth) * int(size[0]) / 1000
    assert 1 < float(volumes["intracranial_ml"]) / brain_and_fluid_ml < 1.04


def test_an_old_persons_tissue_and_structures_match_the_experts(data, tmp_path):
    said = run(data / "experts", tmp_path, "participant", "--participant-label", "06")
    assert "cannot give the intracranial volume" in said
    truth, structures = (
        load(data, f"experts/derivatives/{folder}/sub-06/*/anat/*.gz")
        for folder in ("truth", "structures")
    )
    classes, found = (
        load(tmp_path, f"sub-06/*/anat/*{entity}_dseg.nii.gz") for entity in ("ses-1", "cerebra")
    )
    assert min(dice(classes[truth > 0] == k, truth[truth > 0] == k) for k in (1, 2)) > 0.895
    assert (classes[np.isin(structures, (55, 56))] == 1).mean() > 0.7
    pairs = {40: 59, 91: 60, 21: 57, 49: 36, 100: 37, 48: 47, 27: 55, 41: 51}
    assert (
        np.mean([dice(found == ours, structures == theirs) for ours, theirs in pairs.items()])
        > 0.82
    )
