import json

import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.ensemble import AdaBoostClassifier
from sklearn.utils.estimator_checks import parametrize_with_checks

from isobrain.lesions import ARBoostClassifier, LesionModel, hierarchical_level_set
from isobrain.lesions.evolution import energy, flow
from isobrain.lesions.features import FLAIR_FEATURES
from isobrain.metrics import dice


def test_the_flow_is_the_energys_finite_difference(random):
    values, inside = random.normal(size=30), random.uniform(0.2, 0.8, 30)
    slopes = [
        (energy(values, inside + step) - energy(values, inside - step)) / 2e-6
        for step in 1e-6 * np.eye(30)
    ]
    assert np.allclose(flow(values, inside), -np.array(slopes), rtol=1e-4, atol=1e-6)


def steps(dimensions):
    truth = np.zeros((24,) * dimensions, int)
    truth[3:14, 3:14], truth[6:10, 6:10], truth[17:22, 15:22] = 1, 2, 3
    return truth, np.array([0.0, 5, 9, 5])[truth]


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("method", ["auto", "evolution"])
def test_the_fast_path_and_the_evolution_find_the_same_nested_pieces(random, dimensions, method):
    truth, image = steps(dimensions)
    segments = hierarchical_level_set(image + random.normal(0, 0.3, image.shape), method=method)
    assert segments.max() == len(set(zip(segments.flat, truth.flat, strict=True))) == 4


def test_noise_is_left_whole_but_a_tiny_lesion_is_kept(random):
    image = random.normal(size=(40, 40, 40))
    assert hierarchical_level_set(image).max() == 1
    image[5, 5, 5:7] = 15
    assert np.bincount(hierarchical_level_set(image).ravel())[1:].tolist() == [40**3 - 2, 2]


def test_sizes_are_in_cubic_millimetres():
    image = steps(2)[1]
    assert hierarchical_level_set(image, spacing_mm=0.25, min_size_mm3=10).max() == 3


def test_a_length_term_gives_coherence(random):
    disc = np.hypot(*(np.indices((40, 40)) - 20)) < 13
    image = disc + random.normal(0, 0.4, disc.shape)
    rough, smooth = (
        hierarchical_level_set(image, noise=0, min_size_mm3=1200, length_weight_mm=w)
        for w in (0, 1.5)
    )
    assert smooth.max() < rough.max() / 5
    assert dice(smooth == smooth[20, 20], disc) > 0.95


@parametrize_with_checks([ARBoostClassifier(n_estimators=20, depth=depth) for depth in (1, 3)])
def test_scikit_learns_conventions(estimator, check):
    check(estimator)


def test_k_of_one_is_adaboost():
    rows, labels = make_classification(
        600, 6, n_informative=4, flip_y=0, class_sep=0.6, random_state=0
    )
    ours, peer = (
        ARBoostClassifier(1, 40).fit(rows, labels),
        AdaBoostClassifier(n_estimators=40).fit(rows, labels),
    )
    assert np.array_equal(ours.predict(rows), peer.predict(rows))
    assert np.allclose(np.abs(ours.trees_.votes[:, 0]), peer.estimator_weights_)


def test_the_guard_stops_the_oscillation_and_k_is_chosen_by_person(random):
    rows = random.normal(size=(3000, 6))
    labels = (rows[:, :5] ** 2).sum(axis=1) > 4.35
    train, test = (rows[:1500], labels[:1500]), (rows[1500:], labels[1500:])
    guarded, published = (
        ARBoostClassifier(6, guard=guard).fit(*train).score(*test) for guard in (True, False)
    )
    assert guarded > 0.85 > 0.7 > published
    chosen = ARBoostClassifier((1, 6), guard=False).fit(*train, groups=np.arange(1500) // 100)
    assert chosen.k_ == 1
    assert chosen.feature_importances_.argmin() == 5


def test_deeper_trees_learn_what_no_sum_of_stumps_can(random):
    rows = random.normal(size=(2000, 4))
    labels = (rows[:, 0] > 0.3) ^ (rows[:, 1] > -0.3)
    train, test = (rows[:1000], labels[:1000]), (rows[1000:], labels[1000:])
    stumps, trees = (ARBoostClassifier(depth=d).fit(*train).score(*test) for d in (1, 2))
    assert trees > 0.95 > 0.75 > stumps


def test_a_model_of_format_1_predicts_as_it_did(tmp_path):
    stumps = {"feature": [1, 0], "threshold": [2, 5], "below": [-1, 0.5], "above": [1, -2]}
    stored = {
        "kind": "lesions",
        "format_version": 1,
        "card": {},
        "features": ["volume", "z_score"],
        "parameters": {"flair_alone": {"stumps": stumps, "slope": 2, "offset": 1, "cutoff": 0.3}},
    }
    (tmp_path / "old.json").write_text(json.dumps(stored))
    rows = np.zeros((3, len(FLAIR_FEATURES)))
    rows[:, [FLAIR_FEATURES.index(name) for name in stored["features"]]] = [[0, 2], [0, 3], [6, 3]]
    chances = LesionModel.load(tmp_path / "old.json").flair_alone.probability(rows)
    assert np.log(chances / (1 - chances)) == pytest.approx([0, 4, -1])
