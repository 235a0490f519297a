"""A model file's Dataset nodes, as questions for the group stage."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from bids_app.files.names import BidsName, file_labels
from bids_app.planning.model_matrix import expression_of, matrix_questions, needs_its_matrix
from bids_app.planning.question import Ask, Question
from bids_app.reading.families import Family
from bids_app.reading.pairs import pair_families
from bids_app.reading.stats_model.levels import estimates_by_node, inputs_of
from bids_app.reading.stats_model.nodes import INTERCEPT, ModelNode, StatsModel, Weights
from bids_app.reading.stats_model.variables import matching
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log, warn_once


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
        family
        for family in families
        if family.name.get("contrast") and model.admits(family.name, *others)
    ]
    by_node = estimates_by_node(model, {name: {name: 1.0} for name in _run_names(model, families)})
    for node in (node for node in model.nodes if node.level == "dataset"):
        if odd := set(node.group_by) - {"contrast", "task"}:
            raise node.lacking(f"GroupBy {min(odd)} at the dataset level")
        inputs = [*inputs_of(node, by_node)]
        modelled = {term.partition(".")[0] for term in node.terms} | set(
            re.findall(r"\w+", node.formula or "")
        )
        if node.group_by and "task" not in {*node.group_by, *modelled}:
            labels = set(map(_label, inputs))
            names = [family.name for family in families if family.name.get("contrast") in labels]
            for first, second in combinations(names, 2):
                if first != second and first.without("task") == second.without("task"):
                    raise node.pooling_tasks(first, second)
        if needs_its_matrix(node, inputs):
            for question in matrix_questions(node, {name: _label(name) for name in inputs}, ask):
                used = {f.level for parts in question.products.values() for f in parts}
                has_rest = INTERCEPT in node.terms or node.formula
                chosen = [name for name in inputs if has_rest or _label(name) in used] or inputs
                yield Asked(_maps_of(chosen, families, node), question)
        else:
            yield from _plain_questions(node, inputs, families, ask)


def _plain_questions(
    node: ModelNode, inputs: list[str], families: Sequence[Family], ask: Ask
) -> Iterator[Asked]:
    terms = matching(node.terms, inputs)

    def between_people(weights: Weights) -> Asked:
        if "contrast" not in node.group_by and len(inputs) > 1:
            raise node.lacking("one model of different contrasts (add contrast to GroupBy)")
        return Asked(_maps_of(inputs, families, node), _between_people(node, weights, ask))

    for weights in _contrasts(node, terms, inputs):
        if not set(weights) & set(inputs):
            yield between_people(weights)
        elif odd := {*weights, *terms} - set(inputs):
            raise node.fault(f"{min(odd)} is not in X. Add it.")
        elif list(weights.values()) == [1]:
            yield Asked(_maps_of([*weights], families, node), ask(()))
        else:
            within = expression_of({_label(name): weight for name, weight in weights.items()})
            paired = pair_families(_maps_of([*weights], families, node), within)
            yield Asked(paired, ask((), None, (within,)))
    for name, rows in node.f_contrasts.items():
        asked = list(map(between_people, rows))
        expressions = tuple(one.question.expression or INTERCEPT for one in asked)
        yield asked[0]._replace(
            question=replace(asked[0].question, expression=name, rows=expressions)
        )


def _label(name: str) -> str:
    return file_labels([name])[name]


def _run_names(model: StatsModel, families: Sequence[Family]) -> list[str]:
    """The Run node's contrasts. What its wildcards matched is known only from the maps."""
    node, labels = model.nodes[0], [family.name.get("contrast") or "" for family in families]
    dummies = [] if node.dummies is None else node.dummies or node.terms
    names = [*node.contrasts]
    for term in dummies:
        if matching([term], []):
            names += [term] if node.dummies or _label(term) in labels else []
        else:
            stem = _label(term.split("*")[0].split("?")[0].split("[")[0] + "x")[:-1]
            names += [label for label in labels if label.startswith(stem)]
    named = [
        term
        for node in model.nodes[1:]
        for term in (*node.wanted, *node.terms, *(node.dummies or ()))
    ]
    spelt = {_label(name): name for name in named}
    return list(dict.fromkeys(spelt.get(name, name) for name in names if name != INTERCEPT))


