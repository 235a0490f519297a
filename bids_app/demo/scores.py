"""Comparing the app's results with the demo's truth."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bids_app.demo.cohort import (
    DAMAGE_MM,
    DAMAGE_RADIUS_MM,
    DAMAGED_TRACT,
    EFFECT_PERCENT,
    true_effect,
)
from isobrain.images.nifti import load_series, load_volume
from isobrain.maps.tables import rows_by_region
from isobrain.metrics import dice
from isobrain.simulation.head import CSF, GM, WM
from isobrain.tracts.stretches import course

LEVEL_PERCENT = EFFECT_PERCENT / 2


def score(results: Path, truth: Path) -> dict[str, float]:
    """Each measure as its mean over people. All lie between 0 and 1, and 1 is best."""
    people = [
        dict(_participant(results / person.name, person)) for person in sorted(truth.glob("sub-*"))
    ]
    means = {name: float(np.mean([scores[name] for scores in people])) for name in people[0]}
    return means | dict(_group(results / "group"))


def _participant(results: Path, truth: Path) -> Iterator[tuple[str, float]]:
    name = truth.name
    labels = load_volume(truth / f"anat/{name}_dseg.nii.gz").data
    mask = load_volume(results / f"anat/{name}_desc-brain_mask.nii.gz").data > 0
    yield "Brain mask, Dice", dice(mask, np.isin(labels, (GM, WM, CSF)))
    classes = load_volume(results / f"anat/{name}_dseg.nii.gz").data
    for tissue, label in (("Grey", GM), ("White", WM)):
        yield f"{tissue} matter, Dice", dice(classes == label, labels == label)
    yield (
        "Lesions, Dice",
        dice(
            *(
                load_volume(folder / f"anat/{name}_label-L_mask.nii.gz").data
                for folder in (results, truth)
            )
        ),
    )
    peaks, axes = (
        load_series(next(folder.glob("dwi/*param-peaks_dwimap.nii.gz"))).data
        for folder in (results, truth)
    )
    white = np.linalg.norm(axes, axis=3) > 0.8
    peaks, axes = peaks[white].reshape(white.sum(), -1, 3), axes[white, None]
    lengths = np.linalg.norm(peaks, axis=2) * np.linalg.norm(axes, axis=2)
    near = np.abs((peaks * axes).sum(axis=2)) > np.cos(np.radians(10)) * lengths
    yield "Fascicles, share found within 10 degrees", float(near.any(axis=1).mean())
    (path,) = results.glob("func/*_desc-activation_dseg.nii.gz")
    found = load_volume(path)
    yield "Activation, Dice", dice(found.data > 0, true_effect(found.grid).data >= LEVEL_PERCENT)


def _group(results: Path) -> Iterator[tuple[str, float]]:
    (lower, upper) = (
        load_volume(next(results.glob(f"task-*_stat-{bound}_statmap.nii.gz")), np.nan)
        for bound in ("lower", "upper")
    )
    active = true_effect(lower.grid).data >= LEVEL_PERCENT
    active &= ~np.isnan(lower.data)
    inner, outer = lower.data >= LEVEL_PERCENT, upper.data >= LEVEL_PERCENT
    yield "Group: share of inactive voxels outside the inner set", float((~inner[~active]).mean())
    yield "Group: share of true activation in the outer set", float(outer[active].mean())
    for path in results.glob("*patientMinusControl_desc-tracts_band.tsv"):
        rows = [row for row in rows_by_region(path).values() if row["tract"] == DAMAGED_TRACT]
        points = course(DAMAGED_TRACT, [int(row["node"]) for row in rows])
        assert points is not None
        damaged = np.linalg.norm(points.T - DAMAGE_MM, axis=1) < DAMAGE_RADIUS_MM / 2
        lower_fa = np.array([float(row["upper"].replace("n/a", "nan")) < 0 for row in rows])
        yield "Group: share of the damage's core where FA is surely lower", lower_fa[damaged].mean()
