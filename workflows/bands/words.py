"""How large a set is, and where it lies, in words."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from isobrain.maps.formats import VOLUME
from isobrain.numerics.arrays import Array
from workflows.bands.layout import BandLayout

_MOST_NAMED = 3
_APPROXIMATE = " (approximate)"
# Of the inner set, below which a structure is not worth naming.
_LEAST_SHARE = 0.02


def number(value: float, digits: int = 3) -> str:
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    return text.replace("-", "\N{MINUS SIGN}")


def extent(layout: BandLayout, inner: Array) -> str:
    """Such as "1.2 mL: right amygdala, left fusiform"."""
    size = f"{inner.sum():,} {'grayordinates' if VOLUME in layout.parts else 'vertices'}"
    if set(layout.parts) == {VOLUME}:
        size = f"{number(inner.sum() * layout.analysed.grid.voxel_ml, 2)} mL"
    numbers, names = layout.names
    counts = np.bincount(numbers[inner])
    least = min(_LEAST_SHARE * inner.sum(), counts[1:].max(initial=1) / 4)
    most = [
        names[label]
        for label in np.argsort(-counts, stable=True)
        if label and counts[label] > least
    ]
    return f"{size}: {listed(most)}" if most else size


def listed(names: Sequence[str]) -> str:
    """The first few, with both sides of a structure said as one."""
    plain = [name.removesuffix(_APPROXIMATE) for name in names]
    sides = Counter(_structure(name) for name in plain)
    said = list(
        dict.fromkeys(
            f"left and right {_structure(name)}" if sides[_structure(name)] > 1 else name
            for name in plain
        )
    )
    more = f", and {len(said) - _MOST_NAMED} more" if len(said) > _MOST_NAMED else ""
    return ", ".join(map(_lower, said[:_MOST_NAMED])) + more


def _structure(name: str) -> str:
    side, _, rest = name.partition(" ")
    return rest if side in ("Left", "Right") and rest else name


def _lower(name: str) -> str:
    """Abbreviations and Roman numerals keep their capitals."""
    return " ".join(word.lower() if word[1:].islower() else word for word in name.split())
