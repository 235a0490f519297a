"""The compiled pursuit: ask the oracle, refine all kernels together, prune, and choose a size."""

import math

import numpy as np

from isobrain.fascicles.refinement import (
    Problem,
    Workspace,
    cholesky,
    evaluate,
    linearise,
    new_workspace,
    refine,
)
from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import innermost, vectorised


@vectorised
def pursue(
    problem: Problem,
    signals: Array,
    noise: float,
    rician: bool,
    axes: Array,
    atoms: Array,
    most: int,
    price: float,
    noise_left: Array | None = None,
) -> tuple[Array, Array]:
    """Each voxel's state (see `refinement`), and its residual's estimate of the noise.

    `atoms` (volumes, n) are typical kernels along `axes` (n, 3). A kernel must lower
    volumes * log(cost) by `price` to be kept, as in Akaike's criterion. An average of voxels has
    only the share `noise_left` of the noise, but the whole of its floor.
    """
    parts, volumes = problem.isotropic.shape
    work = new_workspace(problem, most)
    states, deviations = np.zeros((len(signals), len(work.trial))), np.zeros(len(signals))
    state, y = np.zeros(len(work.trial)), np.zeros(volumes, np.float32)
    projections = np.zeros((len(work.jacobian), len(axes)), np.float32)
    padded = np.zeros((2, len(work.residual), len(axes)), np.float32)
    for a in range(len(axes)):
        for i in range(volumes):
            padded[0, i, a], padded[1, i, a] = atoms[i, a], atoms[i, a] ** 2
    for voxel in range(len(signals)):
        scale = signals[voxel].mean()
        if not scale > 0:
            continue
        for i in range(volumes):
            y[i] = signals[voxel, i] / scale
        sigma, floor = noise / scale, rician * noise / scale
        if noise_left is not None:
            sigma *= noise_left[voxel]
        state[:] = 0
        state[:parts], state[parts] = 1 / max(parts, 1), problem.radial[2]
        best, count, cost = np.inf, 0 * most, 0.0  # No literal: see `compiled`.
        for attempt in range(most + 2):
            if attempt:
                evaluate(problem, y, sigma, floor, state, count, work)
                _add_kernel(problem, sigma, state, count, work, axes, padded, projections)
                count += 1
            cost = refine(problem, y, sigma, floor, state, count, work)
            count = _prune(state, parts, count)
            if not count:  # Grey matter and fluid are common, so they pay only part of the price.
                for part in range(parts):
                    cost -= 0.55 * sigma * sigma * problem.isotropic_prices[part] * state[part]
            # The small term keeps rounding error from buying kernels in noiseless data.
            score = volumes * math.log(cost + 1e-9 * volumes) + price * count
            if score < best - 0.1:
                best = score
                for at in range(len(state)):
                    states[voxel, at] = state[at]
                deviations[voxel] = scale * math.sqrt(cost / max(volumes - parts - 3.5 * count, 1))
            elif attempt > 1:  # A single kernel may explain little of a wide crossing.
                break
            if count == most:
                break
        for at in range(len(state)):
            if at < parts or (at - parts) % 5 == 1:  # The weights.
                states[voxel, at] *= scale
    return states, deviations


@vectorised
def _add_kernel(
    problem: Problem,
    noise: float,
    state: Array,
    count: int,
    work: Workspace,
    axes: Array,
    atoms: Array,
    projections: Array,
) -> None:
    """The oracle: the atom that correlates best with the residual.

    Only the part of an atom that the present kernels could not imitate counts, or the second
    fascicle of a narrow crossing would never be chosen. `atoms` holds them and their squares,
    padded as the Jacobian is, which is spent.
    """
    parts, volumes = problem.isotropic.shape
    size = parts + 1 + 4 * count
    correlation, novelty = projections[size], projections[-1]
    linearise(problem, noise, state, count, work)
    cholesky(work.normal, 1e-5 * volumes, size, work.factor)
    jacobian, slopes = work.jacobian, work.jacobian[-1]
    for i in range(volumes):
        slopes[i] = slopes[i] if count or parts else 1
        jacobian[size, i], jacobian[size + 1, i] = work.residual[i], slopes[i]
    for row in range(size + 2):
        for i in range(volumes):
            jacobian[row, i] *= slopes[i]
    np.dot(jacobian[: size + 1], atoms[0], projections[: size + 1])
    np.dot(jacobian[size + 1], atoms[1], novelty)
    for row in range(size):
        projection = projections[row]
        for column in range(row):
            entry, earlier = np.float32(work.factor[row, column]), projections[column]
            for a in range(len(axes)):
                projection[a] -= entry * earlier[a]
        entry = np.float32(work.factor[row, row])
        for a in range(len(axes)):
            projection[a] *= entry
            novelty[a] -= projection[a] ** 2
    best, best_score, weight = 0, -np.inf, 0.0
    for a in range(len(axes)):
        spread = max(novelty[a], 0.0) + 1e-4 * volumes
        if correlation[a] / math.sqrt(spread) > best_score:
            best, best_score, weight = (
                a,
                correlation[a] / math.sqrt(spread),
                correlation[a] / spread,
            )
    at = parts + 1 + 5 * count
    state[at], state[at + 1] = min(max(weight, 0.05), 0.5 if count else 3.0), problem.anisotropy[2]
    state[at + 2], state[at + 3], state[at + 4] = axes[best, 0], axes[best, 1], axes[best, 2]


@innermost
def _prune(state: Array, parts: int, count: int) -> int:
    """Drop the kernels of no weight, and return how many are left."""
    for k in range(count - 1, -1, -1):
        at, last = parts + 1 + 5 * k, parts + 1 + 5 * (count - 1)
        if state[at] <= 0:
            for offset in range(5):
                state[at + offset], state[last + offset] = state[last + offset], 0.0
            count -= 1
    return count
