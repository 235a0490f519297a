"""How a band was made."""

from isobrain.confidence.band import ConfidenceBand
from isobrain.confidence.permutation import Scheme
from workflows.confidence.inputs import MapSet
from workflows.confidence.stacks import LEAST_DENSITY
from workflows.confidence.steps.bands import Asked, EstimateBand, EstimateJointBands, band_keys
from workflows.engine.findings import Cell, Page, Table
from workflows.engine.typed_step import describe

_MOST_ROWS = 120
_RELABELLED = {
    "rows": "permutations of the null model's residuals",
    "signs": "sign flips of the null model's residuals",
    "blocks": "sign flips of whole blocks of the null model's residuals",
}
_METHODS = {
    "binomial": "exact binomial bounds (Clopper and Pearson 1934) with Bonferroni's correction",
    "hoeffding": "Hoeffding's (1963) bounds with Bonferroni's correction",
    "rademacher-t": "the wild t-bootstrap",
    "nonparametric-t": "the t-bootstrap of resampled people",
    "blended-t": "a blend of the wild and the resampling t-bootstrap",
}


@describe.register
def _band(made: EstimateBand.Made, given: EstimateBand.Given, page: Page) -> None:
    page.warn_of_limits(*made.doubts_of_coverage)
    page.notes += _notes(made.found, given.maps, made.fewest_present)
    page.methods += _methods(given, {given.title or given.label: (made.found, given.maps)})
    page.methods += _permutation_methods(given, made.scheme)
    _show_design(given, {"weight": given.contrast}, page)


@describe.register
def _joint(made: EstimateJointBands.Made, given: EstimateJointBands.Given, page: Page) -> None:
    page.warn_of_limits(*made.doubts_of_coverage)
    bands = {
        key: (made.found[band_keys(key, [*given.contrasts])[0]], maps)
        for key, maps in given.maps.items()
    }
    for key, described in bands.items():
        page.notes.append(f"{key}. {' '.join(_notes(*described, made.fewest_present))}")
    page.methods += _methods(given, bands)
    if len(bands) > 1 or not given.contrasts:
        page.methods.append(f"One band covered these {len(bands)} kinds of map jointly.")
    if given.contrasts:
        page.methods.append(f"These contrasts were one family: {'; '.join(given.contrasts)}.")
    page.methods += _permutation_methods(given, made.scheme)
    _show_design(given, given.contrasts or {"weight": given.contrast}, page)


def _show_design(given: Asked, contrasts: dict[str, list[float]], page: Page) -> None:
    if not (columns := given.design_columns):
        return
    weights: list[list[Cell]] = [
        list(row) for row in zip(columns, *contrasts.values(), strict=True)
    ]
    page.tables.append(Table("Contrast weights", ["column of the design", *contrasts], weights))
    rows: list[list[Cell]] = [
        [who, *row] for who, row in zip(given.rows, given.design, strict=True)
    ]
    part = f", the first {_MOST_ROWS} of {len(rows)} rows" if len(rows) > _MOST_ROWS else ""
    page.tables.append(Table(f"Design matrix{part}", ["row", *columns], rows[:_MOST_ROWS]))


def _permutation_methods(given: Asked, scheme: Scheme | None) -> list[str]:
    if not scheme:
        return []
    return [
        f"Two-sided p values were corrected family-wise by {given.permutations} "
        f"{_RELABELLED[scheme]} (Winkler et al. 2014), from the largest t, and in maps also "
        "from the largest threshold-free cluster enhancement (TFCE; Smith and Nichols 2009)."
    ]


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
            f"maps have data were analysed; {(band.people < band.people.max()).sum():,} of them "
            f"lack someone. NaN marks missing data{zeros}."
        )
    return notes


def _methods(given: Asked, bands: dict[str, tuple[ConfidenceBand, MapSet]]) -> list[str]:
    said = [
        f"The group's results are {100 * (1 - given.alpha):g}% simultaneous confidence bands, "
        "inverted into confidence regions that hold at every threshold at once (Qin, Davenport "
        f"and Schwartzman). Each bootstrap drew {given.n_boot} samples."
    ]
    said += given.statements
    if given.design and not given.blocks:
        said.append("The linear model allowed each person their own variance.")
    if given.effect_size == "cohens-d":
        said.append("Effects are Cohen's d (Bowring et al. 2021; Telschow et al. 2022).")
    for title, (band, maps) in bands.items():
        if band.method == "none":
            continue
        facts = [f"{len({row.split()[0] for row in given.rows}) or len(maps.people)} people"]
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
