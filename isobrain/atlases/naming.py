"""Saying in words where a region lies."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

import numpy as np

from isobrain.atlases.atlas import Atlas
from isobrain.atlases.cerebra import VENTRICLES, cerebra, lobes, numbers_of
from isobrain.images.template import template
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

UNKNOWN = "n/a"
# About how far registration leaves a gyrus from the template's.
_SLACK_MM = 5
# Most near misses are settled in the first few, so the rest have little to do.
_SHELLS = 32
_LEAST_SHARE, _MOST_OTHERS = 0.05, 4

Expected = Literal["grey", "white", "any"]


@formerly(own_atlases="custom_atlases")
@dataclass(frozen=True)
class Namer:
    to_standard: Callable[[Array], Array] | None = lambda points: points
    """Takes world points to standard space. None if there is no way there."""
    expected: Expected = "any"
    """The tissue in which such regions arise, which settles a near miss."""
    approximate: bool = False
    """Whether the points lie in a space that is only much like ours."""
    custom_atlases: Mapping[str, Atlas] = field(default_factory=dict)

    @property
    def columns(self) -> list[str]:
        return ["name", "also_covers", *(f"name_{label}" for label in self.custom_atlases)]

    def __call__(self, peak: Array, points: Array) -> list[str]:
        """A cell for each column, from a region's peak (3,) and all its points (3, n)."""
        if self.to_standard is None:
            return [UNKNOWN] * len(self.columns)
        peak, points = self.to_standard(peak[:, None]), self.to_standard(points)
        name, counts = self._name_at(peak), self._counts(points)
        others = [
            other
            for other, count in counts.most_common()
            if other != name and count >= _LEAST_SHARE * counts.total()
        ]
        at_peak = [
            atlas.names.get(int(atlas.at(peak)[0]), UNKNOWN)
            for atlas in self.custom_atlases.values()
        ]
        name, *at_peak = map(self._qualified, [name, *at_peak])
        return [name, ", ".join(others[:_MOST_OTHERS]) or UNKNOWN, *at_peak]

    def _qualified(self, name: str) -> str:
        return f"{name} (approximate)" if self.approximate and name != UNKNOWN else name

    def _labels(self, points: Array) -> Array:
        labels = cerebra().at(points)
        return labels if self.expected == "any" else labels * ~np.isin(labels, _ventricles())

    def name_each(self, points: Array) -> tuple[Array, list[str]]:
        """For each of the points (3, n), the number of its name in the list."""
        if self.to_standard is None:
            return np.zeros(points.shape[1], np.uint8), [UNKNOWN]
        return self._numbers(self.to_standard(points)), [*map(self._qualified, _all_names())]

    def _name_at(self, peak: Array) -> str:
        return _all_names()[self._numbers(peak)[0]]

    def _numbers(self, points: Array) -> Array:
        numbers = self._labels(points)
        in_white = np.full(len(numbers), self.expected == "white")
        if self.expected == "any":
            in_white = template(1.0, "wm").sample(points) > 0.5
        missed = np.flatnonzero((numbers == 0) & ~in_white)
        for offsets in np.array_split(_offsets_mm(), _SHELLS, axis=1):
            if not missed.size:
                break
            nearby = self._labels(points[:, missed, None] + offsets[:, None])
            numbers[missed] = nearby[np.arange(len(missed)), (nearby > 0).argmax(axis=1)]
            missed = missed[numbers[missed] == 0]
        if self.expected == "grey":
            numbers[missed] = cerebra().at(points[:, missed])
        lobe = lobes().at(points[:, numbers == 0])
        numbers[numbers == 0] = np.where(lobe, lobe + len(cerebra().names), 0)
        return numbers

    def _counts(self, points: Array) -> Counter[str]:
        labels = self._labels(points)
        counts = Counter({cerebra().names[k]: n for k, n in Counter(labels.tolist()).items() if k})
        if self.expected != "grey":
            unlabelled = points[:, labels == 0]
            if self.expected == "any":
                unlabelled = unlabelled[:, template(1.0, "wm").sample(unlabelled) > 0.5]
            parts = Counter(lobes().at(unlabelled).tolist())
            counts.update({_white_matter(k): n for k, n in parts.items() if k})
        return counts


def _white_matter(lobe: int) -> str:
    if not lobe:
        return UNKNOWN
    name = lobes().names[lobe].removesuffix(" Lobe").removesuffix(" Region")
    return name if name.endswith("Brainstem") else f"{name} White Matter"


@cache
def _all_names() -> list[str]:
    return [UNKNOWN, *cerebra().names.values(), *map(_white_matter, lobes().names)]


@cache
def _ventricles() -> list[int]:
    return numbers_of(*VENTRICLES)


@cache
def _offsets_mm() -> Array:
    """Within the slack, the nearest first."""
    offsets = np.indices((2 * _SLACK_MM + 1,) * 3).reshape(3, -1) - _SLACK_MM
    lengths = np.linalg.norm(offsets, axis=0)
    return offsets[:, np.argsort(lengths, stable=True)[: (lengths <= _SLACK_MM).sum()]]
