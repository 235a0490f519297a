"""Scoring segmentations against raters."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bids_app.files import atomic
from bids_app.files.text import require_file
from bids_app.labelled.labels import NAMING, analysis_labelled, find_labels
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log, on_screen
from isobrain import metrics
from isobrain.images.nifti import load_volume
from isobrain.numerics.arrays import Array
from isobrain.tissue import CLASSES
from workflows.engine.findings import Cell
from workflows.engine.tables import table_text

_SCORES = (
    "overlap_fraction",
    "dice",
    "hausdorff_mm",
    "hausdorff95_mm",
    "pratt",
    "lesion_f1",
    "volume_error",
)
_AGREEMENT = (
    *(
        "computer_to_observer_mm",
        "inter_observer_mm",
        "williams_index",
        "williams_low",
        "williams_high",
    ),
    *("percent_statistic", "percent_low", "percent_high", "expected_percent"),
)


def evaluate(result: Path, raters: list[Path], output: Path | None) -> Exit:
    rows: list[list[Cell]] = []
    scores, distances = defaultdict(list), defaultdict(list)
    with on_screen(0):
        for case, paths in _cases(result, raters).items():
            for name, masks, spacing in _masks(paths):
                distances[name].append(metrics.pairwise_distances(masks, spacing))
                for number, truth in enumerate(masks[1:], start=1):
                    scores[name].append(_scores(masks[0], truth, spacing, name not in CLASSES))
                    rows.append([case, name, number, *scores[name][-1]])
    if output:
        atomic.write_text(output, table_text(["case", "label", "rater", *_SCORES], rows))
    summary: list[list[Cell]] = [
        [
            name,
            len(cases),
            *np.ma.masked_where(np.isnan(scores[name]), scores[name]).mean(axis=0).filled(np.nan),
            *np.hstack(metrics.observer_agreement(cases)),
        ]
        for name, cases in distances.items()
    ]
    print(table_text(["label", "cases", *_SCORES, *_AGREEMENT], summary), end="")
    return Exit.OK


def _cases(result: Path, raters: list[Path]) -> dict[str, list[Path]]:
    """For each case the result's file, and then each rater's."""
    if not result.is_dir():
        return {result.name: [result, *raters]}
    found = [find_labels(folder) for folder in (result, *raters)]
    shared = [name for name in found[0] if all(name in masks for masks in found)]
    if not shared:
        raise UserError(
            f"{result} and the raters have no case in common. Each should hold {NAMING}.",
            Exit.NO_MATCH,
        )
    if unmatched := sorted(
        {str(name) for masks in found[1:] for name in masks if name not in shared}
    ):
        log.warning("Left out, because the result or a rater lacks them: %s", ", ".join(unmatched))
    return {str(name): [masks[name] for masks in found] for name in shared}


def _masks(paths: list[Path]) -> Iterator[tuple[str, list[Array], Array]]:
    for path in paths:
        require_file(path)
    volumes = [load_volume(path).canonical() for path in paths]
    for path, volume in zip(paths, volumes, strict=True):
        if not volume.grid.matches(volumes[0].grid):
            raise UserError(
                f"{path} is not on the grid of {paths[0]}. Resample it, by nearest neighbour."
            )
        if np.abs(volume.data - np.rint(volume.data)).max() > 0.01:
            raise UserError(f"{path} holds fractions, not labels. Give the mask or the dseg.")
    labels, analysis = [np.rint(volume.data) for volume in volumes], analysis_labelled(paths[0])
    if analysis == "lesions":
        yield "lesions", [image > 0 for image in labels], volumes[0].grid.spacing_mm
        return
    names = dict(enumerate(CLASSES, start=1)) if analysis == "tissue" else {}
    for value in np.unique(labels[1:]).astype(int):
        if value:
            yield (
                names.get(value, str(value)),
                [image == value for image in labels],
                volumes[0].grid.spacing_mm,
            )


def _scores(found: Array, truth: Array, spacing: Array, in_pieces: bool) -> list[float]:
    return [
        metrics.overlap_fraction(found, truth),
        metrics.dice(found, truth),
        *(
            metrics.hausdorff_distance(found, truth, spacing, percentile)
            for percentile in (100, 95)
        ),
        metrics.pratt_figure_of_merit(found, truth, spacing),
        metrics.lesion_f1(found, truth) if in_pieces else np.nan,
        metrics.volume_error(found, truth),
    ]
