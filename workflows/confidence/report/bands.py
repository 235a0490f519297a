"""How a band was made."""

from isobrain.confidence.band import ConfidenceBand
from workflows.confidence.inputs import MapSet
from workflows.confidence.stacks import LEAST_DENSITY
from workflows.confidence.steps.bands import Asked, EstimateBand, EstimateJointBands
from workflows.engine.findings import Page
from workflows.engine.typed_step import describe

_METHODS = {
    "binomial": "exact binomial bounds (Clopper and Pearson 1934) with Bonferroni's correction",
    "hoeffding": "Hoeffding's (1963) bounds with Bonferroni's correction",
    "rademacher-t": "the wild t-bootstrap",
    "nonparametric-t": "the t-bootstrap of resampled people",
    "blended-t": "a blend of the wild and the resampling t-bootstrap",
}


@describe.register
def _band(made: EstimateBand.Made, given: EstimateBand.Given, page: Page) -> None:
    page.warnings += made.doubts_of_coverage
    page.notes += _notes(made.found, given.maps, made.fewest_present)
    page.methods += _methods(given, {given.title or given.label: (made.found, given.maps)})


@describe.register
def _joint(made: EstimateJointBands.Made, given: EstimateJointBands.Given, page: Page) -> None:
    page.warnings += made.doubts_of_coverage
    bands = {key: (band, given.maps[key]) for key, band in made.found.items()}
    for key, described in bands.items():
        page.notes.append(f"{key}. {' '.join(_notes(*described, made.fewest_present))}")
    page.methods += _methods(given, bands)
    page.methods.append(f"One band covered these {len(bands)} kinds of map jointly.")


def _notes(band: ConfidenceBand, maps: MapSet, fewest_present: int) -> list[str]:
    count = len(maps.people)
    notes = [f"Method: {band.method}. {band.reason}"]
    if maps.density:
        notes.append(
            f"The {band.people.size:,} voxels where the mean density exceeds {LEAST_DENSITY:g} "
            "were analysed."
        )
    elif not maps.column:
        zeros = "" if maps.fractions else ", as do zeros around the brain in a map without NaN"
        notes.append(
            f"The {band.people.size:,} locations where at least {fewest_present} of the {count} "
            f"people have data were analysed; {(band.people < count).sum():,} of them lack "
            f"someone. NaN marks missing data{zeros}."
        )
    return notes


def _methods(given: Asked, bands: dict[str, tuple[ConfidenceBand, MapSet]]) -> list[str]:
    said = [
        f"The group's results are {100 * (1 - given.alpha):g}% simultaneous confidence bands, "
        "inverted into confidence regions that hold at every threshold at once (Qin, Davenport "
        f"and Schwartzman). Each bootstrap drew {given.n_boot} samples."
    ]
    if given.design:
        said.append("The linear model allowed each person their own variance.")
    if given.effect_size == "cohens-d":
        said.append("Effects are Cohen's d (Bowring et al. 2021; Telschow et al. 2022).")
    for title, (band, maps) in bands.items():
        if band.method == "none":
            continue
        facts = [f"{len(maps.people)} people"]
        if maps.smoothing_mm:
            facts.append(f"smoothed by {maps.smoothing_mm:g} mm FWHM")
        if maps.density:
            facts.append(f"where the mean exceeds {LEAST_DENSITY:g}")
        if given.covariates:
            facts.append(f"in a linear model of {' + '.join(given.covariates)}")
        method = _METHODS.get(band.method, f"the {band.method} bootstrap")
        if band.method.endswith(("-t", "-z")):
            method += f", with a quantile of {band.quantile:.2f}"
        said.append(f"{title} ({', '.join(facts)}) was given a band by {method}.")
    return said
