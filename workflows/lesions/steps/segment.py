"""The step that finds white-matter lesions."""

import math
from collections.abc import Mapping
from dataclasses import field, replace
from functools import partial
from pathlib import Path

from isobrain.atlases.atlas import Atlas, Regions
from isobrain.atlases.cerebra import lobes
from isobrain.atlases.measures import volume_rows
from isobrain.atlases.naming import Namer
from isobrain.atlases.tracts import tracts
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.volumes import Volume
from isobrain.lesions.model import LesionModel, score_lesions
from isobrain.lesions.prepare import PreparedFlair
from isobrain.lesions.replace_mask import with_edit, with_joint_mask
from isobrain.lesions.table import (
    PERIVENTRICULAR_ZONE_MM,
    TOPOGRAPHIES,
    Lesion,
    lesion_topography,
    list_lesions,
    name_lesions,
    volumes_by_depth,
)
from isobrain.lesions.visits import Visit
from isobrain.registration.cross_modal import match_sharpness, mirror_advantage
from isobrain.registration.itk_files import save_affine
from isobrain.registration.transforms import Warp
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import Image, RoundedImage, Saved, Tsv, regional_table
from workflows.engine.typed_step import StepResult, TypedStep
from workflows.lesions.steps.inputs import FlairInput

_BY_DEPTH = {
    "periventricular_part_ml": f"within {PERIVENTRICULAR_ZONE_MM:g} mm of the ventricles",
    "deep_part_ml": f"beyond {PERIVENTRICULAR_ZONE_MM:g} mm of the ventricles",
}


class SegmentLesions(TypedStep):
    """Preparation of the FLAIR, level sets, AR-Boost, and the lesions' table."""

    class Given(FlairInput):
        is_a_visit: bool = False
        """Whether it will be compared with another."""
        number: int = 0
        """The visit's."""
        joint_masks: dict[str, Path] = field(default_factory=dict)
        """What segmenting the visits together gave each, by its number."""
        edit: Path | None = None
        """The user's mask, which replaces ours."""

        @property
        def joint_mask(self) -> Path | None:
            return self.joint_masks.get(str(self.number))

    class Made(StepResult):
        mask: Image
        probability: Image
        standard_mask: Image
        standard_probability: Image
        table: Tsv
        volumes: Tsv
        transform: Saved | None
        t1w_lesions: Image | None
        t1w_tissue: Saved | None
        """So that the T1w need not be classified twice."""
        regional: dict[str, Tsv]
        """The lesions' volume in each region, by the atlas's label."""
        visit: Saved | None
        sharpness: float | None
        """Of the FLAIR's match with the T1w."""
        measures: list[Measure]
        scan: PreparedFlair
        fluid_is_dark: bool
        mirror_advantage: float | None = None
        k: float | None = None
        """AR-Boost's, if the model's card gives it."""

    def compute(self, given: Given) -> Made:
        flair, anatomy, tissues, scan = given.prepare()
        model = LesionModel.load(given.model)
        scored = score_lesions(scan, flair.grid, model)
        if given.edit:
            edited = load_volume(given.edit).reoriented_like(flair.affine).data
            scored = with_edit(scored, edited > 0.01)
        elif given.joint_mask:
            classifier = (anatomy and model.with_t1w) or model.flair_alone
            scored = with_joint_mask(scored, load_mask(given.joint_mask).data, classifier)
        lesions, classes = scored.lesions, lesion_topography(scored)
        transform, t1w_lesions, sharpness, mirrored = None, None, None, None
        if anatomy and scan.transform is not None:
            transform = Saved(partial(save_affine, scan.transform), ".txt")
            on_t1w = lesions.mask.resampled(anatomy[0].grid, scan.transform)
            t1w_lesions = Image(on_t1w.with_data(on_t1w.data >= 0.5))
            sharpness = match_sharpness(scan.flair, anatomy[0], anatomy[1], scan.transform)
            mirrored = mirror_advantage(flair, anatomy[0], anatomy[1], scan.transform)
        space, rows = given.load_space(), list_lesions(lesions, scan.warp)
        namer = Namer(scan.warp.standard_points, "white", custom_atlases=given.load_atlases())
        names = name_lesions(lesions, namer)
        by_depth = volumes_by_depth(lesions)
        named: list[list[Cell]] = [
            [*row, *name, *topography, *parts]
            for row, name, topography, parts in zip(rows, names, classes, by_depth, strict=True)
        ]
        points = space.native_points(scan.warp)
        # The nearest voxel, since a majority of each large voxel would lose the small lesions.
        standard_mask = space.brain.with_data(lesions.mask.sample(points, order=0))
        smooth, measures = lesions.probability.antialiased(given.resolution_mm), _measures(rows)
        measures += _further_measures(rows, [kind for kind, _ in classes], scored.load_range_ml)
        measures += _measures_by_depth(by_depth)
        origin = {"Manual": True} if given.edit else {"ProbabilityCutoff": lesions.cutoff}
        columns = [*Lesion._fields, *namer.columns, "topography", "confidence", *_BY_DEPTH]
        visit = Visit.of(scan, scored, is_final=bool(given.edit or given.joint_mask))
        visit = replace(
            visit, labels=[(name[0], kind) for name, (kind, _) in zip(names, classes, strict=True)]
        )
        return self.Made(
            mask=Image(lesions.mask, {"Type": "Lesion", **origin}),
            probability=RoundedImage(lesions.probability),
            standard_mask=Image(standard_mask, {"Type": "Lesion"}),
            standard_probability=RoundedImage(space.brain.with_data(smooth.sample(points))),
            table=Tsv(columns, named),
            volumes=Tsv.of_measures(measures),
            transform=transform,
            t1w_lesions=t1w_lesions,
            t1w_tissue=Saved(tissues.save, ".npz") if tissues else None,
            regional=_loads(lesions.mask, scan.warp, namer.custom_atlases),
            visit=Saved(visit.save, ".npz") if given.is_a_visit else None,
            sharpness=sharpness,
            measures=measures,
            scan=scan,
            fluid_is_dark=lesions.fluid_is_dark,
            mirror_advantage=mirrored,
            k=model.k_for(has_t1w=anatomy is not None),
        )


