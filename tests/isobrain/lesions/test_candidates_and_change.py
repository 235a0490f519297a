"""Whole candidates against labelled voxels, and change that was planted."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Volume
from isobrain.lesions.candidates import find_candidates, touching
from isobrain.lesions.change import compare_visits, state_of
from isobrain.lesions.longitudinal import segment_visits
from isobrain.lesions.model import LesionModel
from isobrain.lesions.visits import Visit
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.head import blob, head_grid, standard_image


def test_candidates_are_the_pieces_that_voxels_would_make(random):
    labels = np.arange(1, 8001).reshape(20, 20, 20)
    chances = 0.9 * (random.random(8000) < 0.06)
    found = find_candidates(np.full(8000, 0.003), chances, touching(labels), 0.3)
    pieces = label_voxels(chances.reshape(labels.shape) > 0).ravel()
    sizes = np.bincount(pieces)[1:]
    assert np.allclose(np.sort(np.exp(found.rows[:, 0])), 0.003 * np.sort(sizes[sizes > 1]))
    assert np.array_equal(found.of_segment >= 0, np.append(0, sizes)[pieces] > 1)


def test_a_model_keeps_its_second_look_through_its_file(tmp_path):
    shipped = LesionModel.load()
    (tmp_path / "copy.json").write_text(shipped.to_json())
    look, again = (
        model.with_t1w.candidate_model
        for model in (shipped, LesionModel.load(tmp_path / "copy.json"))
    )
    assert np.array_equal(look.weights, again.weights)
    low, high = again.load_range_ml(10)
    assert 0 < low < 10 < high < 30


SITES = {
    "new": (26, -40, 28),
    "grown": (-26, -40, 28),
    "stable": (26, -10, 32),
    "shrunk": (-26, -10, 32),
    "gone": (-22, 22, 20),
}
RADII = {"new": (0, 5), "grown": (4, 7), "stable": (5, 5), "shrunk": (7, 4), "gone": (5, 0)}


def visit(radii, random, transform=None, slices=1, power=1.0):
    grid = head_grid(2.0)
    head = standard_image((0, 1.25, 1, 0.15, 0, 0), 2.0).resampled(grid)
    share = sum(
        blob(grid, SITES[name], radius_mm) for name, radius_mm in radii.items() if radius_mm
    )
    image, share = (
        Volume(values, grid.affine).resampled(grid, transform).data
        for values in (head.data + 0.7 * share, share)
    )
    image = image**power + (image > 0) * random.normal(0, 0.02, image.shape)
    image, share = (
        ndimage.uniform_filter1d(values, slices, axis=2)[..., ::slices] for values in (image, share)
    )
    flair = Volume(image.clip(min=0).astype(np.float32), grid.affine @ np.diag([1, 1, slices, 1]))
    return Visit(
        flair, flair.with_data(share), flair.with_data(label_voxels(share > 0.5)), np.eye(4)
    )


@pytest.fixture(scope="module")
def visits():
    random, transform = (
        np.random.default_rng(0),
        rigid_matrix(np.array([3, -4, 2]), np.array([0.05, 0, -0.04]), np.zeros(3)),
    )
    before = visit({name: radii[0] for name, radii in RADII.items()}, random)
    return (
        before,
        visit({name: radii[1] for name, radii in RADII.items()}, random, transform, 3, 1.2),
        transform,
    )


@pytest.mark.slow
def test_each_course_is_told_across_scanners_and_in_either_order(visits):
    before, after, transform = visits
    change, backward = compare_visits(before, after), compare_visits(after, before)
    assert len(change.courses) == len(SITES)
    for course in change.courses:
        assert (
            np.linalg.norm(
                (transform @ [course.x, course.y, course.z, 1])[:3] - SITES[course.state]
            )
            < 2
        )
        assert course.before_ml + course.gained_ml - course.lost_ml == pytest.approx(
            course.after_ml, abs=1e-9
        )
    assert change.labels.grid.matches(after.flair.grid)
    gained, lost = (
        sum(course.gained_ml for course in change.courses),
        sum(course.lost_ml for course in backward.courses),
    )
    assert gained == pytest.approx(lost, rel=0.02)


@pytest.mark.slow
def test_a_lesion_that_one_segmentation_missed_is_not_new(visits, random):
    before, _, transform = visits
    missed = replace(
        before,
        probability=before.probability.with_data(0 * before.flair.data),
        numbers=before.numbers.with_data(0 * before.numbers.data),
    )
    change = compare_visits(
        missed, visit({name: radii[0] for name, radii in RADII.items()}, random, transform)
    )
    assert [course.state for course in change.courses] == ["stable"] * 4
    assert not change.labels.data.any()
    assert all(
        course.before_ml == pytest.approx(course.after_ml, abs=0.01) for course in change.courses
    )


def states(before, after):
    return sorted(course.state for course in compare_visits(before, after).courses)


@pytest.mark.slow
def test_the_middle_of_three_visits_agrees_with_both_its_neighbours(visits, random):
    last = visit({"new": 5, "grown": 7, "gone": 5}, random)
    joint = segment_visits([*visits[:2], last])
    assert [lesions.numbers.data.max() for lesions in joint] == [4, 4, 3]
    assert states(*joint[:2]) == sorted(SITES)
    assert states(*joint[1:]) == ["gone", "gone", "new", "stable", "stable"]


@pytest.mark.slow
def test_a_lesion_that_comes_beside_one_that_goes_is_another_lesion(random, monkeypatch):
    monkeypatch.setitem(SITES, "gone", (26, -29, 28))
    assert states(visit({"gone": 6}, random), visit({"new": 6}, random)) == ["gone", "new"]


@pytest.mark.slow
def test_a_lesion_beyond_the_earlier_scan_is_not_new(visits):
    before, after, _ = visits
    kept = before.flair.grid.points()[1] > -25
    images = {name: getattr(before, name) for name in ("flair", "probability", "numbers")}
    cut = {name: image.with_data(image.data * kept) for name, image in images.items()}
    assert states(replace(before, **cut), after) == ["gone", "n/a", "n/a", "shrunk", "stable"]


@pytest.mark.slow
def test_visits_without_a_lesion_have_no_course(random):
    empty = visit({"new": -3}, random)
    assert states(empty, empty) == []


@pytest.mark.parametrize(
    ("before_ml", "gained_ml", "lost_ml", "state"),
    [(0, 1, 0, "new"), (1, 0, 1, "gone"), (8.9, 6, 6.9, "shrunk"), (5, 0.4, 0.1, "stable"),
     (5, 0.6, 0, "grown"), (0.02, 0.01, 0, "stable")],
)  # fmt: skip
def test_the_state_follows_from_the_volumes(before_ml, gained_ml, lost_ml, state):
    assert state_of(before_ml, gained_ml, lost_ml) == state
