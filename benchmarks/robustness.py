"""Every whole head, spoiled as scanners spoil one, against the result for the unspoiled head.

Arguments name heads, as `ageing/sub-02` (default: all).
"""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import data, print_table
from isobrain.anatomy import Anatomy, prepare_anatomy
from isobrain.anatomy.quality import assess_anatomy
from isobrain.anatomy.skull import find_cavity
from isobrain.images.scans import load_head
from isobrain.images.template import template_mask
from isobrain.images.volumes import Volume
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import linear_scale
from isobrain.simulation import artefacts
from isobrain.tissue import segment_tissue
from workflows.anatomy.quality import anatomy_warnings
from workflows.engine.resources import available_cpus
from workflows.tissue.report import tissue_warnings

IN_THE_DESIGN = (
    *("ageing/sub-*[13579]", "lesions/sub-ta0[1357]", "followup/sub-01", "heads/sub-colin"),
    *("distortion/sub-01", "auditory/sub-01", "brainweb/sub-*"),
)
HELD_OUT = (
    *("ageing/sub-*[02468]", "lesions/sub-ta0[2468]", "followup/sub-02", "heads/sub-forrest"),
    *("heads/sub-itk", "lesions/sub-raw01", "diffusion/sub-siemens"),
)
Spoiler = Callable[[Volume, Array, np.random.Generator], Volume]


def _field(shape: artefacts.FieldShape) -> Spoiler:
    return lambda head, brain, random: artefacts.with_bias_field(head, brain, shape, 3, random)


SPOILERS: dict[str, Spoiler] = {
    "scale 0.75": lambda head, *_: artefacts.rescaled(head, 0.75),
    "scale 1.15": lambda head, *_: artefacts.rescaled(head, 1.15),
    "3-fold field, bright centre": _field("centre"),
    "3-fold field, front to back": _field("front"),
    "3-fold field, random": _field("random"),
    "MP2RAGE noise": artefacts.with_mp2rage_noise,
    "motion": lambda head, _, random: artefacts.with_motion(head, random.uniform(1, 5), random),
    "2 to 8% defaced": lambda head, brain, random: artefacts.with_zeroed_cap(
        head, brain, np.array([0, 1, -0.7]), random.uniform(0.02, 0.08)
    ),
}


class Result(NamedTuple):
    anatomy: Anatomy
    volumes_ml: Array
    """Of grey matter, white matter and the skull's cavity."""
    warnings: list[str]


class Trial(NamedTuple):
    errors_percent: Array
    warp_moved_mm: float
    warned: bool


def analysed(head: Volume) -> Result:
    anatomy = prepare_anatomy(head)
    tissues = segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp)
    volumes, cavity = tissues.volumes_ml(), find_cavity(anatomy.corrected, anatomy.warp.affine)
    warnings = [
        *anatomy_warnings(anatomy, assess_anatomy(anatomy, head)),
        *tissue_warnings(tissues),
    ]
    return Result(anatomy, np.array([volumes["GM"], volumes["WM"], cavity.volume_ml]), warnings)


def trials(scan: Path) -> tuple[list[str], dict[str, Trial]]:
    """The warnings of the unspoiled head, and how each spoiled one differs from it."""
    head, brain = load_head(scan).canonical(), template_mask(4.0)
    sound, points, found = analysed(head), brain.grid.points_in(brain.data), {}
    random = np.random.default_rng(list(scan.name.encode()))
    for name, spoil in SPOILERS.items():
        spoiled = spoil(head, sound.anatomy.mask.data, random)
        result, scale = analysed(spoiled), linear_scale(spoiled.affine) / linear_scale(head.affine)
        moved = result.anatomy.warp.native_points(points) / scale
        moved_mm = np.linalg.norm(moved - sound.anatomy.warp.native_points(points), axis=0).mean()
        errors = 100 * (result.volumes_ml / scale**3 / sound.volumes_ml - 1)
        # A warning that the unspoiled head gets too has not named the fault.
        openings = {warning[:18] for warning in sound.warnings}
        warned = any(warning[:18] not in openings for warning in result.warnings)
        found[name] = Trial(errors, float(moved_mm), warned)
        print(scan.name, name, errors.round(1), f"{moved_mm:.2f}", result.warnings, file=sys.stderr)
    return sound.warnings, found


def summary(heads: list[dict[str, Trial]]) -> Iterator[list[Any]]:
    for name in SPOILERS:
        errors = np.abs([head[name].errors_percent for head in heads])
        moved_mm = np.array([head[name].warp_moved_mm for head in heads])
        warned, worst = np.array([head[name].warned for head in heads]), errors.max(axis=1)
        counts = (worst <= 3) & (moved_mm <= 1), warned, (worst > 5) & ~warned
        yield [name, *errors.max(axis=0), moved_mm.max(), *(int(c.sum()) for c in counts)]


def scans_of(patterns: tuple[str, ...]) -> list[Path]:
    scans = [scan for pattern in patterns for scan in data("").glob(f"{pattern}/**/*_T1w.nii.gz")]
    return [s for s in sorted(scans) if any(name in str(s) for name in sys.argv[1:] or [""])]


if __name__ == "__main__":
    columns = ["worst GM %", "WM %", "intracranial %", "warp mm", "within 3% and 1 mm", "warned"]
    with ProcessPoolExecutor(available_cpus()) as pool:
        for title, patterns in (("in the design", IN_THE_DESIGN), ("held out", HELD_OUT)):
            if scans := scans_of(patterns):
                warnings, heads = zip(*pool.map(trials, scans), strict=True)
                header = [f"{len(scans)} heads {title}", *columns, "over 5% and not warned"]
                print_table(header, summary(list(heads)))
                warned = zip(scans, warnings, strict=True)
                print_table(["unspoiled", "warning"], ([s.name, w] for s, ws in warned for w in ws))
