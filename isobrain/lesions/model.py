"""The trained lesion model, and its use on one person."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from isobrain.images.regions import label_voxels
from isobrain.images.volumes import Grid, Volume
from isobrain.lesions.candidates import SMALLEST_ML, CandidateModel, find_candidates, touching
from isobrain.lesions.features import FEATURES, FLAIR_FEATURES, segment_features
from isobrain.lesions.landmarks import Landmarks, find_landmarks
from isobrain.lesions.outline import calibrated, outlined
from isobrain.lesions.prepare import PreparedFlair
from isobrain.lesions.trees import Trees
from isobrain.models.stored import model_text, read_model, shipped_path
from isobrain.numerics.arrays import Array
from isobrain.renamed import formerly

# Version 3 added the candidate model, and version 4 the outline by the scan's own contrast.
_FORMAT_VERSION = 4
_STORED_AS = {"prefilter": "sieve", "candidate_model": "second_look"}


@formerly(sieve="prefilter", second_look="candidate_model")
class SegmentClassifier(NamedTuple):
    prefilter: Trees
    """Stumps that score below 0 what is plainly no lesion, so that the trees need not learn it."""
    trees: Trees
    slope: float
    offset: float
    """With `slope`, it turns the trees' score into log odds."""
    cutoff: float
    """The probability from which a segment is a lesion."""
    candidate_model: CandidateModel | None = None
    follows_contrast: bool = False
    """Whether normal brightness is then set aside, and lesions outlined by the scan's contrast."""

    def probability(self, rows: Array) -> Array:
        probabilities, doubtful = np.zeros(len(rows)), self.prefilter.score(rows) >= 0
        probabilities[doubtful] = expit(self.slope * self.trees.score(rows[doubtful]) + self.offset)
        return probabilities

    def load_range_ml(self, mask: Volume) -> tuple[float, float]:
        if not self.candidate_model:
            return np.nan, np.nan
        return self.candidate_model.load_range_ml(float(mask.data.sum() * mask.grid.voxel_ml))

    def judge(self, rows: Array, edges: Array | None) -> tuple[Array, Array]:
        """Each segment's probability after the candidate model, and its candidate's confidence.

        Faint candidates that stand are raised to the cutoff, and those that fall are put under it.
        """
        probabilities, candidate_model = self.probability(rows), self.candidate_model
        if not candidate_model or edges is None:
            return probabilities, probabilities
        if self.follows_contrast:
            return outlined(calibrated(rows, probabilities), edges, self.cutoff, candidate_model)
        volume_ml = rows[:, FEATURES.index("volume")] / 1000
        found = find_candidates(volume_ml, probabilities, edges, self.cutoff)
        confidence = found.by_segment(candidate_model.confidence(found))
        raised = np.minimum(probabilities * (self.cutoff / found.cutoffs) + 1e-6, 1)
        return np.where(
            confidence >= candidate_model.least,
            raised,
            np.minimum(probabilities, 0.9 * self.cutoff),
        ), confidence


@dataclass(frozen=True, eq=False)
class LesionModel:
    """A trained classifier of white matter hyperintensities. `LesionModel.load` reads one.

    Attributes
    ----------
    flair_alone : SegmentClassifier
        For a FLAIR without a T1w.
    with_t1w : SegmentClassifier or None
        None if some of the training scans had no T1w.
    card : dict
        Its training data, their credits, its k and its held-out Dice.
    """

    flair_alone: SegmentClassifier
    with_t1w: SegmentClassifier | None
    card: dict[str, Any] = field(default_factory=dict)

    def classifier_for(self, rows: Array) -> SegmentClassifier:
        return (
            self.with_t1w if self.with_t1w and rows.shape[1] == len(FEATURES) else self.flair_alone
        )

    def k_for(self, has_t1w: bool) -> float | None:
        """AR-Boost's regulariser in the classifier that such a scan gets, if the card says."""
        described = self.card.get("with_t1w" if has_t1w and self.with_t1w else "flair_alone")
        k = described.get("k") if isinstance(described, dict) else None
        return float(k) if isinstance(k, int | float) else None

    def to_json(self) -> str:
        kinds = {"flair_alone": self.flair_alone, "with_t1w": self.with_t1w}
        parameters = {
            kind: {
                _STORED_AS.get(name, name): _plain(part) if isinstance(part, tuple) else part
                for name, part in classifier._asdict().items()
            }
            for kind, classifier in kinds.items()
            if classifier
        }
        return model_text("lesions", FEATURES, self.card, parameters, _FORMAT_VERSION)

    @classmethod
    def load(cls, path: Path | str | None = None) -> LesionModel:
        """A lab's own model, or the shipped one."""

        def build(stored: dict[str, Any], card: dict[str, Any], columns: Array) -> LesionModel:
            with_t1w = _checked(stored["with_t1w"], columns) if "with_t1w" in stored else None
            of_flair = columns[columns < len(FLAIR_FEATURES)]
            return cls(_checked(stored["flair_alone"], of_flair), with_t1w, card)

        return read_model(
            path or shipped_path("lesions"), "lesions", FEATURES, build, _FORMAT_VERSION
        )


def _plain(part: Any) -> dict[str, Any]:
    return {name: np.round(array, 5).tolist() for name, array in part._asdict().items()}


