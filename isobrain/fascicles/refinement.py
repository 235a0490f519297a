"""Joint refinement of one voxel's kernels, by Levenberg-Marquardt steps within bounds.

The signal is the sum of w exp(-b (radial + anisotropy (g.u)²)) over the kernels, and of isotropic
parts; then the Rician floor lifts it. A state holds the isotropic weights, the radial
diffusivity, and for each kernel (w, anisotropy, ux, uy, uz). A step turns u in its tangent plane,
so it has four numbers for each kernel. Loops run over volumes innermost, so that they vectorise,
and in single precision, which fits twice as many volumes into each instruction.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from isobrain.numerics.arrays import Array
from isobrain.numerics.compiled import innermost, vectorised

_MOST_STEPS = 30
_LARGEST_TURN = 0.5
# Rows are padded with zeros to whole vectors, and the normal equations filled four at a time.
_LANES, _SPARE = 32, 3
_single = np.float32


class Problem(NamedTuple):
    b: Array
    g: Array
    """(3, volumes)."""
    isotropic: Array
    """(parts, volumes)."""
    anisotropy: Array
    """Its least and greatest value, and its prior's mean and deviation."""
    radial: Array
    """The same four."""
    isotropic_prices: Array
    """The cost of each part's weight, in units of the noise's variance."""
    weight_ridge: float
    """Likewise for the kernels' squared weights, which evens them out in a narrow crossing."""


class Workspace(NamedTuple):
    jacobian: Array
    residual: Array
    normal: Array
    factor: Array
    gradient: Array
    step: Array
    trial: Array


