"""A whole analysis from outside the packages: the mean of each preprocessed BOLD run, scaled."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from nipype import Workflow

from bids_app.analyses import Analysis
from bids_app.files.names import BidsName
from bids_app.planning.jobs import Job, Product
from bids_app.reading.scans import check_scan
from bids_app.user.checks import Checks
from bids_app.user.flags import flag
from bids_app.viewing.layers import Layer
from bids_app.viewing.view import View
from isobrain.images.nifti import load_series, load_volume
from workflows.engine.findings import Measure, Page
from workflows.engine.graphs import finish, step_node
from workflows.engine.outputs import Image
from workflows.engine.typed_step import StepInput, StepResult, TypedStep, describe


class Average(TypedStep):
    class Given(StepInput):
        bold: Path
        gain: float

    class Made(StepResult):
        mean: Image
        bright: Image
        highest: float

    def compute(self, given: Given) -> Made:
        series = load_series(given.bold)
        mean = series.with_data(given.gain * series.data.mean(axis=3))
        return self.Made(
            mean=Image(mean),
            bright=Image(mean.with_data(mean.data > np.median(mean.data))),
            highest=float(mean.data.max()),
        )


@describe.register
def _average(made: Average.Made, given: Average.Given, page: Page) -> None:
    page.measures.append(Measure("gain", given.gain, "The gain that was applied"))
    page.measures.append(Measure("highest", made.highest, "The brightest voxel"))
    page.methods.append("Each run was averaged, as in MRIQC (Esteban et al. 2017).")


def init_brightness_wf(name, scan, gain):
    node = step_node(Average(bold=scan.path, checksum=scan.checksum, gain=gain), "average")
    finish(workflow := Workflow(name), {name: (node, name) for name in ("mean", "bright")}, [node])
    return workflow


@dataclass(frozen=True)
class Flags:
    gain: float = flag(1.0, "multiplies the mean (default: {default:g})", type=float)


def plan(planning):
    gain = planning.flags(Flags).gain
    for path in planning.participant.preprocessed("bold"):
        scan = check_scan(path, checks := Checks())
        name = BidsName.of(path).without("desc").with_suffix("brightness")
        yield Job(
            name,
            "Brightness",
            checks,
            partial(init_brightness_wf, scan=scan, gain=gain),
            {
                "mean": Product.of("func", name.with_suffix("brightness.nii.gz")),
                "bright": Product.of(
                    "func", name.with_entities(desc="bright").with_suffix("mask.nii.gz")
                ),
            },
            {path: scan.checksum},
            {"gain": gain},
        )


def layers(published):
    bright = Layer("The brighter half", load_volume(published.one("mask.nii.gz")), ["gold"])
    return View([bright], "Scaled mean", published.scan(published.one("brightness.nii.gz")))


ANALYSIS = Analysis(
    "brightness",
    plan,
    Flags,
    lambda name: name.suffix == "brightness",
    ("bold",),
    layers=layers,
    quality=("gain",),
    references=Path(__file__).with_suffix(".toml"),
)
