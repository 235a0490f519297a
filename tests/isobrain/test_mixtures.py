import numpy as np
import pytest
from scipy.optimize import nnls

from isobrain.mixtures import elastic_basis_pursuit, penalised_nnls

X, GRID = np.linspace(0, 10, 120), np.arange(11.0)


def bell(x, centre):
    return np.exp(-((x - centre[0]) ** 2) / (2 * 0.6**2))


def signal(x):
    return bell(x, [2.5]) + 2 * bell(x, [6.4])


def test_spikes_between_grid_points_are_found_where_nnls_splits_them():
    found = elastic_basis_pursuit(bell, X, signal(X), GRID)
    assert {2, 3, 6, 7} <= set(found.path[0].parameters[:, 0])
    for centre, weight in ((2.5, 1), (6.4, 2)):
        assert found.weights[np.abs(found.parameters[:, 0] - centre) < 0.02].sum() == pytest.approx(
            weight, abs=0.02
        )


def test_the_residual_never_rises_and_held_out_samples_stop_the_fit(random):
    y = signal(X) + random.normal(0, 0.1, len(X))
    found = elastic_basis_pursuit(
        bell, X[::2], y[::2], GRID, validation=(X[1::2], y[1::2]), penalty=0.1, total=3
    )
    assert (np.diff([step.training_error for step in found.path]) <= 1e-12).all()
    assert 2 < len(found.path) < 40
    error = np.sqrt(np.mean((found.predict(X[1::2]) - y[1::2]) ** 2))
    assert error == pytest.approx(min(step.validation_error for step in found.path))


def test_nnls_on_a_working_set_is_exact_and_the_penalty_sets_the_total(random):
    columns, y = random.random((30, 200)), random.random(30)
    assert np.allclose(penalised_nnls(columns, y)[0], nnls(columns, y)[0], atol=1e-8)
    assert penalised_nnls(columns, y, 1e6, 0.5)[0].sum() == pytest.approx(0.5, abs=1e-3)
