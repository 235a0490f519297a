"""The Boutiques descriptor, made from the parser so that the two cannot differ."""

import argparse
import json
import re
from typing import Any

from bids_app.user import arguments as kind
from isobrain import __version__

# The BIDS execution draft's own names.
_IDS = {
    "bids_dir": "InputDataset",
    "output_dir": "OutputLocation",
    "analysis_level": "AnalysisLevel",
    "participant_label": "SubjectLabel",
    "session_label": "SessionLabel",
    "task_id": "TaskLabel",
    "help": "Help",
    "version": "ToolVersion",
}


class PrintDescriptor(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(json.dumps(descriptor(parser), indent=2))
        parser.exit()


def descriptor(parser: argparse.ArgumentParser) -> dict[str, Any]:
    inputs = [
        _input(action) for action in parser._actions if not isinstance(action, PrintDescriptor)
    ]
    inputs.sort(key=lambda entry: entry["optional"])  # A list would swallow what came after it.
    return {
        "name": "isobrain",
        "description": parser.description,
        "author": "The isobrain developers",
        "tool-version": __version__,
        "schema-version": "0.5",
        "command-line": " ".join(["isobrain", *(entry["value-key"] for entry in inputs)]),
        "inputs": inputs,
        "output-files": [
            {
                "id": "Results",
                "name": "Derivatives and reports",
                "path-template": "[OutputLocation]",
            }
        ],
        "custom": {"BIDSAppSpecVersion": "0.0.1", "OutputDataSpecification": ["BIDS derivatives"]},
    }


def _input(action: argparse.Action) -> dict[str, Any]:
    flag = next((option for option in action.option_strings if option.startswith("--")), "")
    name = _IDS.get(action.dest) or "".join(word.title() for word in re.split("[-_]", flag))
    entry = {
        "id": name,
        "name": name,
        "description": (action.help or "").replace("%%", "%"),
        "type": _type(action),
        "value-key": f"[{name}]",
        "optional": bool(flag),
    }
    if flag:
        entry["command-line-flag"] = flag
    if action.nargs in ("+", 2):
        entry["list"] = True
    if action.choices:
        entry["value-choices"] = list(action.choices)
    return entry


def _type(action: argparse.Action) -> str:
    if action.nargs == 0:
        return "Flag"
    if action.type is kind.path and action.dest not in ("output_dir", "work_dir"):
        return "File"
    return "Number" if isinstance(action.type, kind.Number) else "String"
