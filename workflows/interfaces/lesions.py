"""The step that finds white-matter lesions."""

from typing import Any

from nipype.interfaces.base import File, isdefined, traits

from isobrain.figures.slices import Outline, mosaic, richest_slices
from isobrain.lesions import LesionModel, Lesions, PreparedFlair, prepare_flair, segment_lesions
from isobrain.lesions.table import Lesion, list_lesions
from isobrain.nifti import load_mask, load_volume
from isobrain.registration.itk_files import load_warp, save_affine
from isobrain.scans import load_head
from isobrain.template import standard_grid, template_mask
from workflows.findings import Measure, Table
from workflows.interfaces.anatomy import template_outlines
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file

_LESIONS_SHOWN = 8


class SegmentLesions(Step):
    """Preparation of the FLAIR, level sets, AR-Boost, and the lesions' table."""

    class Inputs(StepInputs):
        flair = input_file()
        t1w = File(exists=True, desc="without it, the FLAIR serves alone")
        t1w_mask = File(exists=True)
        to_standard = File(exists=True)
        to_native = File(exists=True)
        model = File(exists=True, desc="default: the shipped one")
        resolution_mm = traits.Float(2.0, usedefault=True)
        seed = traits.Int(0, usedefault=True)

    class Outputs(StepOutputs):
        mask = File(exists=True)
        probability = File(exists=True)
        standard_mask = File(exists=True)
        standard_probability = File(exists=True)
        table = File(exists=True)
        volumes = File(exists=True)
        transform = File()
        t1w_lesions = File()

    def work(self, given: Any) -> None:
        flair, anatomy = load_head(given.flair), None
        if isdefined(given.t1w):
            anatomy = (
                load_volume(given.t1w),
                load_mask(given.t1w_mask).data,
                load_warp(given.to_standard, given.to_native),
            )
        scan = prepare_flair(flair, anatomy, given.seed)
        lesions = segment_lesions(
            scan, flair.grid, LesionModel.load(given.model if isdefined(given.model) else None)
        )
        self.save_image("mask", lesions.mask, Type="Lesion", ProbabilityCutoff=lesions.cutoff)
        self.save_image("probability", lesions.probability)
        grid = standard_grid(given.resolution_mm)
        # The nearest voxel, since a majority of each large voxel would lose the small lesions.
        self.save_image(
            "standard_mask", scan.warp.to_standard(lesions.mask, grid, order=0), Type="Lesion"
        )
        self.save_image(
            "standard_probability",
            scan.warp.to_standard(lesions.probability.antialiased(given.resolution_mm), grid),
        )
        if anatomy and scan.pull is not None:
            save_affine(scan.pull, self.output("transform", ".txt"))
            on_t1w = lesions.mask.resampled(anatomy[0].grid, scan.pull)
            self.save_image("t1w_lesions", on_t1w.with_data(on_t1w.data >= 0.5))
        self._tabulate(list_lesions(lesions, scan.warp))
        self._describe(scan, lesions, isdefined(given.model))

    def _tabulate(self, rows: list[Lesion]) -> None:
        self.save_table("table", Lesion._fields, rows)
        self.findings.tables.append(
            Table(
                "Largest lesions",
                list(Lesion._fields),
                [list(row) for row in rows[:_LESIONS_SHOWN]],
            )
        )
        for kind in ("total", "periventricular", "deep"):
            own = [row.volume_ml for row in rows if kind in ("total", row.location)]
            self.findings.measures += [
                Measure(f"{kind}_lesion_count", len(own), f"Number of lesions, {kind}"),
                Measure(f"{kind}_lesion_ml", sum(own), f"Volume of lesions, {kind}", "mL"),
            ]
        self.save_measures("volumes")

    def _describe(self, scan: PreparedFlair, lesions: Lesions, own_model: bool) -> None:
        brain = scan.flair.with_data(scan.mask)
        self.show(
            richest_slices(scan.flair, brain, Outline(lesions.mask, "#ff3030", "lesions")),
            "Lesions",
            "The slices with most lesion, on the bias-corrected FLAIR.",
        )
        self.show(
            mosaic(
                scan.warp.to_standard(scan.flair, standard_grid(2.0)),
                template_mask(2.0),
                template_outlines(),
            ),
            "Registration of the FLAIR",
            "The template's outlines should fit it.",
        )
        if not lesions.fluid_is_dark:
            self.findings.warnings.append(
                "The ventricles are bright. Check that this is a FLAIR, and not a T2w."
            )
        if not own_model:
            self.findings.notes.append(
                "For research only. The model has seen multiple sclerosis, and no other disease."
            )
        placed = (
            "by itself to the template"
            if scan.t1w is None
            else "rigidly to the T1w by mutual information"
        )
        self.findings.methods.append(
            f"The FLAIR was corrected with N4 and registered {placed}. Its white matter was split "
            "by hierarchical level sets, and the segments were classified by AR-Boost (after Saha "
            f"et al.){', trained on our own labels' * own_model}."
        )
