import numpy as np
import pytest

from benchmarks import fibercup
from isobrain.atlases.bundles import bundles
from isobrain.atlases.tracts import tracts
from isobrain.errors import DataError
from isobrain.fascicles import FascicleModel
from isobrain.fascicles.fit import Kernels
from isobrain.images.template import template
from isobrain.images.volumes import Grid, Volume
from isobrain.registration.transforms import Warp
from isobrain.simulation.diffusion import scheme
from isobrain.simulation.head import SimulatedHead, head_grid, rician
from isobrain.simulation.tracts import atlas_fascicles
from isobrain.tracts import find_tracts, profile, track, weight_along
from isobrain.tracts.recognition import NOT_FOUND, OUT_OF_VIEW

# Its axes are permuted and flipped, so that a voxel's frame cannot pass for the scanner's.
AFFINE = np.array([[0, -2.0, 0, 40], [2, 0, 0, -40], [0, 0, 2.5, -5], [0, 0, 0, 1]])


def ring():
    x, y, _ = Grid((41, 41, 5), AFFINE).points()
    radius = np.hypot(x, y)
    along = np.stack([-y, x, 0 * x], axis=-1) / radius.clip(1)[..., None]
    across = np.broadcast_to([0, 0, 1.0], along.shape)
    mask = (radius > 20) & (radius < 32) & (y > 0)
    return np.stack([across, along], axis=3), np.stack([mask, 3 * mask], axis=3) * 1.0, mask


def test_streamlines_follow_a_curve_through_a_crossing_and_stay_in_the_mask():
    directions, weights, mask = ring()
    lines = track(directions, weights, AFFINE, mask, count=400)
    arcs = [line for line in lines if np.ptp(line[:, 2]) < 1]
    assert len(arcs) / len(lines) == pytest.approx(0.75, abs=0.07)
    assert np.mean([line[0, 0] * line[-1, 0] < -400 for line in arcs]) > 0.95
    assert np.median([np.ptp(np.hypot(*line[:, :2].T)) for line in arcs]) < 5
    assert Volume(mask, AFFINE).sample(np.vstack(lines).T, order=0).mean() > 0.9999


def test_a_seed_gives_the_same_streamlines():
    directions, weights, mask = ring()
    first, again, other = (
        np.vstack(track(directions, weights, AFFINE, mask, 20, seed)) for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_bad_input_is_named():
    directions, weights, mask = ring()
    with pytest.raises(DataError, match="No voxel"):
        track(directions, 0 * weights, AFFINE, mask)
    with pytest.raises(ValueError, match="directions must be"):
        track(directions[..., 0, :], weights, AFFINE, mask)


@pytest.mark.slow
def test_the_phantoms_seven_bundles_are_found(data):
    directions, weights, mask = fibercup.fascicles(data / "fibercup")
    found = fibercup.score(data / "fibercup", track(directions, weights, mask.affine, mask.data))
    assert found.bundles == 7
    assert found.valid > 0.4 > 0.1 > found.invalid


def test_the_streamlines_lie_in_the_masks_of_their_names():
    masks = tracts()
    for name in bundles().names:
        points = bundles().of(name).reshape(-1, 3).T
        inside = {masks.names[index]: len(members) for index, members in masks.members(points)}
        assert inside[name] > 0.45 * points.shape[1], name
        assert name in sorted(inside, key=inside.get)[-4:]


@pytest.mark.slow
def test_a_tract_that_is_cut_or_out_of_view_is_missing(random):
    head, grid = SimulatedHead(random), head_grid(3.0)
    directions, weights = atlas_fascicles(head, grid)
    standard = head.standard_points(grid)
    weights[np.abs(standard[0]) < 5] = 0  # The callosum is split.
    seen = np.s_[:, :, 21:]
    affine = grid.affine @ [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 21], [0, 0, 0, 1]]
    pairs = [np.vstack([x.reshape(3, -1), np.ones(x[0].size)]).T for x in (standard, grid.points())]
    warp = Warp.linear(np.linalg.lstsq(*pairs)[0].T)
    mask = Volume(weights[seen].sum(axis=3) > 0.3, affine)
    found = {
        tract.name: tract for tract in find_tracts(directions[seen], weights[seen], mask, warp)
    }
    assert found["Corpus Callosum Body"].missing == NOT_FOUND
    assert found["Left Corticospinal Tract"].missing == OUT_OF_VIEW
    nodes = found["Left Cingulum Frontal Parietal"].nodes
    assert (nodes[:, -1, 1] > nodes[:, 0, 1] + 30).all()
    assert (nodes[..., 0] < 0).all()


@pytest.mark.slow
def test_directions_of_noise_give_no_tract(random):
    white = template(3.0, "wm")
    directions, weights = random.normal(size=(*white.grid.shape, 1, 3)), white.data[..., None]
    mask = white.with_data(white.data > 0.4)
    found = find_tracts(directions, weights, mask, Warp.linear(np.eye(4)))
    assert not [tract.name for tract in found if not tract.missing]


@pytest.mark.parametrize("shells", [(2000,), (1000, 2500)])
def test_the_weight_ignores_damage_to_a_crossing_tract_where_fa_rises(shells, random):
    """Most of the crossing tract is lost, in the second half of the image."""
    gradients, shape = scheme(60, shells, 6), (24, 5, 5)
    lost = np.where(np.indices(shape)[0] < 12, 0, 0.35).reshape(-1, 1)
    ones = np.ones((len(lost), 2))
    truth = Kernels(
        0.5 - lost * [0, 1], np.eye(3)[:2] * ones[..., None], 1.4 * ones, 0.3 * ones, lost
    )
    signal = rician(truth.signal(gradients, np.array([0.8])), 1 / 40, random).reshape(*shape, -1)
    fit, tensor = (
        FascicleModel(gradients.bvals, gradients.bvecs, method).fit(signal)
        for method in ("ebp", "tensor")
    )
    nodes = np.indices(shape, float).reshape(3, 24, -1).T
    weights = Volume(fit.relative_weights(shells[-1]), np.eye(4))
    weight, fa = (
        profile(nodes, values).reshape(2, -1).mean(axis=1)
        for values in (weight_along(nodes, fit.directions, weights), tensor.fa.reshape(24, -1).T)
    )
    assert fa[1] > fa[0]
    assert weight[1] == pytest.approx(weight[0], rel=0.07)
