"""A model file's Dataset nodes, as questions for the group stage."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

from bids_app.files.names import BidsName, file_labels
from bids_app.planning.question import Question
from bids_app.reading.families import Family
from bids_app.reading.pairs import pair_families
from bids_app.reading.stats_model.levels import estimates_by_node, inputs_of
from bids_app.reading.stats_model.nodes import INTERCEPT, ModelNode, StatsModel, Weights
from bids_app.reading.stats_model.variables import matching
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log, warn_once

Ask = Callable[[Sequence[str], str | None, str | None], Question]
"""Makes a question of covariates, a contrast between people, and one within each."""


class Asked(NamedTuple):
    families: list[Family]
    question: Question


def questions_of(model: StatsModel, families: Sequence[Family], ask: Ask) -> Iterator[Asked]:
    for warning in model.warnings:
        warn_once(warning)
    if not model.has_level("dataset"):
        raise UserError(
            f"{model.path} has no Dataset node. Add one, or run the group stage without --model.",
            Exit.USAGE,
        )
    # The other entities chose the runs, and need not be in the names of their maps.
    others = [key for key in model.filters if key not in ("task", "space")]
    families = [
        own for own in families if own.name.get("contrast") and model.admits(own.name, *others)
    ]
    by_node = estimates_by_node(model, {own: {own: 1.0} for own in _run_names(model, families)})
    for node in (own for own in model.nodes if own.level == "dataset"):
        if odd := set(node.group_by) - {"contrast", "task"}:
            raise node.lacking(f"GroupBy {min(odd)} at the dataset level")
        inputs = [*inputs_of(node, by_node)]
        if node.group_by and "task" not in node.group_by:
            names = [
                family.name
                for family in families
                if family.name.get("contrast") in map(_label, inputs)
            ]
            for first, second in combinations(names, 2):
                if first != second and first.without("task") == second.without("task"):
                    raise node.pooling_tasks(first, second)
        terms = matching(node.terms, inputs)
        for weights in _contrasts(node, terms, inputs):
            if not set(weights) & set(inputs):
                if "contrast" not in node.group_by and len(inputs) > 1:
                    raise node.lacking("one model of different contrasts (add contrast to GroupBy)")
                yield Asked(_maps_of(inputs, families, node), _between_people(node, weights, ask))
            elif odd := {*weights, *terms} - set(inputs):
                raise node.lacking(f"{min(odd)} in one model with the maps of contrasts")
            elif list(weights.values()) == [1]:
                yield Asked(_maps_of([*weights], families, node), ask((), None, None))
            else:
                within = _expression({_label(name): own for name, own in weights.items()})
                paired = pair_families(_maps_of([*weights], families, node), within)
                yield Asked(paired, ask((), None, within))


def _label(name: str) -> str:
    return file_labels([name])[name]


def _run_names(model: StatsModel, families: Sequence[Family]) -> list[str]:
    """The Run node's contrasts. What its wildcards matched is known only from the maps."""
    node, labels = model.nodes[0], [own.name.get("contrast") or "" for own in families]
    dummies = [] if node.dummies is None else node.dummies or node.terms
    names = [*node.contrasts]
    for term in dummies:
        if matching([term], []):
            names += [term] if node.dummies or _label(term) in labels else []
        else:
            stem = _label(term.split("*")[0].split("?")[0].split("[")[0] + "x")[:-1]
            names += [own for own in labels if own.startswith(stem)]
    named = [
        term for own in model.nodes[1:] for term in (*own.wanted, *own.terms, *(own.dummies or ()))
    ]
    spelt = {_label(own): own for own in named}
    return list(dict.fromkeys(spelt.get(own, own) for own in names if own != INTERCEPT))


def _contrasts(node: ModelNode, terms: list[str], inputs: list[str]) -> list[Weights]:
    usual = terms or ([INTERCEPT] if "contrast" in node.group_by else inputs)
    dummies = [] if node.dummies is None else matching(node.dummies or usual, inputs)
    if not dummies and not node.contrasts:
        log.warning("%s: node %s has no t contrast, and so no band.", node.path.name, node.name)
    return [*({own: 1.0} for own in dummies), *node.contrasts.values()]


def _maps_of(names: Sequence[str], families: Sequence[Family], node: ModelNode) -> list[Family]:
    found = {
        name: [own for own in families if own.name.get("contrast") == _label(name)]
        for name in names
    }
    if not any(found.values()):
        raise UserError(
            f"{node.path} (node {node.name}): there is no map of {', '.join(names)} in a standard "
            "space. Run the participant stage with this --model first.",
            Exit.NO_MATCH,
        )
    for name in (own for own in names if not found[own]):
        warn_once(f"{node.path.name}: nobody has a map of {name}, so it has no band.")
    return [family for own in found.values() for family in own]


