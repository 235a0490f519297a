"""One family of maps, checked and made ready for its band."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from bids_app.files.names import BidsName
from bids_app.files.table import column_key
from bids_app.planning.group_files import (
    band_name,
    band_products,
    check_files,
    mask_suits,
    shared_metadata,
)
from bids_app.planning.group_model import GroupModel, model_of
from bids_app.planning.jobs import Job
from bids_app.planning.question import Question, named
from bids_app.planning.rows import Row, choose_rows, paired_weights
from bids_app.planning.wording import any_difference_caption, caption_of
from bids_app.reading.families import Family
from bids_app.reading.profiles import shared_nodes
from bids_app.reading.scans import checksum
from bids_app.user.checks import Checks
from isobrain.atlases.naming import Expected
from isobrain.confidence.thresholds import is_below
from workflows.confidence import init_confidence_wf
from workflows.confidence.inputs import ConfidenceOptions, MapFamily, Total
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


def prepare_bands(
    title: str,
    family: Family,
    participants: Sequence[str],
    among: Collection[str] | None,
    question: Question,
    choices: ConfidenceOptions,
    options: Options,
    checks: Checks,
) -> list[Band]:
    """The question's band. If that is of a family of contrasts, theirs follow it."""
    name = band_name(family.name, question.expression, choices.effect_size)
    label = str(name.with_suffix(""))
    rows = choose_rows(family, participants, question, checks, among)
    model = model_of(label, rows, question, choices.effect_size, checks)
    files = [path for row in rows for files in row.maps for path in files.values()]
    sources, choices = check_files(family, files, checks), _as_they_apply(choices, family, checks)
    described = shared_metadata(family, files, checks)
    units = described.get("Units")
    if choices.effect_size == "cohens-d":
        described["Units"] = "1"
    described["Participants"] = list(dict.fromkeys(f"sub-{row.person}" for row in rows))
    maps = MapFamily(
        label,
        tuple(tuple(row.maps) for row in rows),
        digest([*sources.values(), *map(checksum, filter(None, [choices.mask]))]),
        family.name.extension,
        (family.name.get("space") or "").startswith(("MNI", "fsLR")),
        family.fractions,
        design=model.design,
        space=family.name.get("space"),
        expected=_tissue_of(family.name),
        weights=paired_weights(family, rows),
        density=family.density,
        column=family.column,
        predictor=model.predictor,
        covariates=(model.formula,) if model.formula else (),
        blocks=model.blocks,
        rows=tuple(f"sub-{row.label}" for row in rows),
        design_columns=model.columns,
        value_range=(-math.inf, math.inf) if family.pairing else _range_of(family.name),
        atlas=family.atlas,
        frame=options.frame_of(family.name.get("space")),
        totals=_totals(family, question),
        statements=tuple(_statements(rows, model, question, choices)),
        nodes=shared_nodes(files, checks) if family.name.suffix == "profiles" else {},
    )
    parameters = asdict(choices) | {
        "covariates": list(question.columns),
        "group_contrast": question.expression,
        "paired": question.paired[0] if len(question.paired) == 1 else question.paired or None,
        "formula": model.formula or None,
        "blocks": question.blocks and question.blocks.name,
        # Covariates that we measured come from no file of the user's.
        "design_sha256": digest([model.design, model.contrasts, model.blocks]),
    }
    bands = []
    for text, contrast in model.contrasts.items():
        expression = text if question.expression else None
        caption = caption_of(title, units, expression, question, choices.effect_size)
        weights = (
            {"DesignWeights": dict(zip(model.columns, contrast, strict=True))} if contrast else {}
        )
        quantity = expression or ("adjusted mean" if model.design else "mean")
        bands.append(
            Band(
                band_name(family.name, text, choices.effect_size)
                if len(model.contrasts) > 1
                else name,
                caption.subject.removesuffix(","),
                checks,
                replace(maps, contrast=contrast, caption=caption, quantity=quantity),
                choices,
                described | weights,
                sources,
                parameters,
            )
        )
    if len(bands) == 1:
        return bands
    caption = any_difference_caption(title, units, question.expression or "", choices.effect_size)
    thresholds = tuple(c for c in choices.thresholds if not is_below(c)) or (0.0,)
    whole = replace(maps, caption=caption, quantity="largest difference")
    overall = Band(
        name,
        caption.subject,
        checks,
        whole,
        replace(choices, thresholds=thresholds),
        described,
        sources,
        parameters,
    )
    return [overall, *(replace(band, checks=Checks()) for band in bands)]


def _as_they_apply(choices: ConfidenceOptions, family: Family, checks: Checks) -> ConfidenceOptions:
    extension = family.name.extension
    if choices.smoothing_mm and extension != ".nii.gz":
        choices = replace(choices, smoothing_mm=0.0)
        if not family.column:
            checks.warnings.append(
                "--smoothing applies to NIfTI volumes only. These maps were not smoothed."
            )
    if choices.mask and not mask_suits(choices.mask, family, checks):
        choices = replace(choices, mask=None)
    return choices


def _statements(
    rows: Sequence[Row], model: GroupModel, question: Question, choices: ConfidenceOptions
) -> Iterator[str]:
    """For the methods text."""
    if excluded := choices.excluded:
        yield f"After quality control, {len(excluded)} were excluded: {named(excluded)}."
    if choices.mask:
        yield f"Maps were analysed only within the prior region {choices.mask.name}."
    if len(rows) > len({row.person for row in rows}):
        yield "Each of a person's maps was a row of the model, and no one was dropped for a gap."
    if model.blocks:
        whole = f"blocks of {question.blocks.name}" if question.blocks else "people"
        yield (
            f"Standard errors were cluster-robust (Guillaume et al. 2014), and whole {whole} were "
            "resampled."
        )


def _totals(family: Family, question: Question) -> tuple[Total, ...]:
    """A covariate would explain itself wholly."""
    covariates = set(map(column_key, question.columns))
    return tuple(
        Total(name, str(entry.get("Description", name)), str(entry.get("Units", "")))
        for name, entry in family.totals.items()
        if column_key(name) not in covariates
    )


def _range_of(kind: BidsName) -> tuple[float, float]:
    measure = kind.get("param") or kind.get("meas") or kind.suffix
    if measure in ("probseg", "mask", "fa", "isotropic"):
        return 0.0, 1.0
    is_amount = measure in ("volume", "volumes", "density", "md", "ad", "rd", "thickness", "area")
    return 0.0 if is_amount else -math.inf, math.inf


def digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()


def _tissue_of(kind: BidsName) -> Expected:
    if kind.get("label") == "L":
        return "white"
    return "grey" if kind.suffix == "statmap" or kind.get("label") == "GM" else "any"
