"""Reading a model file, of version 1.0 or of the drafts that had Steps.

Whatever is not understood is refused by name.
"""

import math
from dataclasses import replace
from fnmatch import fnmatchcase
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import Any

from bids.utils import convert_JSON

from bids_app.files.json_items import Item
from bids_app.files.text import read_json
from bids_app.reading.scans import checksum
from bids_app.reading.stats_model.nodes import INTERCEPT, LEVELS, ModelNode, StatsModel, Weights

_ENTITIES = {"subject": "sub", "session": "ses", "acquisition": "acq", "ceagent": "ce"}
_ENTITIES |= {"reconstruction": "rec", "direction": "dir", "resolution": "res", "density": "den"}
_AS_NAMED = (
    "task",
    "run",
    "echo",
    "part",
    "space",
    "res",
    "den",
    "hemi",
    "desc",
    "suffix",
    "extension",
)
_TRANSFORMER = "pybids-transforms-v1"


def read_model(path: Path) -> StatsModel:
    top, warnings = Item(read_json(path), path, "the model"), list[str]()
    top.take("Name", str)
    if not (version := top.take("BIDSModelVersion", str, "1")).startswith(("0", "1")):
        raise top.lacking(f"BIDSModelVersion {version}")
    given = top.inner("Input")
    filters = {
        _ENTITIES.get(key, key): tuple(str(label).lstrip(".") for label in labels)
        for key in (*_ENTITIES, *_AS_NAMED)
        if (labels := given.listed(key))
    }
    given.finish()
    nodes = [_node(node, warnings) for node in top.each("Nodes") or top.each("Steps")]
    if not nodes:
        raise top.fault("it has no Nodes. Check that it is a BIDS Stats Models file.")
    joined = _joined(nodes, top)
    top.finish()
    return StatsModel(
        path,
        checksum(path),
        filters,
        joined,
        tuple(f"{path.name}: {warning}" for warning in warnings),
    )


def _node(item: Item, warnings: list[str]) -> ModelNode:
    if (level := item.need("Level", str).lower()) not in LEVELS:
        raise item.lacking(f"the Level {level}")
    name = item.take("Name", str, level)
    item.place = f"node {name}"
    model, instructions = item.inner("Model"), _instructions(item)
    usual = "meta" if level in ("session", "subject") else "glm"
    kind = model.take("Type", str, usual).lower()
    if kind == "glm" != usual:
        warnings.append(
            f"node {name} has the Type glm, but a person's runs are pooled by fixed effects."
        )
    elif kind != usual:
        raise model.lacking(f"the Type {kind} at the {level} level")
    if model.take("Software", dict):
        warnings.append(
            f"the Software options of node {name} are other programs', and were not used."
        )
    options, cutoff_hz = model.inner("Options"), None
    terms = list(map(_term, model.listed("X")))
    if level == "run":
        responses = _response(model.inner("HRF"))
        instructions += responses
        terms += _derivatives(responses, terms)
        cutoff_hz = options.take("HighPassFilterCutoffHz", int | float)
        if cutoff_hz is not None and not 0 <= cutoff_hz < 1:
            raise options.fault(
                f"HighPassFilterCutoffHz is {cutoff_hz}. For 128 s, give 0.0078125."
            )
    contrasts, f_contrasts = _contrasts(item, level == "dataset", warnings)
    node = ModelNode(
        item.path,
        name,
        level,
        tuple(map(str, item.listed("GroupBy"))),
        tuple(instructions),
        tuple(terms),
        contrasts,
        _dummies(item, warnings),
        cutoff_hz and 1 / cutoff_hz,
        f_contrasts=f_contrasts,
        formula=model.take("Formula", str) if level == "dataset" else None,
    )
    for part in (options, model, item):
        part.finish()
    return node


def _term(value: Any) -> str:
    return INTERCEPT if value in (1, "1") else str(value)


def _instructions(node: Item) -> list[dict[str, Any]]:
    if isinstance(node.left.get("transformations", (None, None))[1], list):
        listed = node.listed("Transformations")
    else:
        item = node.inner("Transformations")
        if (transformer := item.take("Transformer", str, _TRANSFORMER)) != _TRANSFORMER:
            raise item.lacking(f"the Transformer {transformer}")
        listed = item.take("Instructions", list, [])
        item.finish()
    instructions: list[dict[str, Any]] = [
        convert_JSON(entry) if isinstance(entry, dict) else {} for entry in listed
    ]
    for instruction in instructions:
        instruction.pop("description", None)
        if not (isinstance(instruction.get("name"), str) and instruction.get("input")):
            raise node.fault("each transformation needs a Name and an Input. Add them.")
        instruction["input"] = (
            list(map(str, instruction["input"]))
            if isinstance(instruction["input"], list)
            else [str(instruction["input"])]
        )
    return instructions


