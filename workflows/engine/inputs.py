"""The checked, frozen descriptions that any graph may be built from."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from isobrain.images.template import SPACE, is_like_ours
from isobrain.images.volumes import Grid
from isobrain.renamed import formerly

Target = Literal["t1w", "template", "native", "given"]


Frame = Literal["ours", "output", "other_mni", "native"]
"""Where a map lies: in our template, in the output space, in one much like ours, or in none."""


class OutputSpace(NamedTuple):
    name: str
    t1w: str
    mask: str
    bridge: str
    """Where the warp from our template is kept. Its name changes with the template and the code."""


@formerly("OwnAtlas")
class CustomAtlas(NamedTuple):
    label: str
    path: str
    indices: list[int]
    names: list[str]
    checksum: str


@formerly(own_atlases="custom_atlases")
@dataclass(frozen=True)
class Options:
    """What all graphs share."""

    seed: int = 0
    threads: int = 1
    resolution_mm: float = 2.0
    space: OutputSpace | None = None
    """None for our own template's."""
    custom_atlases: tuple[CustomAtlas, ...] = ()

    @property
    def space_name(self) -> str:
        return self.space.name if self.space else SPACE

    def frame_of(self, space: str | None) -> Frame:
        if space in (SPACE, self.space_name):
            return "ours" if space == SPACE else "output"
        return "other_mni" if space and is_like_ours(space) else "native"


@dataclass(frozen=True)
class Scan:
    path: Path
    checksum: str
    grid: Grid
    volumes: int

    @property
    def size_gb(self) -> float:
        """In memory, as float32."""
        return 4 * math.prod(self.grid.shape) * self.volumes / 2**30