def _loads(mask: Volume, warp: Warp, custom_atlases: Mapping[str, Atlas]) -> dict[str, Tsv]:
    points = warp.standard_points(mask.grid.points_in(mask.data))
    atlases: dict[str, Regions] = {"lobes": lobes(), "hcp1065": tracts(), **custom_atlases}
    return {
        label: regional_table(
            volume_rows(atlas, points, mask.grid.voxel_ml), "Volume of lesion in it"
        )
        for label, atlas in atlases.items()
    }


def _measures(rows: list[Lesion]) -> list[Measure]:
    measures = []
    # The report says "deep" only of the topography, where it leaves out two other classes.
    words = {"total": "total", "periventricular": "periventricular", "deep": "not periventricular"}
    for kind, said in words.items():
        volumes_ml = [row.volume_ml for row in rows if kind in ("total", row.location)]
        measures += [
            Measure(f"{kind}_lesion_count", len(volumes_ml), f"Number of lesions, {said}"),
            Measure(f"{kind}_lesion_ml", sum(volumes_ml), f"Volume of lesions, {said}", "mL"),
        ]
    return measures


def _measures_by_depth(volumes_ml: list[tuple[float, float]]) -> list[Measure]:
    return [
        Measure(name, sum(parts[at] for parts in volumes_ml), f"Volume of lesions {where}", "mL")
        for at, (name, where) in enumerate(_BY_DEPTH.items())
    ]


def _further_measures(
    rows: list[Lesion], kinds: list[str], range_ml: tuple[float, float]
) -> list[Measure]:
    ends = [
        Measure(
            f"total_lesion_{end}_ml",
            bound_ml,
            f"Volume of lesions, {end} end of its 90% range",
            "mL",
        )
        for end, bound_ml in zip(("lower", "upper"), range_ml, strict=True)
        if not math.isnan(bound_ml)
    ]
    return ends + [
        Measure(
            f"topography_{topography}_count",
            kinds.count(topography),
            f"Number of lesions by topography, {topography}",
        )
        for topography in TOPOGRAPHIES
    ]
