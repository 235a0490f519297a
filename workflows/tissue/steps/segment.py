"""The steps that classify tissue, and that divide it into named structures."""

from pathlib import Path

import numpy as np

from isobrain.anatomy.brain_mask import is_stripped
from isobrain.anatomy.skull import Cavity, find_cavity
from isobrain.atlases.atlas import Atlas
from isobrain.atlases.cerebra import cerebra
from isobrain.atlases.parcellation import parcellate
from isobrain.images.binning import binned
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.volumes import Volume
from isobrain.registration.itk_files import load_warp
from isobrain.registration.transforms import jacobian
from isobrain.tissue.model import CLASSES, TissueModel, Tissues, segment_tissue
from workflows.anatomy.places import SpaceInput
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import Image, RoundedImage, Tsv, regional_table
from workflows.engine.typed_step import StepResult, TypedStep

NAMES = {"GM": "grey matter", "WM": "white matter", "CSF": "cerebrospinal fluid"}


class SegmentTissue(TypedStep):
    """Labels, probabilities, densities and volumes of grey matter, white matter and CSF."""

    class Given(SpaceInput):
        t1w: Path
        t1w_mask: Path
        to_standard: Path
        to_native: Path
        t1w_lesions: Path | None = None
        """A mask on the T1w's grid, to count as white matter."""
        t1w_tissue: Path | None = None
        """What the shipped model has already found, for the lesions."""
        model: Path | None = None
        """None for the shipped one."""

    class Made(StepResult):
        labels: Image
        key: Tsv
        volumes: Tsv
        native: dict[str, Image]
        """Probabilities, by class."""
        standard: dict[str, Image]
        density: dict[str, Image]
        measures: list[Measure]
        tissues: Tissues
        trees: int
        t1w: Volume
        mask: Volume
        cavity: Volume | None
        """None if there is no skull to be seen."""
        skull_in_view: float = 0.0

    def compute(self, given: Given) -> Made:
        t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
        warp, model = load_warp(given.to_standard, given.to_native), TissueModel.load(given.model)
        head = binned(t1w.canonical())
        cavity = None if is_stripped(t1w, warp) else find_cavity(head, warp.affine)
        if given.t1w_tissue and not given.model:
            tissues = Tissues.load(given.t1w_tissue)
        else:
            tissues = segment_tissue(t1w, mask.data, warp, model)
        if given.t1w_lesions:
            tissues.probabilities.data[load_mask(given.t1w_lesions).data & mask.data] = (0, 1, 0)

        space = given.load_space()
        points, native, standard = space.native_points(warp), dict[str, Image](), dict[str, Image]()
        for number, name in enumerate(CLASSES):
            probabilities = t1w.with_data(tissues.probabilities.data[..., number])
            brain = probabilities.cropped_to(mask.data, 3 * given.resolution_mm)
            moved = brain.antialiased(given.resolution_mm).sample(points).clip(0, 1)
            native[name] = RoundedImage(probabilities)
            standard[name] = RoundedImage(space.brain.with_data(moved))
        volumes = jacobian(points, space.grid)
        per_voxel = {
            "Description": "The person's volume of this tissue, per volume of the template"
        }
        key: list[list[Cell]] = [[k, NAMES[name], name] for k, name in enumerate(CLASSES, start=1)]
        measures = _measures(tissues, cavity)
        return self.Made(
            labels=Image(tissues.labels),
            key=Tsv(["index", "name", "abbreviation"], key),
            volumes=Tsv.of_measures(measures),
            native=native,
            standard=standard,
            density={
                name: RoundedImage(
                    space.brain.with_data(standard[name].volume.data * volumes), per_voxel
                )
                for name in ("GM", "WM")
            },
            measures=measures,
            tissues=tissues,
            trees=len(model.roots),
            t1w=head,
            mask=mask,
            cavity=cavity.shares if cavity else None,
            skull_in_view=cavity.wall_in_view if cavity else 0.0,
        )


def _measures(tissues: Tissues, cavity: Cavity | None) -> list[Measure]:
    volumes = tissues.volumes_ml()
    whole_ml = cavity.volume_ml if cavity else sum(volumes.values())
    return [
        *(
            Measure(f"{c.lower()}_ml", ml, f"Volume of {NAMES[c]}", "mL")
            for c, ml in volumes.items()
        ),
        Measure("intracranial_ml", whole_ml, "Intracranial volume (ICV)", "mL"),
        Measure(
            "contrast_to_noise", tissues.contrast_to_noise, "Grey-white contrast-to-noise ratio"
        ),
        Measure(
            "has_skull",
            int(bool(cavity)),
            "Skull in the scan (if 0, ICV is only the brain mask's volume)",
        ),
        Measure(
            "skull_in_view",
            cavity.wall_in_view if cavity else 0.0,
            "Share of the skull's inner table in the scan",
        ),
    ]


class Parcellate(TypedStep):
    """Each atlas on the T1w's grid, with its volumes. Results are keyed by the atlas's label."""

    class Given(SpaceInput):
        labels: Path
        t1w: Path
        """Only for the picture."""
        to_standard: Path
        to_native: Path

    class Made(StepResult):
        structures: dict[str, Image]
        structure_keys: dict[str, Tsv]
        structure_volumes: dict[str, Tsv]

    def compute(self, given: Given) -> Made:
        tissue, warp = load_volume(given.labels), load_warp(given.to_standard, given.to_native)
        tissue = tissue.with_data(tissue.data.astype(np.uint8))
        fitted = {"cerebra": Atlas(parcellate(tissue, warp), cerebra().names)}
        for label, atlas in given.load_atlases().items():
            # Nothing says of which tissue its regions are, so it is only kept inside the brain.
            labels = np.zeros(tissue.grid.shape, np.int32)
            labels[tissue.data > 0] = atlas.at(
                warp.standard_points(tissue.grid.points_in(tissue.data))
            )
            fitted[label] = Atlas(tissue.with_data(labels), atlas.names)
        return self.Made(
            structures={label: Image(atlas.labels) for label, atlas in fitted.items()},
            structure_keys={
                label: Tsv(["index", "name"], list(atlas.names.items()))
                for label, atlas in fitted.items()
            },
            structure_volumes={
                label: regional_table(atlas.volume_rows(), "Volume of the structure")
                for label, atlas in fitted.items()
            },
        )