def _between_people(node: ModelNode, weights: Weights, ask: Ask) -> Question:
    factors = _factors(node)
    terms = list(node.terms or [INTERCEPT])
    column_of = {
        term: next((own for own in factors if term.startswith(f"{own}.")), term)
        for term in terms
        if term != INTERCEPT
    }
    columns = list(dict.fromkeys(column_of.values()))
    read = ask(columns, None, None).columns
    levels = {own: read[own].levels for own in columns if own in read}
    terms = matching(terms, [f"{own}.{level}" for own in levels for level in levels[own]])
    meaning: dict[str, Weights] = {INTERCEPT: {INTERCEPT: 1.0}} if INTERCEPT in terms else {}
    has_mean = INTERCEPT in terms
    for column, own in levels.items():
        if bool(own) != (column in factors):
            raise node.fault(
                f"{column} holds text. Apply Factor to it."
                if own
                else f"{column} holds numbers. For a Factor, give its Levels in participants.json."
            )
        if not own:
            meaning[column] = {column: 1.0}
            continue
        spelt = {word: level for word, level in read[column].synonyms.items() if level in own}
        spelt |= {level: level for level in own}
        named = {
            f"{column}.{word}": level
            for word, level in spelt.items()
            if f"{column}.{word}" in terms
        }
        rest = [f"{column}[{level}]" for level in own if level not in named.values()]
        if len(rest) > 1:
            raise node.lacking(f"an X that leaves out several levels of {column}")
        has_mean |= not rest
        # Beside an intercept, a level stands for its difference from the one that is left out.
        for term, level in named.items():
            meaning[term] = {f"{column}[{level}]": 1.0} | dict.fromkeys(rest, -1.0)
        for level in rest if INTERCEPT in meaning else ():
            mean = meaning[INTERCEPT]
            mean |= {INTERCEPT: mean[INTERCEPT] - 1, level: 1.0}
    if not has_mean:
        raise node.lacking("an X without an intercept")
    if unknown := [own for own in (*terms, *weights) if own not in meaning]:
        raise node.fault(f"{unknown[0]} is not both in X and in participants.tsv. Check its name.")
    if INTERCEPT in weights and not all(levels.values()):
        warn_once(f"{node.path.name}: covariates are centred, so the intercept is at their means.")
    total: Weights = {}
    for term, weight in weights.items():
        for name, share in meaning[term].items():
            total[name] = total.get(name, 0.0) + weight * share
    expression = _expression(total)
    if expression != INTERCEPT and not columns:
        raise node.lacking("a weight other than 1 on the intercept alone")
    return ask(columns, None if expression == INTERCEPT else expression, None)


def _factors(node: ModelNode) -> list[str]:
    factors: list[str] = []
    for own in node.instructions:
        kind, rest = own["name"].title(), {key: own[key] for key in own.keys() - {"name", "input"}}
        centres = kind == "Demean" or (kind == "Scale" and rest.pop("rescale", True) is False)
        rest.pop("demean", None)
        if rest or not (centres or kind == "Factor"):
            raise node.lacking(f"{' with '.join([kind, *rest])} at the dataset level")
        factors += own["input"] if kind == "Factor" else []
    return factors


def _expression(weights: Weights) -> str:
    terms = [
        f"{'-' if own < 0 else '+'} {'' if abs(own) == 1 else f'{abs(own):.12g} * '}{name}"
        for name, own in sorted(weights.items(), key=lambda term: term[1] < 0)
        if own
    ]
    return " ".join(terms).removeprefix("+ ")


def require_sessions(model: StatsModel, families: Sequence[Family], asked: Sequence[str]) -> None:
    """Maps that pool the sessions bear none's name, so their sources must show which they hold."""
    for family in families:
        for path, dataset in family.datasets.items():
            sources = [BidsName.of(str(uri)) for uri in dataset.metadata(path).get("Sources", [])]
            pooled = {name.get("ses") or "" for name in sources if name.suffix == "bold"}
            if others := sorted(pooled - {"", *asked}):
                raise UserError(
                    f"{path} holds the session {others[0]}, which was not asked for, since "
                    f"{model.path.name} pools the sessions. Run the participant stage with the "
                    "same --session-label, or leave that out here.",
                    Exit.USAGE,
                )
