"""The names of a task's results."""

from collections.abc import Callable
from itertools import product

from bids_app.files.names import BidsName, file_labels
from bids_app.planning.anatomy import by_atlas, transform_name
from bids_app.planning.jobs import Product, fieldmap_product
from isobrain.images.template import SPACE
from workflows.activation.inputs import ActivationOptions, Task, has_regional_means
from workflows.engine.inputs import Options

_UNITS = {"effect": "%", "variance": "%^2", "z": "1"}


def run_products(task: Task) -> dict[str, Product]:
    target = {"t1w": "T1w", "template": SPACE}.get(task.target, "firstrun")
    products: dict[str, Product] = {}
    for number, run in enumerate(task.runs):
        source = BidsName.of(run.scan.path).without("desc")
        names = {
            "boldref": source.with_entities(desc="hmc").with_suffix("boldref.nii.gz"),
            "confounds": source.with_entities(desc="confounds").with_suffix("timeseries.tsv"),
            "transform": transform_name(source, "boldref", target, ".txt"),
        }
        names = {} if run.preprocessed else names
        names["design"] = source.with_suffix("design.tsv")
        products |= {
            f"run{number}_{field}": Product.of("func", file) for field, file in names.items()
        }
        if run.correction:
            corrected = source.with_entities(desc="coreg").with_suffix("boldref.nii.gz")
            products[f"run{number}_corrected"] = Product.of("func", corrected)
            products[f"run{number}_fieldmap"] = fieldmap_product(source.without("echo", "part"))
    return products


def task_products(
    name: BidsName, task: Task, choices: ActivationOptions, space: str
) -> dict[str, Product]:
    stem = name.with_entities(space=space) if task.target in ("t1w", "template") else name
    extension, products = task.extension, {}
    if extension == ".nii.gz":
        products["mask"] = Product.of(
            "func", stem.with_entities(desc="brain").with_suffix("mask.nii.gz"), Type="Brain"
        )
        products["boldref"] = Product.of("func", stem.with_suffix("boldref.nii.gz"))
    labels = file_labels(task.contrasts)
    for number, (contrast, weights) in enumerate(task.contrasts.items()):
        named, described = (
            stem.with_entities(contrast=labels[contrast]),
            {"Contrast": contrast, "ContrastWeights": weights},
        )
        for stat, units in (_UNITS | {"lower": "%", "upper": "%"}).items():
            file = named.with_entities(stat=stat).with_suffix(f"statmap{extension}")
            products[f"contrast{number}_{stat}"] = Product.of(
                "func", file, **described, Units=units
            )
        for scale, desc in zip(choices.levels_by_scale(), ("activation", "effect"), strict=False):
            for field, ending in (
                ("sets", f"dseg{extension}"),
                ("key", "dseg.tsv"),
                ("regions", "regions.tsv"),
            ):
                file = named.with_entities(desc=desc).with_suffix(ending)
                products[f"contrast{number}_{scale}_{field}"] = Product.of(
                    "func", file, **described
                )
    for at, part in enumerate(task.parts):
        for (number, contrast), (stat, units) in product(enumerate(part.contrasts), _UNITS.items()):
            file = stem.with_entities(**part.entities, contrast=labels[contrast], stat=stat)
            products[f"part{at}_{number}_{stat}"] = Product.of(
                "func",
                file.with_suffix(f"statmap{extension}"),
                Contrast=contrast,
                ContrastWeights=task.contrasts[contrast],
                Units=units,
            )
    return products


def regional_products(
    name: BidsName, task: Task, options: Options
) -> dict[str, Callable[[str], Product]]:
    if not has_regional_means(task, options):
        return {}
    stem, labels = (
        name.with_entities(space=task.space or options.space_name),
        file_labels(task.contrasts),
    )
    return {
        f"contrast{number}_regional": by_atlas(
            "func", stem.with_entities(contrast=labels[contrast]), "means.tsv"
        )
        for number, contrast in enumerate(task.contrasts)
    }
