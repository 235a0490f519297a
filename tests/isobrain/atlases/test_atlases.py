import numpy as np
import pytest

from isobrain.anatomy.atlas import ventricle_distance_mm
from isobrain.atlases.atlas import DATA, Atlas
from isobrain.atlases.cerebra import cerebra, lobes, numbers_of
from isobrain.atlases.measures import mean_rows, volume_rows
from isobrain.atlases.naming import Namer
from isobrain.atlases.parcellation import parcellate
from isobrain.atlases.tracts import tracts
from isobrain.images.morphology import dilate
from isobrain.images.volumes import Volume
from isobrain.registration.transforms import Warp


def ball(centre, radius_mm=1):
    offsets = np.indices((2 * radius_mm + 1,) * 3).reshape(3, -1) - radius_mm
    return np.array(centre, float), np.add(offsets.T, centre, dtype=float).T


@pytest.mark.parametrize(
    ("place", "expected", "name"),
    [
        ((-26, -20, -14), "grey", "Left Hippocampus"),
        ((22, -4, -18), "grey", "Right Amygdala"),
        ((40, -52, -20), "grey", "Right Fusiform"),
        ((-38, 6, 2), "grey", "Left Insula"),
        ((-24, 24, 18), "white", "Left Frontal White Matter"),
        ((-24, 24, 18), "any", "Left Frontal White Matter"),
        ((14, -10, 24), "any", "Right Lateral Ventricle"),
        ((90, 90, 90), "grey", "n/a"),
    ],
)
def test_textbook_places_get_their_names(place, expected, name):
    assert Namer(expected=expected)(*ball(place))[0] == name


def test_a_region_lists_what_else_it_covers_and_says_how_sure_it_is():
    assert "Left Pallidum" in Namer()(*ball((-26, 0, 0), 7))[1]
    assert Namer(approximate=True)(*ball((-26, 0, 0)))[0] == "Left Putamen (approximate)"
    assert Namer(None)(*ball((-26, 0, 0))) == ["n/a", "n/a"]


def test_tracts_and_lobes_lie_on_their_own_side():
    capsule = ball((-22, -18, 8), 2)[1]
    held = {name for _, name, ml in volume_rows(tracts(), capsule, 0.001) if ml}
    assert "Left Corticospinal Tract" in held
    assert not any(name.startswith("Right") for name in held)
    assert lobes().names[lobes().at(np.array([[20.0], [-85], [5]]))[0]] == "Right Occipital Lobe"
    assert (ventricle_distance_mm(np.array([[14.0, 0], [-10, -10], [24, 60]])) < 0).tolist() == [
        True,
        False,
    ]


def test_the_atlases_are_small_and_credited():
    assert sum(path.stat().st_size for path in DATA.iterdir()) < 2e6
    assert all(word in (DATA / "NOTICE.txt").read_text() for word in ("McGill", "CC BY-SA 4.0"))


def test_means_by_hand():
    atlas = Atlas(Volume(np.array([[[1, 1, 3, 0]]]), np.eye(4)), {1: "a", 2: "b", 3: "c"})
    rows = list(mean_rows(atlas, atlas.labels.grid.points().reshape(3, -1), 2, np.arange(4.0)))
    assert rows[::2] == [[1, "a", 4, 0.5], [3, "c", 2, 2]]
    assert np.isnan(rows[1][3])


def test_a_ventricle_that_outgrows_the_atlas_takes_its_fluid_from_the_caudate():
    labels = cerebra().labels.cropped_to(np.isin(cerebra().labels.data, numbers_of("Caudate")), 6)
    fluid = dilate(np.isin(labels.data, numbers_of("Lateral Ventricle")), 2, 1.0)
    caudate = np.isin(labels.data, numbers_of("Caudate"))
    tissue = labels.with_data(np.select([fluid, caudate], [3, 1], 2).astype(np.uint8))
    found = (
        parcellate(tissue.reoriented_like(np.diag([-1, 1, 1, 1])), Warp.linear(np.eye(4)))
        .canonical()
        .data
    )
    assert np.isin(found[fluid & caudate], numbers_of("Lateral Ventricle")).all()
    assert np.array_equal(np.isin(found, numbers_of("Caudate")), caudate & ~fluid)