@vectorised
def new_workspace(problem: Problem, kernels: int) -> Workspace:
    size, volumes = len(problem.isotropic) + 1 + 5 * kernels, len(problem.b)
    square, line = np.zeros((size + _SPARE, size + _SPARE)), np.zeros(size)
    padded = -(-volumes // _LANES) * _LANES
    return Workspace(
        np.zeros((size + _SPARE, padded), _single),
        np.zeros(padded, _single),
        square,
        square.copy(),
        line,
        line.copy(),
        line.copy(),
    )


@vectorised
def decay(exponent: float) -> Any:
    """exp(-exponent) to five decimals. A call to the C library would not vectorise."""
    t = min(_single(exponent), _single(30)) * _single(-1 / 32)
    e = _single(1 / 24) + t * (_single(1 / 120) + t * _single(1 / 720))
    e = _single(1) + t * (_single(1) + t * (_single(1 / 2) + t * (_single(1 / 6) + t * e)))
    e = (e * e) * (e * e)
    e = (e * e) * (e * e)
    return e * e


@vectorised
def _lifted(signal: Any, variance: Any) -> Any:
    """`expected_magnitude`, whose constants would bring double precision."""
    power = signal * signal
    lift = _single(0.571) * variance / (variance + _single(0.5) * power)
    return np.sqrt(power + variance + variance * lift)


@vectorised
def _tangents(x: float, y: float, z: float) -> tuple[float, float, float, float, float, float]:
    """Two unit vectors at right angles to a third, and to each other."""
    length = math.sqrt(x * x + y * y) if abs(z) < 0.8 else math.sqrt(y * y + z * z)
    p, q, r = (-y / length, x / length, 0.0) if abs(z) < 0.8 else (0.0, -z / length, y / length)
    return p, q, r, y * r - z * q, z * p - x * r, x * q - y * p


@innermost
def evaluate(
    problem: Problem,
    y: Array,
    noise: float,
    floor: float,
    state: Array,
    count: int,
    work: Workspace,
) -> float:
    """Fill the residual and the Jacobian, and return the cost: the squares plus the priors."""
    b, g, jacobian, signal = problem.b, problem.g, work.jacobian, work.residual
    parts, volumes = problem.isotropic.shape
    radial = _single(state[parts])
    cost = (noise * (radial - problem.radial[2]) / problem.radial[3]) ** 2
    for i in range(volumes):
        signal[i] = 0
    ridge = noise * noise * problem.weight_ridge
    for k in range(count):
        at, row = parts + 1 + 5 * k, parts + 1 + 4 * k
        w, anisotropy = _single(state[at]), _single(state[at + 1])
        ux, uy, uz = _single(state[at + 2]), _single(state[at + 3]), _single(state[at + 4])
        across = _tangents(state[at + 2], state[at + 3], state[at + 4])
        px, py, pz = _single(across[0]), _single(across[1]), _single(across[2])
        qx, qy, qz = _single(across[3]), _single(across[4]), _single(across[5])
        twice = anisotropy + anisotropy
        cost += (noise * (anisotropy - problem.anisotropy[2]) / problem.anisotropy[3]) ** 2
        cost += ridge * w * w
        shape, cosine, first, second = (
            jacobian[row],
            jacobian[row + 1],
            jacobian[row + 2],
            jacobian[row + 3],
        )
        for i in range(volumes):
            cosine[i] = g[0, i] * ux + g[1, i] * uy + g[2, i] * uz
        for i in range(volumes):
            shape[i] = decay(b[i] * (radial + anisotropy * cosine[i] * cosine[i]))
        for i in range(volumes):
            signal[i] += w * shape[i]
            second[i] = -w * b[i] * cosine[i] * shape[i]
        for i in range(volumes):
            first[i] = twice * second[i] * (g[0, i] * px + g[1, i] * py + g[2, i] * pz)
        for i in range(volumes):
            cosine[i] *= second[i]
            second[i] *= twice * (g[0, i] * qx + g[1, i] * qy + g[2, i] * qz)
    for i in range(volumes):
        jacobian[parts, i] = -b[i] * signal[i]
    for part in range(parts):
        weight = _single(state[part])
        cost += noise * noise * problem.isotropic_prices[part] * weight
        for i in range(volumes):
            jacobian[part, i] = problem.isotropic[part, i]
            signal[i] += weight * problem.isotropic[part, i]
    slope, variance, squares = jacobian[-1], _single(floor * floor + 1e-30), _single(0)
    for i in range(volumes):
        lifted = _lifted(signal[i], variance)
        slope[i] = (signal[i] + _single(1e-15)) / lifted
        signal[i] = y[i] - lifted
        squares += signal[i] * signal[i]
    for row in range(parts + 1 + 4 * count):
        for i in range(volumes):
            jacobian[row, i] *= slope[i]
    return cost + squares


@innermost
def linearise(problem: Problem, noise: float, state: Array, count: int, work: Workspace) -> None:
    """The normal equations at the evaluated state. What presses on a bound is held there."""
    jacobian, normal, gradient = work.jacobian, work.normal, work.gradient
    parts, residual = len(problem.isotropic), work.residual
    for row in range(parts + 1 + 4 * count):
        for column in range(0, row + 1, 4):
            along = first = second = third = fourth = _single(0)
            for i in range(len(residual)):
                entry = jacobian[row, i]
                along += entry * residual[i]
                first += entry * jacobian[column, i]
                second += entry * jacobian[column + 1, i]
                third += entry * jacobian[column + 2, i]
                fourth += entry * jacobian[column + 3, i]
            gradient[row] = along
            normal[row, column], normal[row, column + 1] = first, second
            normal[row, column + 2], normal[row, column + 3] = third, fourth
    for k in range(-1, count):
        row, at = (parts, parts) if k < 0 else (parts + 2 + 4 * k, parts + 2 + 5 * k)
        limits = problem.radial if k < 0 else problem.anisotropy
        stiffness = (noise / limits[3]) ** 2
        gradient[row] -= stiffness * (state[at] - limits[2])
        pressing = state[at] <= limits[0] if gradient[row] <= 0 else state[at] >= limits[1]
        normal[row, row] += 1e12 if pressing else stiffness
    ridge = noise * noise * problem.weight_ridge
    for k in range(-parts, count):
        row, at = (parts + k, parts + k) if k < 0 else (parts + 1 + 4 * k, parts + 1 + 5 * k)
        if k < 0:
            gradient[row] -= noise * noise * problem.isotropic_prices[row] / 2
        else:
            gradient[row] -= ridge * state[at]
            normal[row, row] += ridge
        if state[at] <= 0 and gradient[row] <= 0:
            normal[row, row] += 1e12


@innermost
def cholesky(normal: Array, damping: float, size: int, factor: Array) -> None:
    """The lower factor, with the reciprocals on its diagonal."""
    for row in range(size):
        for column in range(row + 1):
            total = normal[row, column]
            for k in range(column):
                total -= factor[row, k] * factor[column, k]
            if column < row:
                factor[row, column] = total * factor[column, column]
            else:
                factor[row, row] = 1 / math.sqrt(max(total + damping, 1e-14))


@innermost
def _propose(problem: Problem, state: Array, count: int, damping: float, work: Workspace) -> None:
    """Put the damped step's end, clipped to the bounds, into `work.trial`."""
    parts, factor, step, trial = len(problem.isotropic), work.factor, work.step, work.trial
    size = parts + 1 + 4 * count
    cholesky(work.normal, damping, size, factor)
    for row in range(size):
        total = work.gradient[row]
        for k in range(row):
            total -= factor[row, k] * step[k]
        step[row] = total * factor[row, row]
    for row in range(size - 1, -1, -1):
        step[row] *= factor[row, row]
        for k in range(row):
            step[k] -= factor[row, k] * step[row]
    for part in range(parts):
        trial[part] = max(state[part] + step[part], 0.0)
    trial[parts] = min(max(state[parts] + step[parts], problem.radial[0]), problem.radial[1])
    for k in range(count):
        at, row = parts + 1 + 5 * k, parts + 1 + 4 * k
        trial[at] = max(state[at] + step[row], 0.0)
        trial[at + 1] = min(
            max(state[at + 1] + step[row + 1], problem.anisotropy[0]), problem.anisotropy[1]
        )
        ux, uy, uz = state[at + 2], state[at + 3], state[at + 4]
        px, py, pz, qx, qy, qz = _tangents(ux, uy, uz)
        shrink = _LARGEST_TURN / max(
            math.sqrt(step[row + 2] ** 2 + step[row + 3] ** 2), _LARGEST_TURN
        )
        p, q = shrink * step[row + 2], shrink * step[row + 3]
        unit = 1 / math.sqrt(1 + p * p + q * q)
        trial[at + 2] = unit * (ux + p * px + q * qx)
        trial[at + 3] = unit * (uy + p * py + q * qy)
        trial[at + 4] = unit * (uz + p * pz + q * qz)


@innermost
def refine(
    problem: Problem,
    y: Array,
    noise: float,
    floor: float,
    state: Array,
    count: int,
    work: Workspace,
) -> float:
    """Improve `state` in place, and return its cost. It stops at gains far below the noise."""
    cost, damping, moved = (
        evaluate(problem, y, noise, floor, state, count, work),
        0.003 * len(y),
        True,
    )
    for _ in range(_MOST_STEPS):
        if moved:
            linearise(problem, noise, state, count, work)
        _propose(problem, state, count, damping, work)
        gain = cost - evaluate(problem, y, noise, floor, work.trial, count, work)
        moved = gain > 0
        if moved:
            for at in range(len(problem.isotropic) + 1 + 5 * count):
                state[at] = work.trial[at]
            cost -= gain
        if abs(gain) < 0.03 * cost / len(y):
            break
        damping *= 0.2 if moved else 6.0
    return cost
