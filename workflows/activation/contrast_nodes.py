"""The part of the graph that takes the runs' fits to each contrast's maps, band and sets."""

from nipype import Node, Workflow

from isobrain.activation.nested import Scale
from isobrain.bold.glm import tagged
from isobrain.bold.halves import Role, assign_halves
from workflows.activation.inputs import ActivationOptions, Part, Task, frame_of, has_regional_means
from workflows.activation.steps.bands import BoundContrast, ReviewContrasts
from workflows.activation.steps.level_sets import EstimateLevelSets, MeasureEffects
from workflows.activation.steps.model import PoolContrast
from workflows.activation.steps.surface_sets import EstimateSurfaceSets
from workflows.anatomy.places import space_inputs
from workflows.engine.graphs import gather, step_node
from workflows.engine.inputs import Options
from workflows.engine.step import Step

_MAPS = ("effect", "variance", "z")


def roles_of(task: Task) -> list[Role]:
    tags = next(iter(task.tags.values()), [""] * len(task.runs))
    runs = zip(task.runs, tags, strict=True)
    return assign_halves(
        [{tagged(condition, tag) for condition in run.conditions} for run, tag in runs]
    )


class ContrastNodes:
    """Adds them to a workflow. `steps` lists them in the report's order."""

    def __init__(
        self,
        workflow: Workflow,
        task: Task,
        choices: ActivationOptions,
        options: Options,
        fits: list[Node],
        combine: Node,
        underlay: tuple[Node, str],
    ) -> None:
        self.steps: list[Node] = []
        self.results: dict[str, tuple[Node, str]] = {}
        self._workflow, self._task, self._choices = workflow, task, choices
        self._fits, self._combine, self._underlay = fits, combine, underlay
        self._placed = space_inputs(options) | {"frame": frame_of(task, options)}
        prepared = task.runs[0].preprocessed
        hemisphere = prepared.hemisphere if prepared and task.extension == ".func.gii" else ""
        self._located = self._placed | {"hemisphere": hemisphere, "meshes": list(task.meshes)}
        self._members = self._members_of_lists()
        self._lists = {
            name: gather(workflow, name, [(fits[run], field) for run, field in members])
            for name, members in self._members.items()
        }
        review = self._add_review(options.seed)
        for number, label in enumerate(task.contrasts):
            pool = self._add_pool(name := f"contrast{number}", label)
            if has_regional_means(task, options):
                means = self._add(MeasureEffects(**self._placed), f"{name}_means", name, "regional")
                workflow.connect(pool, "effect", means, "effect")
            for scale, levels in choices.levels_by_scale().items():
                self._add_sets(f"{name}_{scale}", label, pool, scale, list(levels))
            self._add_band(name, label, pool, review)
        for number, part in enumerate(task.parts):
            self._add_part(f"part{number}", part)

    def _members_of_lists(self) -> dict[str, list[tuple[int, str]]]:
        """For each list of files that the steps take, the runs and the outputs of their fits."""
        runs, outputs = range(len(self._fits)), {"wholes": "whole", "smoothed": "reported"}
        outputs |= {"noises": "noise", "designs": "design"}
        members = {name: [(run, field) for run in runs] for name, field in outputs.items()}
        for half in ("first", "second") if self._choices.levels_by_scale() else ():
            members[f"{half}s"] = [
                (run, half if role == "split" else "whole")
                for run, role in enumerate(roles_of(self._task))
                if role in (half, "split")
            ]
        return members

    def _add(self, step: Step, name: str, prefix: str, *results: str) -> Node:
        self.steps.append(node := step_node(step, name))
        self._workflow.connect(self._combine, "mask", node, "mask")
        self.results |= {f"{prefix}_{field}": (node, field) for field in results}
        return node

    def _feed(self, node: Node, **lists: str) -> None:
        for field, name in lists.items():
            self._workflow.connect(self._lists[name], "out", node, field)

    def _add_review(self, seed: int) -> Node:
        step = ReviewContrasts(
            contrasts={label: dict(weights) for label, weights in self._task.contrasts.items()},
            tags={label: list(tags) for label, tags in self._task.tags.items()},
            alpha=self._choices.alpha,
            seed=seed,
        )
        self.steps.append(review := step_node(step, "review", 0.5 + 0.1 * len(self._fits)))
        self._feed(review, fits="smoothed", noises="noises", designs="designs")
        return review

    def _add_pool(self, name: str, label: str) -> Node:
        lists: list[str] = [kind for kind in ("wholes", "firsts", "seconds") if kind in self._lists]
        lists += ["smoothed"] if self._choices.smoothing_mm else []
        step = PoolContrast(label=label, weights=dict(self._task.contrasts[label]))
        if tags := self._task.tags.get(label):
            step.inputs.tags = {
                kind: [tags[run] for run, _ in self._members[kind]] for kind in lists
            }
        pool = self._add(step, f"{name}_pool", name, *_MAPS)
        self._feed(pool, **{kind: kind for kind in lists})
        return pool

    def _add_sets(
        self, name: str, label: str, pool: Node, scale: Scale, levels: list[float]
    ) -> None:
        asked = {"label": label, "scale": scale, "levels": levels, "method": self._choices.method}
        step: Step = (
            EstimateLevelSets(**asked, **self._placed)
            if self._task.is_volume
            else EstimateSurfaceSets(**asked, **self._located)
        )
        sets = self._add(step, f"{name}_sets", name, "sets", "key", "regions")
        self._workflow.connect([(pool, sets, [("halves", "halves"), (scale, "statistic")])])
        if self._task.is_volume:
            self._workflow.connect([(pool, sets, [("z", "z"), ("effect", "effect")])])
            self._workflow.connect(*self._underlay, sets, "underlay")

    def _add_band(self, name: str, label: str, pool: Node, review: Node) -> None:
        step = BoundContrast(
            label=label,
            weights=dict(self._task.contrasts[label]),
            tags=list(self._task.tags.get(label, ())),
            alpha=self._choices.alpha,
            **self._located,
        )
        band = self._add(step, f"{name}_band", name, "lower", "upper")
        self._feed(band, fits="smoothed", noises="noises")
        self._workflow.connect(
            [(pool, band, [("effect", "effect")]), (review, band, [("tail", "tail")])]
        )
        if self._task.is_volume:
            self._workflow.connect(*self._underlay, band, "underlay")

    def _add_part(self, name: str, part: Part) -> None:
        fits = gather(self._workflow, name, [(self._fits[run], "reported") for run in part.runs])
        where = " ".join(f"{key}-{label}" for key, label in part.entities.items() if label)
        for number, label in enumerate(part.contrasts):
            step = PoolContrast(
                label=f"{label} in {where}", weights=dict(self._task.contrasts[label])
            )
            pool = self._add(step, f"{name}_{number}_pool", f"{name}_{number}", *_MAPS)
            self._workflow.connect(fits, "out", pool, "wholes")
