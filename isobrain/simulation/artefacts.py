"""What scanners, people and defacing tools do to a real T1w, for tests, benchmarks and training."""

from typing import Literal

import numpy as np
from scipy import fft
from scipy.spatial.transform import Rotation

from isobrain.images.interpolation import interpolate
from isobrain.images.morphology import signed_distance_mm
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import rigid_matrix
from isobrain.simulation.t1w import smooth_noise

FieldShape = Literal["centre", "front", "side", "random"]

# In a UNI image of 12 bits.
_UNI_WHITE, _UNI_MIDDLE, _UNI_MOST = 3000, 2048, 4095


def rescaled(head: Volume, factor: float) -> Volume:
    """The same voxels, of a head so many times as long."""
    return Volume(head.data, np.diag([factor, factor, factor, 1]) @ head.affine)


def with_bias_field(
    head: Volume, brain: Array, shape: FieldShape, fold: float, random: np.random.Generator
) -> Volume:
    """Times a field whose brightest part of the brain is `fold` times its darkest."""
    centre = head.grid.points_in(brain).mean(axis=1)
    points = head.grid.points() - centre[:, None, None, None]
    if shape == "centre":
        logarithm = np.exp(-(points**2).sum(axis=0) / (2 * 50**2))
    elif shape == "front":
        logarithm = np.tanh(points[1] / 120)
    elif shape == "side":  # As of a surface coil.
        logarithm = -np.log(60**2 + (points[0] - 100) ** 2 + points[1] ** 2 + points[2] ** 2)
    else:
        logarithm = smooth_noise(head.grid, 110, random)
        logarithm = head.with_data(logarithm).smoothed(40).data
    low, middle, high = np.percentile(logarithm[brain], [1, 50, 99])
    return head.with_data(head.data * np.float32(fold ** ((logarithm - middle) / (high - low))))


def with_mp2rage_noise(
    head: Volume, brain: Array, random: np.random.Generator, faint: float = 0.11
) -> Volume:
    """As an MP2RAGE's UNI image: a ratio of two signals, which is mere noise where both vanish.

    Half of the signal is noise where the head is `faint` times as bright as white matter.
    """
    relative = head.data / np.percentile(head.data[brain], 85)
    local = head.with_data(relative).smoothed(1.5 * head.grid.spacing_mm).data
    lost = 1 / (1 + (local / faint) ** 5)
    first, second = random.standard_normal((2, 2, *relative.shape), np.float32)
    ratio = (first * second).sum(axis=0) / (first**2 + second**2).sum(axis=0)
    uni = (1 - lost) * _UNI_WHITE * relative + lost * (_UNI_MIDDLE + _UNI_MOST * ratio)
    return head.with_data(uni.clip(0, _UNI_MOST).astype(np.float32))


def with_motion(head: Volume, shift_mm: float, random: np.random.Generator) -> Volume:
    """With ringing and ghosts: the head nods while a third of the lines of k-space are read."""
    spectrum = fft.fftn(head.data.astype(np.float32))
    frequencies = np.abs(fft.fftfreq(head.data.shape[1], head.grid.spacing_mm[1]))
    # The centre of k-space says where the head lies, so it is spared.
    lines = np.flatnonzero(frequencies > 0.02)
    for block in random.permutation(18)[:6]:
        chosen = np.array_split(lines, 18)[block]
        nod = rigid_matrix(
            shift_mm * Rotation.random(rng=random).apply([1, 0, 0]),
            np.radians([random.choice([-1, 1]) * shift_mm / 1.5, 0, 0]),
            head.grid.centre_mm,
        )
        spectrum[:, chosen] = fft.fftn(head.resampled(head.grid, nod, order=3).data)[:, chosen]
    return head.with_data(np.abs(fft.ifftn(spectrum)))


def with_zeroed_cap(head: Volume, brain: Array, direction: Array, share: float) -> Volume:
    """Zero beyond a plane that cuts off this share of the brain, as deep defacing does."""
    height = np.tensordot(direction, head.grid.points(), 1)
    return head.with_data(head.data * (height < np.quantile(height[brain], 1 - share)))


def with_atrophy(
    head: Volume, tissue: Array, fluid: float, depth_mm: float, random: np.random.Generator
) -> Volume:
    """With the outermost millimetres of the brain's `tissue` painted as bright as `fluid`.

    The skull stays where it was.
    """
    spacing_mm = head.grid.spacing_mm
    hull = head.with_data(tissue).smoothed(5).data > 0.4
    depth = head.with_data(-signed_distance_mm(hull, spacing_mm)).smoothed(2).data
    lost = np.clip((depth_mm - depth) / spacing_mm.min() + 0.5, 0, 1) * (hull | tissue)
    painted = np.minimum(head.data, fluid * (1 + 0.1 * random.standard_normal(hull.shape)))
    return head.with_data((head.data + lost * (painted - head.data)).astype(np.float32))


def with_large_ventricles(
    head: Volume, ventricles: Array, growth_mm: float
) -> tuple[Volume, Array]:
    """The head and its ventricles, after these have pushed the brain outwards by so much."""
    spacing_mm = head.grid.spacing_mm
    distance = head.with_data(signed_distance_mm(ventricles, spacing_mm)).smoothed(4).data
    outwards = np.array(np.gradient(distance, *spacing_mm))
    # The push fades to nothing before it reaches the skull.
    push_mm = np.interp(distance, [-2, growth_mm, growth_mm + 22], [0, growth_mm, 0])
    indices = np.indices(distance.shape) - push_mm * outwards / spacing_mm[:, None, None, None]
    grown = distance < growth_mm - spacing_mm.min() / 2
    pushed = interpolate(head.data, indices.astype(np.float32))
    return head.with_data(np.where(grown, np.percentile(head.data[ventricles], 30), pushed)), grown