def _response(item: Item) -> list[dict[str, Any]]:
    """Model.HRF is a last Convolve."""
    variables, model = list(map(str, item.listed("Variables"))), item.take("Model", str, "spm")
    item.finish()
    return [{"name": "Convolve", "input": variables, "model": model}] if variables else []


def _derivatives(responses: list[dict[str, Any]], terms: list[str]) -> list[str]:
    """Model.HRF replaces a term of X by all its basis functions, so X does not list them."""
    convolved = [
        name for r in responses if "derivative" in r["model"].lower() for name in r["input"]
    ]
    in_x = [name for name in convolved if any(fnmatchcase(name, term) for term in terms)]
    in_x += [term for term in terms if any(fnmatchcase(term, name) for name in convolved)]
    return [
        f"{name}_derivative"
        for name in dict.fromkeys(in_x)
        if not name.endswith("_derivative") and name != INTERCEPT
    ]


def _is_f(item: Item) -> bool:
    test = (item.take("Test", str) or item.take("Type", str, "t")).lower()
    if test not in ("f", "t", "fema", "pass"):
        raise item.lacking(f"the Test {test}")
    return test == "f"


def _contrasts(
    node: Item, takes_f: bool, warnings: list[str]
) -> tuple[dict[str, Weights], dict[str, list[Weights]]]:
    """The t contrasts, and the rows of the F contrasts."""
    contrasts: dict[str, Weights] = {}
    f_contrasts: dict[str, list[Weights]] = {}
    for item in node.each("Contrasts"):
        name, is_f = item.need("Name", str), _is_f(item)
        if is_f and not takes_f:
            warnings.append(f"{name} was skipped, since F contrasts need a Dataset node.")
            continue
        if name in contrasts or name in f_contrasts:
            raise item.fault(f"two contrasts are called {name}. Rename one.")
        terms, listed = list(map(_term, item.listed("ConditionList"))), item.listed("Weights")
        if is_f:
            rows = listed if listed and all(isinstance(row, list) for row in listed) else [listed]
            f_contrasts[name] = [_weights(terms, row, name, item) for row in rows]
        else:
            contrasts[name] = _weights(terms, listed, name, item)
        item.finish()
    return contrasts, f_contrasts


def _weights(terms: list[str], listed: list[Any], name: str, item: Item) -> Weights:
    try:
        weights = [float(Fraction(str(weight))) for weight in listed]
    except (ValueError, ArithmeticError):
        weights = []
    is_complete = len(weights) == len(terms) == len(set(terms))
    if not is_complete or not 0 < sum(map(abs, weights)) < math.inf:
        raise item.fault(f"{name} needs one number in Weights for each of its conditions.")
    return {term: weight for term, weight in zip(terms, weights, strict=True) if weight}


def _dummies(node: Item, warnings: list[str]) -> tuple[str, ...] | None:
    if "dummycontrasts" not in node.left:
        return None
    item = node.inner("DummyContrasts")
    terms = tuple(map(_term, item.listed("Contrasts") or item.listed("Conditions")))
    if is_f := _is_f(item):
        warnings.append(f"the DummyContrasts of {node.place} were skipped, since they are F tests.")
    item.finish()
    return None if is_f else terms


def _joined(nodes: list[ModelNode], top: Item) -> tuple[ModelNode, ...]:
    """Each with its source. Without Edges, that is the node before it."""
    by_name, edges = {node.name: node for node in nodes}, []
    if len(by_name) < len(nodes):
        raise top.fault("two nodes have one Name. Rename one.")
    for item in top.each("Edges"):
        ends, given = (
            [item.need(key, str) for key in ("Source", "Destination")],
            item.inner("Filter"),
        )
        if unknown := [end for end in ends if end not in by_name]:
            raise item.fault(f"no node is called {unknown[0]}. Correct it.")
        edges.append((ends[0], ends[1], tuple(map(str, given.listed("contrast")))))
        given.finish()
        item.finish()
    for source, name, wanted in edges or [(a, b, ()) for a, b in pairwise(by_name)]:
        node = by_name[name]
        if node.source:
            raise node.lacking("several Edges into one node")
        if LEVELS.index(by_name[source].level) >= LEVELS.index(node.level):
            raise node.lacking(
                f"an Edge from the {by_name[source].level} to the {node.level} level"
            )
        by_name[name] = replace(node, source=source, wanted=wanted)
    first, *others = sorted(by_name.values(), key=lambda node: LEVELS.index(node.level))
    if first.level != "run":
        raise first.lacking("a model without a Run node")
    for node in others:
        if not node.source:
            raise node.lacking(
                "a second Run node" if node.level == "run" else "a node without an Edge into it"
            )
    if odd := set(first.group_by) - {"run", "session", "subject", "task", *_ENTITIES, *_AS_NAMED}:
        raise first.lacking(f"GroupBy {min(odd)}")
    return first, *others
