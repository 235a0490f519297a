"""What the report shows and says of each contrast: its maps and its level sets."""

from isobrain.figures.slices import Outline
from isobrain.figures.statistics import SignedMap, map_mosaic, set_colours, strongest_places
from isobrain.images.nifti import load_mask, load_volume
from workflows.activation.steps.level_sets import EstimateLevelSets, set_name
from workflows.activation.steps.model import PoolContrast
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
        page.methods.append(f"The {len(given.wholes)} runs were pooled by fixed effects.")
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
        )


def _method(given: EstimateLevelSets.Given, names: list[str]) -> str:
    sets = f"The sets {', '.join(names)} were estimated (Harmany et al. 2008)"
    if given.method == "plain":
        return (
            f"{sets} by one penalised dyadic tree, with the penalty's attenuation chosen on a "
            "held-out half of the data."
        )
    peaks = " Peaks beyond Bonferroni's bound were always kept." if given.scale == "z" else ""
    return (
        f"{sets} by penalised dyadic trees voting over all shifts of the grid, or by a smoothed "
        "outline where that did better, with the choice and its parameters made on a held-out "
        f"half of the data.{peaks}"
    )
