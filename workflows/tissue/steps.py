"""The step that classifies tissue."""

from pathlib import Path

from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.template import standard_grid
from isobrain.images.volumes import Volume
from isobrain.registration.itk_files import load_warp
from isobrain.tissue.model import CLASSES, TissueModel, Tissues, segment_tissue
from workflows.engine.findings import Cell, Measure
from workflows.engine.outputs import Image, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

NAMES = {"GM": "grey matter", "WM": "white matter", "CSF": "cerebrospinal fluid"}


class SegmentTissue(TypedStep):
    """Labels, probabilities and volumes of grey matter, white matter and CSF."""

    class Given(StepInput):
        t1w: Path
        t1w_mask: Path
        to_standard: Path
        to_native: Path
        t1w_lesions: Path | None = None
        """A mask on the T1w's grid, to count as white matter."""
        model: Path | None = None
        """None for the shipped one."""
        resolution_mm: float = 2.0

    class Made(StepResult):
        labels: Image
        key: Tsv
        volumes: Tsv
        native: dict[str, Image]
        """Probabilities, by class."""
        standard: dict[str, Image]
        measures: list[Measure]
        tissues: Tissues
        trees: int
        t1w: Volume
        mask: Volume

    def compute(self, given: Given) -> Made:
        t1w, mask = load_volume(given.t1w), load_mask(given.t1w_mask)
        warp, model = load_warp(given.to_standard, given.to_native), TissueModel.load(given.model)
        tissues = segment_tissue(t1w, mask.data, warp, model)
        if given.t1w_lesions:
            tissues.probabilities.data[load_mask(given.t1w_lesions).data & mask.data] = (0, 1, 0)

        grid = standard_grid(given.resolution_mm)
        points, native, standard = warp.native_points(grid.points()), {}, {}
        for number, name in enumerate(CLASSES):
            chances = t1w.with_data(tissues.probabilities.data[..., number])
            moved = chances.antialiased(given.resolution_mm).sample(points).clip(0, 1)
            native[name], standard[name] = Image(chances), Image(Volume(moved, grid.affine))
        key: list[list[Cell]] = [[k, NAMES[name], name] for k, name in enumerate(CLASSES, start=1)]
        measures = _measures(tissues)
        return self.Made(
            labels=Image(tissues.labels),
            key=Tsv(["index", "name", "abbreviation"], key),
            volumes=Tsv.of_measures(measures),
            native=native,
            standard=standard,
            measures=measures,
            tissues=tissues,
            trees=len(model.roots),
            t1w=t1w,
            mask=mask,
        )


def _measures(tissues: Tissues) -> list[Measure]:
    volumes = tissues.volumes_ml()
    whole = "Intracranial volume: all three, within the brain mask"
    return [
        *(
            Measure(f"{c.lower()}_ml", ml, f"Volume of {NAMES[c]}", "mL")
            for c, ml in volumes.items()
        ),
        Measure("intracranial_ml", sum(volumes.values()), whole, "mL"),
        Measure("contrast_to_noise", tissues.contrast_to_noise, "Grey-white contrast to noise"),
    ]
