"""What a page embeds: pictures, and the arrays that its scripts read."""

import base64
import json
from pathlib import Path
from typing import Any

import numpy as np

from bids_app.files.names import BidsName
from bids_app.files.records import Record
from bids_app.user.errors import Exit, UserError
from isobrain.images.template import template, template_mask
from workflows.engine.packing import packed_image, unpacked
from workflows.engine.rounding import rounded, slider


class Store:
    def __init__(self, output_dir: Path) -> None:
        self.root, self.needs_niivue = output_dir, False
        self.arrays: dict[str, int] = {}
        """Each is held once, however many maps share it, and is unpacked only when shown."""
        self._template: dict[str, Any] = {}

    def picture(self, relative: str) -> str:
        return f"data:image/webp;base64,{base64.b64encode(self._read(relative)).decode()}"

    def viewers(self, record: Record) -> list[dict[str, Any]]:
        found = [json.loads(self._read(viewer.path)) for viewer in record.findings.viewers]
        return [
            viewer if "kind" in viewer else _of_version_1(viewer, record.title) for viewer in found
        ]

    def bands(self, record: Record) -> list[dict[str, Any]]:
        """Those of its viewers that hold a band, with what the record's names add."""
        space = _space_of(record)
        common = {
            "fullSpace": space,
            "space": "MNI" if space.startswith("MNI") else space,
            "isTotals": BidsName.of(record.name).get("desc") == "totals",
        }
        return [
            common | {"isPlain": _seems_plain(viewer)} | viewer
            for viewer in self.viewers(record)
            if viewer["kind"] != "image"
        ]

    def shelved(self, content: Any) -> Any:
        """With each packed array replaced by its number."""
        if isinstance(content, list):
            return [self.shelved(value) for value in content]
        if not isinstance(content, dict):
            return content
        if "packed" in content:
            number = self.arrays.setdefault(content["packed"], len(self.arrays))
            return {"kind": content["kind"], "array": number}
        self.needs_niivue |= "affine" in content or "triangles" in content or "parts" in content
        if content.get("inMni") and "volume" in content["parts"]:
            self._template = self._template or packed_image(template(1.0), template_mask(1.0))
            content = content | {"underlay": self._template}
        return {key: self.shelved(value) for key, value in content.items()}

    def _read(self, relative: str) -> bytes:
        if not (self.root / relative).is_file():
            raise UserError(
                f"{self.root / relative} is gone. Run the analysis again.", Exit.INPUT_MISSING
            )
        return (self.root / relative).read_bytes()


def _space_of(record: Record) -> str:
    names = [BidsName.of(file) for file in record.files if file.endswith((".nii.gz", ".nii"))]
    return next((name.get("space") for name in names if name.get("stat")), None) or "native"


def _seems_plain(band: dict[str, Any]) -> bool:
    """Whether it is the mean of an amount, for the earlier records that do not say."""
    if band["kind"] == "profile" or band["subject"] != band.get("maps"):
        return False
    lows = band["range"] if band["kind"] == "map" else [row["estimate"] for row in band["rows"]]
    return all(low >= 0 for low in lows)


def _of_version_1(stored: dict[str, Any], title: str) -> dict[str, Any]:
    """Those records hold a band in float32, with neither words nor names."""
    band = {"kind": "map", "title": title, "subject": f"The true value ({stored['quantity']})"}
    band |= {"confidence": stored["confidence"], "start": stored["start"], "units": ""}
    scale, parts, underlay = slider(*stored["range"]), {}, None
    for name, part in stored["parts"].items():
        bounds = np.array([unpacked(part.pop(key), "f4") for key in ("estimate", "lower", "upper")])
        for key, kind in (
            ("underlay", "u1"),
            ("points", "f4"),
            ("triangles", "u4"),
            ("sulci", "u1"),
        ):
            if key in part:
                part[key] = {"kind": kind, "packed": part[key]}
        if "underlay" in part:
            underlay = {"shape": part["shape"], "affine": part["affine"]}
            underlay["voxels"] = part.pop("underlay")
        parts[name] = part | rounded(bounds, scale["unit"])
    rest = {"below": stored["start"] < 0, "rows": [], "underlay": underlay, "parts": parts}
    return band | scale | rest
