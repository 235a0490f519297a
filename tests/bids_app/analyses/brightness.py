"""A whole analysis from outside the packages: the mean of each preprocessed BOLD run, scaled."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

from nipype import Workflow

from bids_app.analyses import Analysis
from bids_app.files.names import BidsName
from bids_app.planning.jobs import Job, Product
from bids_app.reading.scans import check_scan
from bids_app.user.checks import Checks
from bids_app.user.flags import flag
from isobrain.images.nifti import load_series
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
        highest: float

    def compute(self, given: Given) -> Made:
        series = load_series(given.bold)
        mean = series.with_data(given.gain * series.data.mean(axis=3))
        return self.Made(mean=Image(mean), highest=float(mean.data.max()))


@describe.register
def _average(made: Average.Made, given: Average.Given, page: Page) -> None:
    page.measures.append(Measure("highest", made.highest, "The brightest voxel"))


def init_brightness_wf(name, scan, gain):
    node = step_node(Average(bold=scan.path, checksum=scan.checksum, gain=gain), "average")
    finish(workflow := Workflow(name), {"mean": (node, "mean")}, [node])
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
            {"mean": Product.of("func", name.with_suffix("brightness.nii.gz"))},
            {path: scan.checksum},
            {"gain": gain},
        )


ANALYSIS = Analysis("brightness", plan, Flags, lambda name: name.suffix == "brightness", ("bold",))