def _contrasts(node: ModelNode, terms: list[str], inputs: list[str]) -> list[Weights]:
    usual = terms or ([INTERCEPT] if "contrast" in node.group_by else inputs)
    dummies = [] if node.dummies is None else matching(node.dummies or usual, inputs)
    if not (dummies or node.contrasts or node.f_contrasts):
        log.warning("%s: node %s has no contrast, and so no band.", node.path.name, node.name)
    return [*({dummy: 1.0} for dummy in dummies), *node.contrasts.values()]


def _maps_of(names: Sequence[str], families: Sequence[Family], node: ModelNode) -> list[Family]:
    found = {
        name: [family for family in families if family.name.get("contrast") == _label(name)]
        for name in names
    }
    if not any(found.values()):
        raise UserError(
            f"{node.path} (node {node.name}): there is no map of {', '.join(names)} in a standard "
            "space. Run the participant stage with this --model first.",
            Exit.NO_MATCH,
        )
    for name in (name for name in names if not found[name]):
        warn_once(f"{node.path.name}: nobody has a map of {name}, so it has no band.")
    return [family for matches in found.values() for family in matches]


def _between_people(node: ModelNode, weights: Weights, ask: Ask) -> Question:
    factors = _factors(node)
    terms = list(node.terms or [INTERCEPT])
    column_of = {
        term: next((factor for factor in factors if term.startswith(f"{factor}.")), term)
        for term in terms
        if term != INTERCEPT
    }
    columns = list(dict.fromkeys(column_of.values()))
    read = ask(columns).columns
    levels = {column: read[column].levels for column in columns if column in read}
    terms = matching(terms, [f"{column}.{level}" for column in levels for level in levels[column]])
    meaning: dict[str, Weights] = {INTERCEPT: {INTERCEPT: 1.0}} if INTERCEPT in terms else {}
    has_mean = INTERCEPT in terms
    for column, column_levels in levels.items():
        if bool(column_levels) != (column in factors):
            raise node.fault(
                f"{column} holds text. Apply Factor to it."
                if column_levels
                else f"{column} holds numbers. For a Factor, give its Levels in participants.json."
            )
        if not column_levels:
            meaning[column] = {column: 1.0}
            continue
        spelt = {
            word: level for word, level in read[column].synonyms.items() if level in column_levels
        }
        spelt |= {level: level for level in column_levels}
        named = {
            f"{column}.{word}": level
            for word, level in spelt.items()
            if f"{column}.{word}" in terms
        }
        rest = [f"{column}[{level}]" for level in column_levels if level not in named.values()]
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
    if unknown := [term for term in (*terms, *weights) if term not in meaning]:
        raise node.fault(f"{unknown[0]} is not both in X and in participants.tsv. Check its name.")
    if INTERCEPT in weights and not all(levels.values()):
        warn_once(f"{node.path.name}: covariates are centred, so the intercept is at their means.")
    total: Weights = {}
    for term, weight in weights.items():
        for name, share in meaning[term].items():
            total[name] = total.get(name, 0.0) + weight * share
    expression = expression_of(total)
    if expression != INTERCEPT and not columns:
        raise node.lacking("a weight other than 1 on the intercept alone")
    return ask(columns, None if expression == INTERCEPT else expression)


def _factors(node: ModelNode) -> list[str]:
    factors: list[str] = []
    for instruction in node.instructions:
        kind, rest = (
            instruction["name"].title(),
            {key: instruction[key] for key in instruction.keys() - {"name", "input"}},
        )
        centres = kind == "Demean" or (kind == "Scale" and rest.pop("rescale", True) is False)
        rest.pop("demean", None)
        if rest or not (centres or kind == "Factor"):
            raise node.lacking(f"{' with '.join([kind, *rest])} at the dataset level")
        factors += instruction["input"] if kind == "Factor" else []
    return factors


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
