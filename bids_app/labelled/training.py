"""Training a model on a labelled BIDS dataset."""

import json
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bids_app.discovery.anatomical_choice import choose_scan
from bids_app.discovery.dataset import Dataset
from bids_app.discovery.description import describe
from bids_app.discovery.participant import Participant, by_session
from bids_app.files import atomic
from bids_app.labelled.labels import NAMING, find_labels
from bids_app.reading.scans import check_head, check_scan
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log, on_screen
from isobrain import __version__
from isobrain.anatomy import prepare_anatomy
from isobrain.errors import DataError
from isobrain.fingerprint import fingerprint
from isobrain.images.nifti import load_mask, load_volume
from isobrain.images.scans import load_head
from isobrain.lesions import prepare_flair
from isobrain.lesions import training as lesions
from isobrain.tissue import training as tissue
from workflows.engine.resources import THREAD_VARIABLES, available_cpus


class _Case(NamedTuple):
    person: str
    labels: Path
    t1w: Path | None
    flair: Path | None


def train_model(
    analysis: str,
    bids_dir: Path,
    labels_dir: Path,
    model: Path,
    participant_label: list[str],
    description: str | None,
    nprocs: int | None,
    overwrite: bool,
) -> Exit:
    if model.exists() and not overwrite:
        raise UserError(f"{model} exists. Choose another name, or pass --overwrite.", Exit.USAGE)
    if not bids_dir.is_dir():
        raise UserError(f"{bids_dir} is not a folder. Check the path.", Exit.INPUT_MISSING)
    with on_screen(0):
        cases = _find_cases(analysis, bids_dir, labels_dir, participant_label)
        model.parent.mkdir(parents=True, exist_ok=True)
        people = [case.person for case in cases]
        card = {
            "training_data": description or describe(bids_dir).get("Name", bids_dir.name),
            "participants": sorted(set(people)),
            "isobrain": __version__,
            "fingerprint": fingerprint("tissue" if analysis == "tissue" else "lesions"),
        }
        log.info("Preparing %d scans of %d people", len(cases), len(set(people)))
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
        with ProcessPoolExecutor(
            nprocs or available_cpus(), multiprocessing.get_context("spawn")
        ) as pool:
            if analysis == "tissue":
                scans = list(pool.map(_tissue_examples, cases))
                text = tissue.train(
                    scans, people, card, threads=nprocs or available_cpus()
                ).to_json()
            else:
                by_person: dict[str, list[lesions.Examples]] = {}
                for person, examples in zip(
                    people, pool.map(_lesion_examples, cases, range(len(cases))), strict=True
                ):
                    by_person.setdefault(person, []).extend(examples)
                text = lesions.train(list(by_person.values()), card).to_json()
        atomic.write_text(model, text)
        log.info("%s\nWrote %s", json.dumps(json.loads(text)["card"], indent=2), model)
    return Exit.OK


def _find_cases(analysis: str, bids_dir: Path, labels_dir: Path, asked: list[str]) -> list[_Case]:
    labelled = {
        name: path
        for name, path in find_labels(labels_dir, asked).items()
        if name.suffix == analysis
    }
    people, fewest = (
        sorted({name.get("sub") or "" for name in labelled}),
        2 if analysis == "tissue" else 3,
    )
    if len(people) < max(fewest, len(asked)):
        raise UserError(
            f"{labels_dir} labels {len(people)} of the {max(fewest, len(asked))} people "
            f"needed. It should hold {NAMING}.",
            Exit.NO_MATCH,
        )
    dataset, checks, cases = Dataset(bids_dir, people), Checks(), []
    for name, labels in labelled.items():
        participant, scans = Participant(name.get("sub") or "", dataset, (), {}), {}
        for kind in ("t1w", "flair") if analysis == "lesions" else ("t1w",):
            if candidates := by_session(participant.scans(kind)).get(name.get("ses")):
                scans[kind] = choose_scan(candidates, participant, checks)
                checks.attempt(check_head, scans[kind], checks)
        if kind not in scans:
            checks.problems.append(
                UserError(
                    f"{labels} has no {kind} scan in {bids_dir}. Add it, or remove the labels."
                )
            )
        checks.attempt(check_scan, labels, checks)
        cases.append(_Case(participant.label, labels, scans.get("t1w"), scans.get("flair")))
    for warning in checks.warnings:
        log.warning("%s", warning)
    if checks.problems:
        raise UserError("\n".join(map(str, checks.problems)), checks.problems[0].code)
    return cases


def _tissue_examples(case: _Case) -> tissue.Examples:
    assert case.t1w
    t1w = load_head(case.t1w)
    labels = np.rint(load_volume(case.labels).resampled(t1w.grid, order=0).data)
    try:
        anatomy = prepare_anatomy(t1w)
        return tissue.sample_voxels(anatomy.corrected, anatomy.mask.data, anatomy.warp, labels)
    except DataError as error:
        raise DataError(f"{case.labels}: {error}") from error


def _lesion_examples(case: _Case, seed: int) -> list[lesions.Examples]:
    assert case.flair
    try:
        anatomy = prepare_anatomy(load_head(case.t1w)) if case.t1w else None
        known = (anatomy.corrected, anatomy.mask.data, anatomy.warp) if anatomy else None
        flair = load_head(case.flair)
        alone = prepare_flair(flair) if known else None
        return lesions.examples_of(prepare_flair(flair, known), load_mask(case.labels), seed, alone)
    except DataError as error:
        raise DataError(f"{case.labels}: {error}") from error
