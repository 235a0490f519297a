"""The step that finds white-matter lesions."""

from functools import partial
from pathlib import Path

from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.scans import load_head
from isobrain.images.template import standard_grid
from isobrain.images.volumes import Volume
from isobrain.lesions.model import LesionModel, segment_lesions
from isobrain.lesions.prepare import PreparedFlair, prepare_flair
from isobrain.lesions.table import Lesion, list_lesions
from isobrain.numerics.arrays import Array
from isobrain.registration.itk_files import load_warp, save_affine
from isobrain.registration.transforms import Warp
from workflows.engine.findings import Measure
from workflows.engine.outputs import Image, Saved, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep


class SegmentLesions(TypedStep):
    """Preparation of the FLAIR, level sets, AR-Boost, and the lesions' table."""

    class Given(StepInput):
        flair: Path
        t1w: Path | None = None
        """Without it and the next three, the FLAIR serves alone."""
        t1w_mask: Path | None = None
        to_standard: Path | None = None
        to_native: Path | None = None
        model: Path | None = None
        """None for the shipped one."""
        resolution_mm: float = 2.0
        seed: int = 0

    class Made(StepResult):
        mask: Image
        probability: Image
        standard_mask: Image
        standard_probability: Image
        table: Tsv
        volumes: Tsv
        transform: Saved | None
        t1w_lesions: Image | None
        measures: list[Measure]
        scan: PreparedFlair
        fluid_is_dark: bool

    def compute(self, given: Given) -> Made:
        flair, anatomy = load_head(given.flair), _load_anatomy(given)
        scan = prepare_flair(flair, anatomy, given.seed)
        lesions = segment_lesions(scan, flair.grid, LesionModel.load(given.model))
        transform, t1w_lesions = None, None
        if anatomy and scan.pull is not None:
            transform = Saved(partial(save_affine, scan.pull), ".txt")
            on_t1w = lesions.mask.resampled(anatomy[0].grid, scan.pull)
            t1w_lesions = Image(on_t1w.with_data(on_t1w.data >= 0.5))
        grid, rows = standard_grid(given.resolution_mm), list_lesions(lesions, scan.warp)
        # The nearest voxel, since a majority of each large voxel would lose the small lesions.
        standard_mask = scan.warp.to_standard(lesions.mask, grid, order=0)
        smooth, measures = lesions.probability.antialiased(given.resolution_mm), _measures(rows)
        return self.Made(
            mask=Image(lesions.mask, {"Type": "Lesion", "ProbabilityCutoff": lesions.cutoff}),
            probability=Image(lesions.probability),
            standard_mask=Image(standard_mask, {"Type": "Lesion"}),
            standard_probability=Image(scan.warp.to_standard(smooth, grid)),
            table=Tsv(Lesion._fields, rows),
            volumes=Tsv.of_measures(measures),
            transform=transform,
            t1w_lesions=t1w_lesions,
            measures=measures,
            scan=scan,
            fluid_is_dark=lesions.fluid_is_dark,
        )


def _load_anatomy(given: SegmentLesions.Given) -> tuple[Volume, Array, Warp] | None:
    if not given.t1w:
        return None
    if not (given.t1w_mask and given.to_standard and given.to_native):
        raise ValueError("A T1w needs its mask and both files of its warp.")
    warp = load_warp(given.to_standard, given.to_native)
    return load_volume(given.t1w), load_mask(given.t1w_mask).data, warp


def _measures(rows: list[Lesion]) -> list[Measure]:
    measures = []
    for kind in ("total", "periventricular", "deep"):
        own = [row.volume_ml for row in rows if kind in ("total", row.location)]
        measures += [
            Measure(f"{kind}_lesion_count", len(own), f"Number of lesions, {kind}"),
            Measure(f"{kind}_lesion_ml", sum(own), f"Volume of lesions, {kind}", "mL"),
        ]
    return measures
