"""The checked description of a diffusion scan, from which its graph is built."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from workflows.distortion.inputs import Correction
from workflows.engine.inputs import Scan


@dataclass(frozen=True)
class DiffusionRun:
    scan: Scan
    volumes: tuple[int, ...]
    """Those that are used, counted on through any further parts."""
    gradients: tuple[tuple[float, ...], ...]
    """For each of those x, y, z in scanner coordinates, and b."""
    mask: Path | None
    preprocessed: bool
    sources: Mapping[Path, str]
    further_parts: tuple[Scan, ...] = ()
    """The files in which the same scan goes on."""
    corrections: tuple[Correction, ...] = ()
    """One for each part, or none."""
    phase_axes: tuple[tuple[float, ...], ...] = ()
    """Each part's phase-encoding axis in scanner coordinates, or none if any is unknown."""


@dataclass(frozen=True)
class FascicleOptions:
    denoise: bool = False
    held_out_error: bool = False
    refine: bool = True
    """False for Elastic Basis Pursuit as published."""
