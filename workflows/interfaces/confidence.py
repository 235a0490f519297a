"""The steps from people's maps to a band, and from the band to its regions."""

import warnings
from typing import Any

import numpy as np
from nipype.interfaces.base import File, traits

from isobrain.arrays import Array
from isobrain.confidence import ConfidenceBand, CoverageWarning, confidence_band
from isobrain.confidence.model import Mean
from isobrain.maps.cohort import Cohort
from isobrain.maps.formats import MapFormat, format_of
from isobrain.morphology import dilate
from isobrain.template import template_mask
from workflows.band_views import PAPER_COLOURS, SET_NAMES, BandViews
from workflows.findings import Picture, Table
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file

_REGIONS_SHOWN = 8
_METHODS = {
    "binomial": "exact binomial bounds (Clopper and Pearson 1934), Bonferroni-corrected",
    "hoeffding": "Hoeffding's (1963) bounds for values in [0, 1], Bonferroni-corrected",
}


def _map_files() -> traits.Dict:
    return traits.Dict(traits.Str, traits.Str, mandatory=True)


class EstimateBand(Step):
    """The simultaneous band of one kind of map."""

    class Inputs(StepInputs):
        people = traits.List(traits.List(_map_files()), mandatory=True, hash_files=False)
        fractions = traits.Bool(False, usedefault=True, desc="masks or probabilities")
        in_mni = traits.Bool(False, usedefault=True)
        design = traits.List(traits.List(traits.Float), usedefault=True)
        contrast = traits.List(traits.Float, usedefault=True)
        smoothing_mm = traits.Float(0.0, usedefault=True)
        alpha = traits.Float(0.05, usedefault=True)
        n_boot = traits.Int(5000, usedefault=True)
        bootstrap = traits.Str("auto", usedefault=True)
        standardize = traits.Str("t", usedefault=True)
        seed = traits.Int(0, usedefault=True)

    class Outputs(StepOutputs):
        band = File(exists=True)

    def work(self, given: Any) -> None:
        count, within = len(given.people), None
        if given.fractions and given.in_mni:  # Zeros are data, so they do not outline the brain.
            brain = template_mask(2.0)
            within = brain.with_data(dilate(brain.data, 4, 2.0))
        cohort = Cohort(given.people, given.fractions, given.smoothing_mm, within)
        fewest = count if given.design else Mean(count).fewest_present
        samples, domain = cohort.stack(fewest)
        if given.fractions:  # Interpolation and scale factors overshoot by a rounding error.
            samples = np.clip(samples, 0, 1, out=samples, where=np.abs(samples - 0.5) < 0.501)
        with warnings.catch_warnings(record=True, action="always") as caught:
            band = confidence_band(
                samples,
                given.alpha,
                given.n_boot,
                given.bootstrap,
                given.standardize,
                given.seed,
                design=np.array(given.design) if given.design else None,
                contrast=np.array(given.contrast) if given.design else None,
                fractions=given.fractions,
                threads=given.threads,
            )
        self.findings.warnings += [str(w.message) for w in caught if w.category is CoverageWarning]
        band.placed_in(domain).save(self.output("band", ".npz"))
        self._describe(given, band, fewest)

    def _describe(self, given: Any, band: ConfidenceBand, fewest: int) -> None:
        count = len(given.people)
        missing = (
            "NaN marks missing data."
            if given.fractions
            else "NaN marks missing data, as do zeros around the brain in a map without NaN."
        )
        self.findings.notes += [
            f"Method: {band.method}. {band.reason}",
            f"The {band.people.size:,} locations where at least {fewest} of the "
            f"{count} people have "
            f"data were analysed; {(band.people < count).sum():,} of them lack someone. {missing}",
        ]
        if undetermined := int(band.undetermined.sum()):
            self.findings.warnings.append(
                f"{undetermined:,} locations have an endless band, for want of variance or of "
                "people. They lie in every outer set, and in no inner set."
            )
        method = _METHODS.get(band.method) or (
            f"the {band.method} bootstrap ({given.n_boot} samples, quantile {band.quantile:.2f})"
        )
        smoothing = f", smoothed by {given.smoothing_mm:g} mm FWHM," if given.smoothing_mm else ""
        self.findings.methods.append(
            f"For {given.label}, the maps of {count} people{smoothing} gave a "
            f"{100 * (1 - band.alpha):g}% simultaneous confidence band by {method}, which was "
            "inverted into confidence regions (Qin, Davenport and Schwartzman)."
        )


