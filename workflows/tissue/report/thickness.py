"""What the report shows and says of cortical thickness."""

from itertools import pairwise

import numpy as np

from isobrain.figures.slices import heat_colours
from isobrain.figures.surfaces import surface_views
from isobrain.maps.meshes import fsaverage5
from isobrain.thickness.regions import SURFACE_FWHM_MM
from workflows.engine.findings import Page, Table
from workflows.engine.typed_step import describe
from workflows.tissue.steps.thickness import MeasureThickness

_COARSEST_MM = 1.5
EDGES_MM = (1.8, 2.1, 2.4, 2.7, 3.0, 3.3)
_NAMES = [
    f"under {EDGES_MM[0]}",
    *(f"{thin} to {thick}" for thin, thick in pairwise(EDGES_MM)),
    f"over {EDGES_MM[-1]} mm",
]
SHADES = dict(zip(_NAMES, heat_colours(len(_NAMES)), strict=True))


@describe.register
def _thickness(made: MeasureThickness.Made, given: MeasureThickness.Given, page: Page) -> None:
    page.measures += made.measures
    if (largest_mm := made.spacing_mm.max()) > _COARSEST_MM + 0.01:
        page.warn_of_limits(
            f"Voxels of {largest_mm:.1f} mm are too coarse for exact cortical thickness, which "
            f"needs {_COARSEST_MM} mm or less. Compare it only between scans of one protocol."
        )
    hemispheres = {
        side: (fsaverage5(side), np.isfinite(values) * (1 + np.digitize(values, EDGES_MM)))
        for side, values in made.on_surface.items()
    }
    page.show(
        surface_views(hemispheres, [*SHADES.values()], [*SHADES]),
        "Cortical thickness",
        "On fsaverage5. It should be thinnest in visual and somatosensory cortex, and thickest in "
        "the insula and the temporal pole.",
    )
    by_name = {str(name): mm for _, name, mm in made.regional_thickness.rows}
    regions = sorted({name.partition(" ")[2] for name in by_name})
    page.tables.append(
        Table(
            "Cortical thickness",
            ["region", "left (mm)", "right (mm)"],
            [[name, by_name[f"Left {name}"], by_name[f"Right {name}"]] for name in regions],
        )
    )
    page.methods.append(
        "Cortical thickness was measured by projection (Dahnke et al. 2013), with partial volumes "
        "of CSF taken from the T1w. It was averaged by region, and carried to fsaverage5 by the "
        f"warp to the template, with {SURFACE_FWHM_MM:g} mm FWHM of smoothing."
    )
