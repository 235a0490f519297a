"""The step that compares two visits."""

from pathlib import Path

from isobrain.lesions.change import STATES, Change, Course, compare_visits
from isobrain.lesions.visits import Visit
from workflows.engine.findings import Measure
from workflows.engine.outputs import Image, Tsv
from workflows.engine.typed_step import StepInput, StepResult, TypedStep

NAMES = ("new or grown", "shrunk or gone")


class CompareVisits(TypedStep):
    """The map of change on the later FLAIR's grid, and each lesion's course."""

    class Given(StepInput):
        before: Path
        after: Path
        sessions: list[str]
        """The labels of those two."""

    class Made(StepResult):
        labels: Image
        key: Tsv
        courses: Tsv
        change: Change
        measures: list[Measure]

    def compute(self, given: Given) -> Made:
        change = compare_visits(Visit.load(given.before), Visit.load(given.after))
        states, since = (
            [course.state for course in change.courses],
            {"EarlierSession": given.sessions[0]},
        )
        compared = [course for course in change.courses if course.state in STATES]
        measures = [
            Measure(f"{state}_count", states.count(state), f"Lesions, {state}") for state in STATES
        ]
        measures += [
            Measure(
                "gained_ml",
                sum(course.gained_ml for course in compared),
                "Lesion gained",
                "mL",
            ),
            Measure("lost_ml", sum(course.lost_ml for course in compared), "Lesion lost", "mL"),
        ]
        return self.Made(
            labels=Image(change.labels, since),
            key=Tsv(["index", "name"], list(enumerate(NAMES, start=1))),
            courses=Tsv(Course._fields, change.courses, since),
            change=change,
            measures=measures,
        )
