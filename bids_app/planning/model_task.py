"""What a model file asks of one person's task: its contrasts, and the maps of each level."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from bids_app.files.names import BidsName
from bids_app.reading.stats_model.design import run_contrasts
from bids_app.reading.stats_model.levels import Estimate, estimates_by_node
from bids_app.reading.stats_model.nodes import INTERCEPT, StatsModel, Weights
from bids_app.user.checks import Checks
from isobrain.bold.glm import tagged
from workflows.activation.inputs import ActivationOptions, BoldRun, Part, Task


def with_high_pass(
    model: StatsModel, choices: ActivationOptions, checks: Checks
) -> ActivationOptions:
    node = model.nodes[0]
    if INTERCEPT not in node.terms:
        checks.notes.append(f"{model.path.name} has no intercept, so one was added to each run.")
    if node.high_pass_s is not None:
        return replace(choices, high_pass_s=node.high_pass_s)
    if any(term.startswith("cosine") for term in node.terms):
        return replace(choices, high_pass_s=0.0)
    checks.warnings.append(
        f"{model.path.name} sets no HighPassFilterCutoffHz, so drifts slower than "
        f"{choices.high_pass_s:g} s were removed. Set it to 0 to keep them."
    )
    return choices


def modelled(model: StatsModel, task: Task, checks: Checks) -> Task:
    conditions = list(dict.fromkeys(name for run in task.runs for name in run.regressors))
    by_node = estimates_by_node(model, run_contrasts(model.nodes[0], conditions, checks))
    sessions = tuple(BidsName.of(run.scan.path).get("ses") or "" for run in task.runs)
    estimates: dict[str, Estimate] = {}
    for node in (node for node in model.nodes if node.name in by_node):
        for name, estimate in by_node[node.name].items():
            if estimates.setdefault(name, estimate) != estimate:
                raise node.fault(f"{name} is also the name of another contrast. Rename one.")
    contrasts: dict[str, Weights] = {}
    tags = {}
    for name, estimate in estimates.items():
        asked = {session for _, session in estimate if session}
        if absent := asked - set(sessions):
            checks.warnings.append(f"{name} was left out, for want of the session {min(absent)}.")
            continue
        contrasts[name] = {tagged(*key): weight for key, weight in estimate.items()}
        if asked:
            tags[name] = sessions
    if len(task.runs) > 1 and "run" not in model.nodes[0].group_by:
        checks.notes.append("Runs were fitted apart and pooled, rather than joined end to end.")
    at_level = {
        level: {name for node in model.nodes if node.level == level for name in by_node[node.name]}
        for level in ("run", "session")
    }
    if model.nodes[0].group_by and "run" not in model.nodes[0].group_by:
        at_level["run"] = set()
    return replace(
        task, contrasts=contrasts, tags=tags, parts=tuple(_parts(task.runs, contrasts, at_level))
    )


def _parts(
    runs: Sequence[BoldRun], contrasts: Mapping[str, Weights], at_level: Mapping[str, set[str]]
) -> Iterator[Part]:
    """The single runs and sessions, unless they are the whole."""
    names = [BidsName.of(run.scan.path) for run in runs]
    parts: dict[BidsName, tuple[list[int], set[str]]] = {}
    for level, keys in (("run", ("ses", "acq", "ce", "rec", "dir", "run")), ("session", ("ses",))):
        places = [
            BidsName().with_entities(**{key: name.get(key) for key in keys}) for name in names
        ]
        for place in places:
            members = [at for at, run_place in enumerate(places) if run_place == place]
            parts.setdefault(place, (members, set()))[1].update(at_level[level])
    for place, (members, wanted) in parts.items():
        known = {condition for at in members for condition in runs[at].conditions}
        chosen = tuple(
            name for name in contrasts if name in wanted and set(contrasts[name]) <= known
        )
        if chosen and place.entities and len(members) < len(runs):
            yield Part(dict(place.entities), tuple(members), chosen)