def _checked(stored: dict[str, Any], columns: Array) -> SegmentClassifier:
    if "stumps" in stored:
        stored = _from_format_1(stored)
    slope, offset, cutoff = (float(stored[name]) for name in ("slope", "offset", "cutoff"))
    candidate_model, more = None, []
    if calibration := stored.get("second_look"):
        more = [float(calibration[name]) for name in CandidateModel._fields[1:]]
        candidate_model = CandidateModel(np.array(calibration["weights"], float).reshape(3), *more)
    if not np.isfinite(
        [slope, offset, cutoff, *more, *(candidate_model.weights if candidate_model else ())]
    ).all():
        raise ValueError("its calibration is unsound")
    prefilter, trees = (_checked_trees(stored[name], columns) for name in ("sieve", "trees"))
    follows = bool(stored.get("follows_contrast"))
    return SegmentClassifier(prefilter, trees, slope, offset, cutoff, candidate_model, follows)


def _checked_trees(stored: dict[str, Any], columns: Array) -> Trees:
    feature, threshold, votes = (np.array(stored[name], float) for name in Trees._fields)
    count, levels = feature.shape
    fitting = threshold.shape == feature.shape and votes.shape == (count, 2**levels)
    finite = np.isfinite(threshold).all() and np.isfinite(votes).all()
    if not (levels <= 8 and fitting and finite and np.isin(feature, range(len(columns))).all()):
        raise ValueError("its trees are unsound")
    return Trees(columns[feature.astype(int)], threshold, votes)


def _from_format_1(stored: dict[str, Any]) -> dict[str, Any]:
    """It had stumps alone, and no prefilter."""
    stumps = stored["stumps"]
    trees = {name: np.transpose([stumps[name]]) for name in ("feature", "threshold")}
    trees["votes"] = np.transpose([stumps["below"], stumps["above"]])
    all_pass = {"feature": [[0]], "threshold": [[0]], "votes": [[1, 1]]}
    return stored | {"sieve": all_pass, "trees": trees}


class Lesions(NamedTuple):
    """The white matter hyperintensities (WMH) of one FLAIR.

    Attributes
    ----------
    probability : Volume (x, y, z)
        Of lesion, from 0 to 1.
    mask : Volume of bool (x, y, z)
        What passes the cutoff, less specks.
    to_ventricles_mm : Volume (x, y, z)
        The distance to the lateral ventricles, in mm.
    cutoff : float
        The probability from which a voxel is lesion.
    fluid_is_dark : bool
        As it is in a FLAIR, and not in a T2w.
    """

    probability: Volume
    mask: Volume
    to_ventricles_mm: Volume
    cutoff: float
    fluid_is_dark: bool


def segment_lesions(
    scan: PreparedFlair, grid: Grid | None = None, model: LesionModel | None = None
) -> Lesions:
    """Segment white matter hyperintensities (WMH), by hierarchical level sets and AR-Boost.

    Parameters
    ----------
    scan : PreparedFlair
        From `prepare_flair`.
    grid : Grid, optional
        For the results: usually that of the FLAIR as it was stored. By default, the prepared one.
    model : LesionModel, optional
        By default, the shipped one.

    Returns
    -------
    Lesions
        The probability map and the mask.

    References
    ----------
    Saha et al. (2012), ICMLA, volume 1, 90-95.
    """
    return score_lesions(scan, grid, model).lesions


@formerly("JudgedLesions")
class ScoredLesions(NamedTuple):
    lesions: Lesions
    confidence: Volume
    """On the prepared grid: the chance that a rater would mark any of a voxel's candidate."""
    marks: Landmarks
    load_range_ml: tuple[float, float]
    """NaN for a model of an older format."""


@formerly("judge_lesions")
def score_lesions(
    scan: PreparedFlair, grid: Grid | None = None, model: LesionModel | None = None
) -> ScoredLesions:
    """The same, with how sure they are."""
    marks = find_landmarks(scan)
    segments = segment_features(scan, marks)
    classifier = (model or LesionModel.load()).classifier_for(segments.rows)
    probability, confidence = (
        scan.flair.with_data(np.append(0, probabilities).astype(np.float32)[segments.labels])
        for probabilities in classifier.judge(segments.rows, touching(segments.labels))
    )
    placed = probability.resampled(grid or scan.flair.grid)
    distance = scan.flair.with_data(marks.to_ventricles_mm).resampled(placed.grid, outside=None)
    deep_fluid = scan.mask & (marks.priors.fluid > 0.8) & (marks.priors.depth_mm > 20)
    dark = bool(2 * (marks.relative.data[deep_fluid] < 1).sum() >= deep_fluid.sum())
    mask = lesion_mask(placed, classifier.cutoff)
    lesions = Lesions(placed, mask, distance, classifier.cutoff, dark)
    return ScoredLesions(lesions, confidence, marks, classifier.load_range_ml(mask))


def lesion_mask(probability: Volume, cutoff: float) -> Volume:
    """What passes the cutoff, less specks."""
    pieces = label_voxels(probability.data >= cutoff)
    large = np.bincount(pieces.ravel()) * probability.grid.voxel_ml >= SMALLEST_ML
    return probability.with_data(large[pieces] & (pieces > 0))
