"""Forty real heads: intracranial volume against age, densities, and the numbers of quality."""

import csv
from typing import Any

import numpy as np

from benchmarks.harness import data, prepared, print_table
from isobrain.anatomy.quality import assess_anatomy
from isobrain.anatomy.skull import find_cavity
from isobrain.anatomy.spaces import Space
from isobrain.numerics.arrays import Array
from isobrain.registration.transforms import jacobian
from isobrain.tissue import segment_tissue


def measures(person: str) -> dict[str, float]:
    anatomy, space = prepared(data(f"ageing/{person}/anat/{person}_T1w.nii.gz")), Space.ours(2.0)
    tissues = segment_tissue(anatomy.corrected, anatomy.mask.data, anatomy.warp)
    cavity, volumes = find_cavity(anatomy.corrected, anatomy.warp.affine), tissues.volumes_ml()
    points = space.native_points(anatomy.warp)
    found = {
        "intracranial": cavity.volume_ml,
        "brain mask": sum(volumes.values()),
        "GM": volumes["GM"],
        "template_correlation": anatomy.template_correlation,
    }
    for number, name in enumerate(("GM", "WM")):
        chances = anatomy.mask.with_data(tissues.probabilities.data[..., number])
        integral_ml = (
            chances.sample(points) * jacobian(points, space.grid)
        ).sum() * space.grid.voxel_ml
        found[f"{name} density / probability"] = integral_ml / (
            chances.data.sum() * chances.grid.voxel_ml
        )
        found[f"{name} density / table"] = integral_ml / volumes[name]
    return found | assess_anatomy(anatomy)._asdict()


def slope(values: Array, design: Array) -> list[Any]:
    """In percent a decade, adjusted for sex, with its standard error."""
    weights, (residual,), *_ = np.linalg.lstsq(design, 100 * np.log(values))
    variance = residual / (len(values) - design.shape[1]) * np.linalg.inv(design.T @ design)[1, 1]
    return [weights[1], np.sqrt(variance)]


if __name__ == "__main__":
    with data("ageing/participants.tsv").open() as file:
        people = list(csv.DictReader(file, delimiter="\t"))
    rows = [measures(person["participant_id"]) for person in people]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    design = np.array([[1, float(person["age"]) / 10, person["sex"] == "M"] for person in people])
    columns["GM / intracranial"] = columns["GM"] / columns["intracranial"]
    columns["intracranial / mask"] = columns["intracranial"] / columns["brain mask"]
    volumes = ("intracranial", "brain mask", "intracranial / mask", "GM / intracranial")
    print_table(
        ["volume", "% a decade", "its error"], ([v, *slope(columns[v], design)] for v in volumes)
    )
    print_table(
        ["measure", "least", "median", "most"],
        (
            [name, *(f"{v:.4g}" for v in np.percentile(values, [0, 50, 100]))]
            for name, values in columns.items()
        ),
    )
