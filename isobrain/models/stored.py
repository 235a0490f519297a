"""Trained models as JSON: plain data with a format version and a card. Nothing in one is run."""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

FORMAT_VERSION = 2
_LARGEST_BYTES = 200 * 2**20
_Model = TypeVar("_Model")


def shipped_path(kind: str) -> Path:
    return Path(__file__).parent / f"{kind}.json"


def model_text(
    kind: str,
    features: Sequence[str],
    card: dict[str, Any],
    parameters: Any,
    version: int = FORMAT_VERSION,
) -> str:
    """The card is laid out for people to read, and the parameters fill one last line."""
    head = {"kind": kind, "format_version": version, "card": card, "features": features}
    packed = json.dumps(parameters, separators=(",", ":"))
    laid_out = re.sub(r"\[[-+\de.,\s]+\]", _on_one_line, json.dumps(head, indent=2))
    return f'{laid_out[:-2]},\n  "parameters": {packed}\n}}\n'


def _on_one_line(numbers: re.Match[str]) -> str:
    return re.sub(r"\n\s*", "", numbers[0].replace(",\n", ", \n"))


def read_model(
    path: Path | str,
    kind: str,
    features: Sequence[str],
    build: Callable[[Any, dict[str, Any], Array], _Model],
    newest: int = FORMAT_VERSION,
) -> _Model:
    """`build` makes the model from its parameters and card, and raises if they are unsound.

    It is also told where each stored feature now stands, so that adding one breaks no model.
    """
    try:
        if Path(path).stat().st_size > _LARGEST_BYTES:
            raise ValueError("it is too large")
        stored = json.loads(Path(path).read_bytes())
        if stored["format_version"] > newest:
            raise ValueError("a newer isobrain wrote it, so upgrade")
        if stored["kind"] != kind:
            raise ValueError(f"it is a {stored['kind']} model")
        if unknown := sorted(set(stored["features"]) - set(features)):
            raise ValueError(f"it needs the unknown feature {unknown[0]}")
        columns = np.array([features.index(name) for name in stored["features"]], np.int32)
        return build(stored["parameters"], dict(stored["card"]), columns)
    except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError) as error:
        raise DataError(
            f"{path} is no usable {kind} model ({error}). Give a file from `isobrain-train {kind}`."
        ) from error
