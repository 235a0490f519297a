"""What the report shows and says of each contrast: its maps and its level sets."""

from isobrain.figures.slices import Outline, heat_colours
from isobrain.figures.statistics import SignedMap, map_mosaic, set_colours, strongest_places
from isobrain.figures.surfaces import surface_views
from isobrain.images.nifti import load_mask, load_volume
from workflows.activation.steps.level_sets import EstimateLevelSets, set_name
from workflows.activation.steps.model import PoolContrast
from workflows.activation.steps.surface_sets import EstimateSurfaceSets
from workflows.engine.findings import Measure, Page, Table
from workflows.engine.typed_step import describe

_REGIONS_SHOWN = 4


@describe.register
def _pooling(made: PoolContrast.Made, given: PoolContrast.Given, page: Page) -> None:
    if not made.z:
        page.warnings.append(
            f"{given.label} has no maps: the design cannot tell it from the baseline or from "
            "the other conditions. Check the events, or ask for a difference with --contrast."
        )
        return
    if len(given.wholes) > 1:
        page.methods.append("Runs were pooled by fixed effects.")
    if given.firsts and not made.halves:
        page.warnings.append(
            f"{given.label} has maps but no level sets: they need two independent halves of "
            "the data, and one half barely holds its conditions. More runs would cure that."
        )


@describe.register
def _level_sets(made: EstimateLevelSets.Made, given: EstimateLevelSets.Given, page: Page) -> None:
    if not (made.sets and made.regions and given.statistic):
        _show_maps(given, [], page)
        return
    counts, levels = made.sets.volume, sorted(set(given.levels))
    outlines, shown = [], []
    for rank, (level, colour) in enumerate(zip(levels, set_colours(len(levels)), strict=True), 1):
        name, inside = set_name(given.scale, level), counts.data >= rank
        outlines.append(Outline(counts.with_data(inside), colour, name))
        shown += [list(row) for row in made.regions.rows if row[0] == level][:_REGIONS_SHOWN]
        page.measures.append(
            Measure(
                f"{given.label}_{'phi' if given.scale == 'z' else 'effect'}{level:g}_ml",
                float(inside.sum() * counts.grid.voxel_ml),
                f"Volume of {given.label} with {name}",
                "mL",
            )
        )
        if not inside.any():
            page.notes.append(
                f"For {given.label}, no voxel is estimated to have {name}. The map's highest "
                f"{given.scale} is {load_volume(given.statistic).data.max():.1f}."
            )
    _show_maps(given, outlines, page)
    page.tables.append(Table(f"Largest regions of {given.label}", [*made.regions.columns], shown))
    if given.frame != "native":
        page.methods.append("Regions were named by the CerebrA atlas (Manera et al. 2020).")
    page.methods.append(_method(given, [outline.name for outline in outlines]))


@describe.register
def _surface_sets(
    made: EstimateSurfaceSets.Made, given: EstimateSurfaceSets.Given, page: Page
) -> None:
    layout, nested = made.layout, made.nested
    if layout.lacks_mesh:
        page.warnings.append(
            "No mesh has this series' vertices, so it gets maps and bands but no level sets. "
            "Name the left and the right surface with --meshes."
        )
    if not (nested and made.regions):
        return
    names = [set_name(given.scale, level) for level in nested.levels]
    painted = {
        name: (mesh, layout.parts[name].spread(nested.counts, 0))
        for name, mesh in layout.meshes.items()
    }
    if painted:
        page.show(
            surface_views(painted, heat_colours(len(names)), names),
            f"Level sets of {given.label}",
            "Where the response is estimated to reach each level. They are not tests.",
        )
    by_level = (
        [list(row) for row in made.regions.rows if row[0] == level] for level in nested.levels
    )
    shown = [row for rows in by_level for row in rows[:_REGIONS_SHOWN]]
    page.tables.append(Table(f"Largest regions of {given.label}", [*made.regions.columns], shown))
    page.methods.append(_method(given, names))


def _show_maps(given: EstimateLevelSets.Given, sets: list[Outline], page: Page) -> None:
    if not (given.statistic or given.z):
        return
    underlay = load_volume(given.underlay) if given.underlay else given.load_space().t1w
    paths = {"z": given.z, "effect": given.effect}
    paths[given.scale] = paths[given.scale] or given.statistic
    maps = {scale: load_volume(path) for scale, path in paths.items() if path}
    mask, z = load_mask(given.mask), maps.get("z") or maps["effect"]
    peaks_mm = strongest_places(z, mask, sets)
    for scale, image in maps.items():
        title, unit = ("z map", "z") if scale == "z" else ("Effect", "% signal change")
        page.show(
            map_mosaic(underlay, mask, SignedMap(image, unit, z), sets, peaks_mm),
            f"{title} and level sets of {given.label}" if sets else f"{title} of {given.label}",
            "The slices pass through the strongest peaks, and colours fade as z nears 0. Lines "
            "enclose where the response is estimated to reach each level: they are not tests.",
            role="detail" if scale == "z" else "result",
        )


def _method(given: EstimateLevelSets.Given | EstimateSurfaceSets.Given, names: list[str]) -> str:
    sets = f"The sets {', '.join(names)} were estimated (Harmany et al. 2008)"
    tree, voting = "dyadic tree", "dyadic trees voting over all shifts of the grid"
    if isinstance(given, EstimateSurfaceSets.Given):
        tree, voting = "tree of patches", "trees of random patches on the mesh, which voted"
    if given.method == "plain":
        return (
            f"{sets} by one penalised {tree}, with the penalty's attenuation chosen on a "
            "held-out half of the data."
        )
    peaks = " Peaks beyond Bonferroni's bound were always kept." if given.scale == "z" else ""
    return (
        f"{sets} by penalised {voting}, or by a smoothed "
        "outline where that did better, with the choice and its parameters made on a held-out "
        f"half of the data.{peaks}"
    )
