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
            "boldref": source.having(desc="hmc").ending("boldref.nii.gz"),
            "confounds": source.having(desc="confounds").ending("timeseries.tsv"),
            "transform": transform_name(source, "boldref", target, ".txt"),
        }
        names = {} if run.preprocessed else names
        names["design"] = source.ending("design.tsv")
        products |= {
            f"run{number}_{field}": Product.of("func", file) for field, file in names.items()
        }
        if run.correction:
            corrected = source.having(desc="coreg").ending("boldref.nii.gz")
            products[f"run{number}_corrected"] = Product.of("func", corrected)
            products[f"run{number}_fieldmap"] = fieldmap_product(source.without("echo", "part"))
    return products


def task_products(
    name: BidsName, task: Task, choices: ActivationOptions, space: str
) -> dict[str, Product]:
    stem = name.having(space=space) if task.target in ("t1w", "template") else name
    extension, products = task.extension, {}
    if extension == ".nii.gz":
        products["mask"] = Product.of(
            "func", stem.having(desc="brain").ending("mask.nii.gz"), Type="Brain"
        )
        products["boldref"] = Product.of("func", stem.ending("boldref.nii.gz"))
    labels = file_labels(task.contrasts)
    for number, (contrast, weights) in enumerate(task.contrasts.items()):
        named, described = (
            stem.having(contrast=labels[contrast]),
            {"Contrast": contrast, "ContrastWeights": weights},
        )
        for stat, units in (_UNITS | {"lower": "%", "upper": "%"}).items():
            file = named.having(stat=stat).ending(f"statmap{extension}")
            products[f"contrast{number}_{stat}"] = Product.of(
                "func", file, **described, Units=units
            )
        for scale, desc in zip(choices.levels_by_scale(), ("activation", "effect"), strict=False):
            for field, ending in (
                ("sets", f"dseg{extension}"),
                ("key", "dseg.tsv"),
                ("regions", "regions.tsv"),
            ):
                file = named.having(desc=desc).ending(ending)
                products[f"contrast{number}_{scale}_{field}"] = Product.of(
                    "func", file, **described
                )
    for at, part in enumerate(task.parts):
        for (number, contrast), (stat, units) in product(enumerate(part.contrasts), _UNITS.items()):
            file = stem.having(**part.entities, contrast=labels[contrast], stat=stat)
            products[f"part{at}_{number}_{stat}"] = Product.of(
                "func",
                file.ending(f"statmap{extension}"),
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
    stem, labels = name.having(space=task.space or options.space_name), file_labels(task.contrasts)
    return {
        f"contrast{number}_regional": by_atlas(
            "func", stem.having(contrast=labels[contrast]), "means.tsv"
        )
        for number, contrast in enumerate(task.contrasts)
    }
