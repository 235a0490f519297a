"""The steps that segment a person's visits together."""

from dataclasses import field
from pathlib import Path

from isobrain.errors import DataError
from isobrain.lesions.longitudinal import segment_visits
from isobrain.lesions.model import LesionModel, score_lesions
from isobrain.lesions.visits import Visit
from workflows.engine.outputs import Image, Saved
from workflows.engine.typed_step import StepInput, StepResult, TypedStep
from workflows.lesions.steps.inputs import FlairInput


class SegmentVisit(TypedStep):
    """The lesions of one visit, as its scans alone show them."""

    class Given(FlairInput):
        number: int

    class Made(StepResult):
        visit: dict[str, Saved]
        """By its number. It is empty if the scan is unusable, which must not stop the others."""
        fault: str | None = None

    def compute(self, given: Given) -> Made:
        try:
            flair, _, _, scan = given.prepare()
            scored = score_lesions(scan, flair.grid, LesionModel.load(given.model))
        except DataError as error:
            return self.Made(visit={}, fault=str(error))
        return self.Made(visit={str(given.number): Saved(Visit.of(scan, scored).save, ".npz")})


class SegmentTogether(TypedStep):
    """Each visit's mask, made to differ from the next only where their images do."""

    class Given(StepInput):
        visits: list[dict[str, Path]] = field(default_factory=list)
        """In the order of time."""

    class Made(StepResult):
        joint_masks: dict[str, Image]
        """By the visit's number."""

    def compute(self, given: Given) -> Made:
        paths = {number: path for visit in given.visits for number, path in visit.items()}
        if len(paths) < 2:
            return self.Made(joint_masks={})
        visits = segment_visits([Visit.load(path) for path in paths.values()])
        masks = {number: Image(visit.mask) for number, visit in zip(paths, visits, strict=True)}
        return self.Made(joint_masks=masks)
