"""The checked, frozen descriptions that any graph may be built from."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from isobrain.images.volumes import Grid

Target = Literal["t1w", "template", "native", "given"]


@dataclass(frozen=True)
class Options:
    """What all graphs share."""

    seed: int = 0
    threads: int = 1
    resolution_mm: float = 2.0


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
