"""What the report shows and says of the change of volume between visits."""

import numpy as np
from matplotlib.figure import Figure

from isobrain.atrophy.change import BOTH_VENTRICLES
from isobrain.figures.slices import Labels, mosaic
from isobrain.numerics.arrays import Array
from workflows.bands.words import number
from workflows.engine.findings import Headline, Measure, Page, Table
from workflows.engine.typed_step import describe
from workflows.tissue.steps.atrophy import MeasureAtrophy

# Rescans have 0.99.
_LEAST_CORRELATION = 0.9
# Of volume. A calibrated scanner drifts by a fraction of this.
_MOST_DRIFT_PERCENT = 3.0
_SHORTEST_YEARS = 0.5
_EDGES_PERCENT = (-6, -3, 3, 6)
SHADES = {
    "shrank by 6% or more": "#0072b2",
    "shrank by 3 to 6%": "#56b4e9",
    "grew by 3 to 6%": "#f0e442",
    "grew by 6% or more": "#d55e00",
}


@describe.register
def _atrophy(made: MeasureAtrophy.Made, given: MeasureAtrophy.Given, page: Page) -> None:
    change, (earlier, later) = made.change, given.sessions
    brain, ventricles = (number(change.percent[name], 2) for name in ("Brain", BOTH_VENTRICLES))
    interval = f", {number(given.years, 2)} years before," if given.years else ""
    sentence = f"Since session {earlier}{interval} the brain's volume changed by {brain}%"
    rescans = "Rescans differ by about 0.3% in the brain, and by 1 to 3% in a structure."
    page.headlines.append(
        Headline(f"{sentence}, and the ventricles' by {ventricles}%. {rescans}", True)
    )
    page.measures += made.measures
    page.measures.append(
        Measure(
            "visit_correlation",
            change.correlation,
            "Correlation of the aligned visits",
            least=_LEAST_CORRELATION,
        )
    )
    if change.correlation < _LEAST_CORRELATION:
        page.warnings.append(
            f"The aligned visits correlate only {change.correlation:.2f}, so the change is not to "
            "be trusted. Check that they are of one person, by one protocol, and free of motion."
        )
    if given.years and given.years < _SHORTEST_YEARS:
        page.notes.append("Over so short an interval, the rate a year is mostly noise.")
    scale = "Without a skull in both scans, the voxel sizes were trusted."
    if change.drift_percent is not None:
        scale = "The scanner's drift in scale was cancelled by registering the skulls."
        drift = change.drift_percent
        sound = -_MOST_DRIFT_PERCENT, _MOST_DRIFT_PERCENT
        page.measures.append(
            Measure("drift_percent", drift, "Scanner drift, in volume", "%", *sound)
        )
        if abs(drift) > _MOST_DRIFT_PERCENT:
            page.warnings.append(
                f"The skull's volume differs by {drift:.1f}% between the visits. That was "
                "cancelled, but check the voxel sizes, and the correction of gradient distortion."
            )
    page.methods.append(
        "Each T1w and that of the visit before were registered to the space halfway between them "
        "(Reuter et al. 2012), with their shading matched. Change of volume was read from the "
        f"Jacobian of a symmetric nonlinear registration (tensor-based morphometry). {scale}"
    )
    page.flip(
        [
            _captioned(mosaic(image, change.compared, cuts=4), f"session {session}")
            for image, session in zip(change.images, given.sessions, strict=True)
        ],
        f"Registration of session {earlier} and {later}",
        "The picture flips between them. Only the edges of fluid should move.",
    )
    smooth = change.percent_map.smoothed(4).data * change.compared.data
    labels = Labels(
        change.compared.with_data(shades_of(smooth)),
        [*SHADES.values()],
        [*SHADES],
        change.compared.data,
        0.6,
    )
    page.show(
        mosaic(change.images[1], change.compared, labels=labels, cuts=4),
        f"Change of volume from session {earlier} to {later}",
        "Scattered specks are noise. Atrophy shows as growing fluid, beside shrinking tissue.",
        main=True,
    )
    rows = [list(row[1:]) for row in made.regional.rows]
    page.tables.append(Table("Change of volume", ["region", "percent", "percent a year"], rows))


def shades_of(percent: Array) -> Array:
    """The number of each value's shade, from 1, and 0 where it hardly changed."""
    return np.array([1, 2, 0, 3, 4], np.uint8)[np.digitize(np.nan_to_num(percent), _EDGES_PERCENT)]


def _captioned(figure: Figure, caption: str) -> Figure:
    figure.text(0.5, 0.008, caption, color="yellow", size=14, ha="center", parse_math=False)
    return figure
