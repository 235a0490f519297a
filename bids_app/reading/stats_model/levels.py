"""The session and subject levels. They are linear, so each of their contrasts is one of runs."""

from collections.abc import Mapping

from bids_app.reading.stats_model.nodes import INTERCEPT, ModelNode, StatsModel, Weights
from bids_app.reading.stats_model.variables import matching

Estimate = dict[tuple[str, str], float]
"""Weights by condition and session, which is "" where sessions are pooled."""


def estimates_by_node(
    model: StatsModel, of_runs: Mapping[str, Weights]
) -> dict[str, dict[str, Estimate]]:
    """The contrasts that each node below the dataset's passes on."""
    first, *higher = (node for node in model.nodes if node.level != "dataset")
    found = {
        first.name: {
            name: {(term, ""): weight for term, weight in weights.items()}
            for name, weights in of_runs.items()
        }
    }
    for node in higher:
        _require_plain(node)
        found[node.name] = _outputs(node, inputs_of(node, found))
    return found


def inputs_of(node: ModelNode, found: Mapping[str, dict[str, Estimate]]) -> dict[str, Estimate]:
    given = found[node.source or ""]
    if absent := [name for name in node.wanted if name not in given]:
        raise node.fault(
            f"its Edge asks for {absent[0]}, which {node.source} does not give. Correct it."
        )
    return {name: estimate for name, estimate in given.items() if name in (node.wanted or given)}


def _require_plain(node: ModelNode) -> None:
    for instruction in node.instructions:
        kind, rest = (
            instruction["name"].lower(),
            {key: instruction[key] for key in instruction.keys() - {"name", "input"}},
        )
        is_split = kind == "split" and rest in ({"by": "session"}, {"by": ["session"]})
        if not is_split and not (
            kind == "factor" and instruction["input"] == ["session"] and not rest
        ):
            raise node.lacking(
                f"{instruction['name']} at the {node.level} level, other than by session"
            )
    allowed = {"subject", "contrast", "task", *(["session"] if node.level == "session" else [])}
    if odd := set(node.group_by) - allowed:
        raise node.lacking(f"GroupBy {min(odd)} at the {node.level} level")
    if INTERCEPT in node.terms and len(node.terms) > 1:
        raise node.lacking(f"an intercept beside other terms at the {node.level} level")


def _outputs(node: ModelNode, inputs: dict[str, Estimate]) -> dict[str, Estimate]:
    terms = matching(node.terms, [*inputs])
    outputs: dict[str, Estimate] = {}
    for group in inputs if "contrast" in node.group_by else [""]:
        for term in terms:
            _variable(node, term, group, inputs)
        usual = terms or ([INTERCEPT] if group else [*inputs])
        dummies = [] if node.dummies is None else matching(node.dummies or usual, [*inputs])
        for name, weights in (
            {dummy: {dummy: 1.0} for dummy in dummies} | dict(node.contrasts)
        ).items():
            total: Estimate = {}
            for term, weight in weights.items():
                for key, share in _variable(node, term, group, inputs).items():
                    total[key] = total.get(key, 0.0) + weight * share
            if len({bool(session) for _, session in total}) > 1:
                raise node.lacking(f"{name}, which mixes single sessions with pooled ones")
            if name == INTERCEPT:
                outputs[group or next(iter(inputs))] = total
            else:
                outputs[f"{group}_{name}" if group and name not in inputs else name] = total
    return outputs if node.contrasts or node.dummies is not None else inputs


def _variable(node: ModelNode, term: str, group: str, inputs: dict[str, Estimate]) -> Estimate:
    if term == INTERCEPT and not group and len(inputs) > 1:
        raise node.lacking("the mean of different contrasts (add contrast to GroupBy)")
    if term in inputs or term == INTERCEPT:
        return inputs[term if term in inputs else group or next(iter(inputs))]
    name, _, session = term.rpartition(".")
    name = group if name == "session" else name
    if name not in inputs or node.level != "subject":
        raise node.lacking(
            f"{term}, which is neither a contrast that reaches it nor a session of one"
        )
    return {(condition, session): weight for (condition, _), weight in inputs[name].items()}
