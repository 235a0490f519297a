import json

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier

from isobrain.anatomy.atlas import ellipsoid
from isobrain.errors import DataError
from isobrain.images.volumes import Volume
from isobrain.metrics import dice
from isobrain.models.stored import shipped_path
from isobrain.registration.transforms import Warp
from isobrain.simulation.head import head_grid, rician, standard_image, standard_labels
from isobrain.simulation.phantoms import disc_and_ring
from isobrain.tissue import FEATURE_SETS, TissueModel, TissueTree, segment_tissue, spatial_features
from isobrain.tissue.features import FEATURES
from isobrain.tissue.levels import without_stripes

STILL = Volume(np.zeros((2, 2, 2, 3), np.float32), np.eye(4))
IDENTITY = Warp(np.eye(4), STILL, STILL)


def scanned(random, brightness):
    truth = standard_labels().resampled(head_grid(2.0), order=0).data
    image = standard_image((0, *brightness, 0, 0), 2.0).resampled(head_grid(2.0))
    return image.with_data(rician(image.data, 0.02 * max(brightness), random)), truth * (truth < 4)


def test_the_papers_features_by_hand():
    image = np.zeros((5, 5))
    image[3, 2] = 8
    features = spatial_features(image, ("G", "S", "W", "x", "y", "r", "theta"))
    assert features[3, 2].tolist() == [8, 4, 4, 1, 0, 1, 0]
    assert features[2, 3] == pytest.approx([0, 0, 1, 0, 1, 1, np.pi / 2])


def test_the_papers_tree_segments_a_new_draw_of_the_phantom(random):
    tree = clone(TissueTree(FEATURE_SETS[2])).fit(*disc_and_ring(15, 20, random))
    assert tree.score(*disc_and_ring(15, 20, random)) > 0.999


@pytest.mark.parametrize("brightness", [(550, 1000, 100), (8.2, 10, 4)])
def test_the_shipped_model_adapts_to_the_contrast(random, brightness):
    image, truth = scanned(random, brightness)
    tissues = segment_tissue(image, truth > 0, IDENTITY)
    assert min(dice(tissues.labels.data == k, truth == k) for k in (1, 2)) > 0.9
    assert np.allclose(tissues.probabilities.data.sum(axis=3), truth > 0, atol=1e-5)
    assert tissues.t1_order


def test_a_thalamus_as_bright_as_white_matter_is_still_grey(random):
    image, truth = scanned(random, (800, 1000, 400))
    near = ellipsoid(image.grid.points(), (11, -19, 7), (13, 18, 12))
    image.data[(near < 1.1) & (truth == 1)] += 200
    labels = segment_tissue(image, truth > 0, IDENTITY).labels.data
    assert (labels[(near < 0.8) & (truth == 1)] == 1).mean() > 0.8


def test_interleaved_slices_are_evened_out(random):
    plain = Volume(random.normal(100, 5, (60, 60, 12)), np.diag([1, 1, 4, 1]))
    striped = plain.with_data(plain.data * np.resize([1.03, 0.97], 12))
    evened = without_stripes(striped, plain.data > 0).data.mean(axis=(0, 1))
    assert np.ptp(evened[1:-1]) < 0.5 * np.ptp(striped.data.mean(axis=(0, 1)))


def test_a_t2w_is_noticed(random):
    image, truth = scanned(random, (600, 400, 1000))
    assert not segment_tissue(image, truth > 0, IDENTITY).t1_order


def test_the_stored_trees_predict_as_scikit_learns_do(random, tmp_path):
    rows = random.integers(0, 9, (3000, len(FEATURES))).astype(np.float32)
    labels = 1 + (rows[:, 0] > 3) + (rows[:, 5] + random.normal(size=3000) > 6)
    (tmp_path / "model.json").write_text(TissueModel.fit(rows, labels, trees=1).to_json())
    peer = RandomForestClassifier(
        1,
        max_features=None,
        bootstrap=False,
        max_leaf_nodes=1500,
        min_samples_leaf=10,
        random_state=0,
    )
    expected = peer.fit(rows, labels).predict_proba(rows)
    assert np.allclose(
        TissueModel.load(tmp_path / "model.json").predict_proba(rows), expected, atol=0.011
    )


def test_a_model_finds_its_features_by_name(random, tmp_path):
    stored = json.loads(shipped_path("tissue").read_text())
    stored["features"].reverse()
    trees = stored["parameters"]
    trees["feature"] = [len(FEATURES) - 1 - number for number in trees["feature"]]
    (tmp_path / "mine.json").write_text(json.dumps(stored))
    rows = random.normal(size=(500, len(FEATURES)))
    mine, shipped = (TissueModel.load(path) for path in (tmp_path / "mine.json", None))
    assert np.array_equal(mine.predict_proba(rows), shipped.predict_proba(rows))


@pytest.mark.parametrize("damage", ["newer", "loop", "kind", "feature"])
def test_an_unsound_model_is_refused_by_name(tmp_path, damage):
    stored = json.loads(shipped_path("lesions" if damage == "kind" else "tissue").read_text())
    stored["format_version"] += damage == "newer"
    stored["features"] += ["unheard_of"] * (damage == "feature")
    if damage == "loop":
        stored["parameters"]["children"][0] = [0, 0]
    (tmp_path / "mine.json").write_text(json.dumps(stored))
    with pytest.raises(DataError, match=r"mine\.json"):
        TissueModel.load(tmp_path / "mine.json")
