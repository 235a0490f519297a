"""One family of maps, checked and made ready for its band."""

import hashlib
import json
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName
from bids_app.planning.group_files import band_products, check_files, shared_metadata
from bids_app.planning.jobs import Job
from bids_app.planning.question import (
    Question,
    choose_people,
    design_and_contrast,
    paired_weights,
    predictor_of,
)
from bids_app.planning.wording import caption_of
from bids_app.reading.families import Family
from bids_app.user.checks import Checks
from isobrain.atlases.naming import Expected
from workflows.confidence import init_confidence_wf
from workflows.confidence.inputs import ConfidenceOptions, MapFamily
from workflows.engine.inputs import Options


@dataclass(frozen=True)
class Band:
    name: BidsName
    title: str
    checks: Checks
    maps: MapFamily
    choices: ConfidenceOptions
    described: dict[str, Any]
    """For the sidecars."""
    sources: dict[Path, str]
    parameters: dict[str, Any]

    def job(self, options: Options) -> Job:
        return Job(
            self.name,
            self.title,
            self.checks,
            partial(init_confidence_wf, family=self.maps, choices=self.choices, options=options),
            band_products(self.name, self.maps.extension, self.described),
            self.sources,
            self.parameters,
        )


def prepare_band(
    name: BidsName,
    title: str,
    family: Family,
    participants: Sequence[str],
    among: Collection[str] | None,
    question: Question,
    choices: ConfidenceOptions,
    checks: Checks,
) -> Band:
    label = str(name.with_suffix(""))
    people = choose_people(family, participants, question.columns, checks, among)
    design, contrast = design_and_contrast(label, people, question, checks)
    files = [path for maps in people.values() for files in maps for path in files.values()]
    sources = check_files(family, files, checks)
    if choices.smoothing_mm and family.name.extension != ".nii.gz":
        choices = replace(choices, smoothing_mm=0.0)
        if not family.column:
            checks.warnings.append(
                "--smoothing applies to NIfTI volumes only. These maps were not smoothed."
            )
    described = shared_metadata(family, files, checks)
    caption = caption_of(title, described.get("Units"), question, choices.effect_size)
    if choices.effect_size == "cohens-d":
        described["Units"] = "1"
    maps = MapFamily(
        label,
        tuple(map(tuple, people.values())),
        digest(list(sources.values())),
        family.name.extension,
        (family.name.get("space") or "").startswith(("MNI", "fsLR")),
        family.fractions,
        question.quantity,
        design,
        contrast,
        family.name.get("space"),
        _tissue_of(family.name),
        paired_weights(family, people),
        family.density,
        family.column,
        caption,
        predictor_of(people, question),
        tuple(question.columns),
    )
    parameters = asdict(choices) | {
        "covariates": list(question.columns),
        "group_contrast": question.expression,
        "paired": question.paired,
        # Covariates that we measured come from no file of the user's.
        "design_sha256": digest([design, contrast]),
    }
    described["Participants"] = [f"sub-{person}" for person in people]
    title = caption.subject.removesuffix(",")
    return Band(name, title, checks, maps, choices, described, sources, parameters)


def digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def _tissue_of(kind: BidsName) -> Expected:
    if kind.get("label") == "L":
        return "white"
    return "grey" if kind.suffix == "statmap" or kind.get("label") == "GM" else "any"