class PublishRegions(Step):
    """The band and its regions in the input's format, with their pictures, table and viewer."""

    class Inputs(StepInputs):
        band = input_file()
        like = _map_files()
        extension = traits.Str(mandatory=True)
        in_mni = traits.Bool(False, usedefault=True)
        meshes = traits.List(File(exists=True), usedefault=True)
        thresholds = traits.List(traits.Float, usedefault=True, desc="default: from the band")
        quantity = traits.Str("mean", usedefault=True)

    class Outputs(StepOutputs):
        maps = traits.Dict(desc="by '<what>:<hemisphere>', where what may be a threshold")
        regions = File(exists=True)

    def work(self, given: Any) -> None:
        band, layout = ConfidenceBand.load(given.band), format_of(given.like)
        thresholds = given.thresholds or band.suggested_thresholds()
        if not given.thresholds:
            self.findings.notes.append(
                "The thresholds were chosen from the band, which covers all."
            )
        described = {
            "Alpha": band.alpha,
            "Method": band.method,
            "Quantile": band.quantile if np.isfinite(band.quantile) else None,
        }
        for what, values in (
            ("effect", band.estimate),
            ("lower", band.lower),
            ("upper", band.upper),
        ):
            self._save(given, layout, what, values, **described)
        self._save(given, layout, "mask", np.isfinite(band.estimate))

        views = BandViews(band, layout, given.meshes, given.in_mni)
        if views.without_mesh:
            self.findings.warnings.append(
                "No mesh has these maps' vertices, so the surface has no pictures and no table of "
                "regions. Name the left and the right surface with --meshes."
            )
        rows = []
        for threshold in thresholds:
            labels = band.regions(threshold).labels()
            key = {"Threshold": threshold, "Labels": dict(enumerate(SET_NAMES, start=1))}
            self._save(given, layout, repr(threshold), labels, **described, **key)
            title = f"{given.quantity} {'≤' if threshold < 0 else '≥'} {threshold:g}"
            for figure in views.figures(labels, PAPER_COLOURS):
                self.show(figure, f"Regions for {title}", _conclusion(band, labels, title))
            own = views.region_rows(threshold)
            self.findings.tables.append(
                Table(
                    f"Largest regions for {title}",
                    views.COLUMNS[1:],
                    [row[1:] for row in own[:_REGIONS_SHOWN]],
                )
            )
            rows += own
        self.save_table("regions", views.COLUMNS, rows)
        views.save_for_viewer(path := self.folder / "viewer.json", thresholds, given.quantity)
        self.findings.viewers.append(Picture(given.label, "", str(path)))

    def _save(
        self, given: Any, layout: MapFormat, what: str, values: Array, **metadata: Any
    ) -> None:
        files = {
            hemisphere: self.keyed_output(
                "maps", f"{what}:{hemisphere}", given.extension, **metadata
            )
            for hemisphere in given.like
        }
        layout.write(values, files)


def _conclusion(band: ConfidenceBand, labels: Array, claim: str) -> str:
    inner, estimated, outer = ((labels >= rank).sum() for rank in (3, 2, 1))
    return (
        f"With {100 * (1 - band.alpha):g}% confidence, {claim} in all of the inner set "
        f"({inner:,} locations), and in no analysed place outside the outer set ({outer:,}). "
        f"The estimate holds {estimated:,}."
    )
