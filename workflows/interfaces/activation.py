"""The steps from time courses to statistical maps and their level sets."""

from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.activation import NestedSets, nested_level_sets
from isobrain.arrays import Array
from isobrain.bold import confounds
from isobrain.bold.design import IMPULSE_S, ModulatedEvent, brief_conditions, make_design
from isobrain.bold.glm import RunFit, fit_run, pool_contrast
from isobrain.bold.halves import pool_halves
from isobrain.figures.series import design_plot
from isobrain.figures.slices import Outline
from isobrain.figures.statistics import SignedMap, map_mosaic, set_colours, strongest_places
from isobrain.maps.series import load_map, map_extension, save_map
from isobrain.nifti import load_mask, load_volume
from isobrain.regions import find_regions, label_voxels
from isobrain.template import template
from isobrain.volumes import Volume, transform_points
from workflows.findings import Cell, Measure, Table
from workflows.interfaces.base import Step, StepInputs, StepOutputs, input_file
from workflows.tables import read_columns

_REGIONS_SHOWN = 4


class FitRun(Step):
    """The GLM of a run, and of its two halves if the hold-out needs them."""

    class Inputs(StepInputs):
        courses = input_file()
        mean = input_file()
        mask = input_file()
        confounds = input_file()
        dropped = traits.Int(mandatory=True)
        events = traits.List(traits.Tuple(traits.Float, traits.Float, traits.Str), hash_files=False)
        amplitudes = traits.List(traits.Float, usedefault=True, desc="default: 1 for every event")
        volume_onsets_s = traits.List(traits.Float, usedefault=True, desc="if they are uneven")
        repetition_time_s = traits.Float(mandatory=True)
        reference_time_s = traits.Float(mandatory=True)
        high_pass_s = traits.Float(128.0, usedefault=True)
        strategy = traits.List(traits.Str, ["motion"], usedefault=True, hash_files=False)
        split = traits.Bool(False, usedefault=True)

    class Outputs(StepOutputs):
        design = File(exists=True)
        whole = File(exists=True)
        first = File()
        second = File()

    def work(self, given: Any) -> None:
        shared = load_map(given.mask)[load_map(given.mean) != 0] > 0
        courses = np.load(given.courses, mmap_mode="r")[:, shared]
        volumes = given.dropped + np.arange(len(courses))
        table = {name: column[volumes] for name, column in read_columns(given.confounds).items()}
        amplitudes = given.amplitudes or [1.0] * len(given.events)
        events = [
            ModulatedEvent._make((*row, own))
            for row, own in zip(given.events, amplitudes, strict=True)
        ]
        if given.volume_onsets_s:
            onsets_s = np.array(given.volume_onsets_s)[volumes]
        else:
            onsets_s = volumes * given.repetition_time_s
        design = make_design(
            onsets_s + given.reference_time_s,
            events,
            confounds.regressors(table, given.strategy),
            given.high_pass_s,
        )
        fit_run(courses, design).save(self.output("whole", ".npz"))
        if given.split:
            middle = len(courses) // 2
            for field, half in (("first", slice(middle)), ("second", slice(middle, None))):
                fit_run(courses[half], design.part(half)).save(self.output(field, ".npz"))

        names, columns = zip(*design.conditions.items(), *design.nuisance().items(), strict=True)
        self.save_table("design", names, np.column_stack(columns).tolist())
        self.show(
            design_plot(names, np.array(columns)),
            f"Design of {given.label}",
            "Conditions, confounds and drift. Each row is scaled to its own range.",
        )
        self.findings.methods.append(
            "Each run was scaled to percent of each voxel's mean, and fitted in nilearn with SPM's "
            f"canonical response, {confounds.describe(given.strategy)}, cosine drifts slower than "
            f"{given.high_pass_s:g} s, and AR(1) noise."
        )
        if brief := brief_conditions(events):
            self.findings.notes.append(
                f"The events of {', '.join(brief)} are briefer than {IMPULSE_S:g} s. Their effects "
                f"are on one scale, where the average event counts as {IMPULSE_S:g} s of stimulus."
            )


class PoolContrast(Step):
    """A contrast over all runs, and over each of two independent halves of them."""

    class Inputs(StepInputs):
        wholes = traits.List(File(exists=True), mandatory=True)
        firsts = traits.List(File(exists=True), usedefault=True)
        seconds = traits.List(File(exists=True), usedefault=True)
        mask = input_file()
        weights = traits.Dict(traits.Str, traits.Float, mandatory=True)

    class Outputs(StepOutputs):
        effect = File()
        variance = File()
        z = File()
        halves = File(desc="for the effect and for z, the two halves' values inside the mask")

    def work(self, given: Any) -> None:
        wholes, *halves = (
            [RunFit.load(p) for p in paths] for paths in (given.wholes, given.firsts, given.seconds)
        )
        if (maps := pool_contrast(wholes, given.weights)) is None:
            self.findings.warnings.append(
                f"{given.label} has no maps: the design cannot tell it from the baseline or from "
                "the other conditions. Check the events, or ask for a difference with --contrast."
            )
            return
        mask = load_map(given.mask) > 0
        for field, values in maps._asdict().items():
            save_map(
                _unmask(values, mask), given.mask, self.output(field, map_extension(given.mask))
            )
        if len(wholes) > 1:
            self.findings.methods.append(f"The {len(wholes)} runs were pooled by fixed effects.")
        if not given.firsts:
            return
        if pooled := pool_halves(halves, given.weights, maps):
            effects, _, zs = np.stack(pooled, axis=1)
            np.savez(self.output("halves", ".npz"), effect=effects, z=zs)
        else:
            self.findings.warnings.append(
                f"{given.label} has maps but no level sets: they need two independent halves of "
                "the data, and one half barely holds its conditions. More runs would cure that."
            )


class EstimateLevelSets(Step):
    """Nested level sets of one contrast, with their picture and their table of regions."""

    class Inputs(StepInputs):
        halves = File(exists=True, desc="without them there is nothing to do")
        statistic = File(exists=True, desc="the pooled map, in which peaks are found")
        z = File(exists=True, desc="to show under the sets")
        effect = File(exists=True, desc="to show under the sets")
        mask = input_file()
        underlay = File(exists=True, desc="default: the template")
        scale = traits.Enum("z", "effect", usedefault=True)
        levels = traits.List(traits.Float, mandatory=True)
        method = traits.Enum("voting", "plain", usedefault=True)

    class Outputs(StepOutputs):
        sets = File()
        key = File()
        regions = File()

    def work(self, given: Any) -> None:
        mask = load_mask(given.mask)
        if not isdefined(given.halves):
            self._show_maps(given, mask, [])
            return
        with np.load(given.halves) as stored:
            halves = [
                mask.with_data(_unmask(v, mask.data)).canonical().data for v in stored[given.scale]
            ]
        upright = mask.canonical()
        nested = nested_level_sets(
            halves[0], halves[1], given.levels, upright.data, given.scale, given.method
        )
        counts = upright.with_data(nested.counts).reoriented_like(mask.affine)
        names = [
            f"Φ(z) ≥ {g:g}" if given.scale == "z" else f"effect ≥ {g:g}%" for g in nested.levels
        ]
        self.save_image(
            "sets",
            counts,
            Scale="Phi(z)" if given.scale == "z" else "percent signal change",
            Levels=nested.levels,
            Method=given.method,
            Attenuation=[found.attenuation for found in nested.estimates],
            LargestCell=[found.largest_cell for found in nested.estimates],
            Smoothing=[found.smoothing for found in nested.estimates],
            HoldOutRisk=[found.risk for found in nested.estimates],
        )
        self.save_table("key", ["index", "name"], list(enumerate(names, start=1)))
        outlines = [
            Outline(counts.with_data(counts.data >= rank), colour, name)
            for rank, (colour, name) in enumerate(
                zip(set_colours(len(names)), names, strict=True), 1
            )
        ]
        self._show_maps(given, mask, outlines)
        self._tabulate(given, counts, nested, names)
        self.findings.methods.append(_method(given.method, given.scale, names))

    def _show_maps(self, given: Any, mask: Volume, sets: list[Outline]) -> None:
        if not (isdefined(given.z) and isdefined(given.effect)):
            return
        underlay = load_volume(given.underlay) if isdefined(given.underlay) else template(2.0)
        z, effect = load_volume(given.z), load_volume(given.effect)
        peaks_mm = strongest_places(z, mask, sets)
        for image, title, unit in ((z, "z map", "z"), (effect, "Effect", "% signal change")):
            self.show(
                map_mosaic(underlay, mask, SignedMap(image, unit, z), sets, peaks_mm),
                f"{title} and level sets of {given.label}" if sets else f"{title} of {given.label}",
                "The slices pass through the strongest peaks, and colours fade as z nears 0. Lines "
                "enclose where the response is estimated to reach each level: they are not tests.",
            )

    def _tabulate(self, given: Any, counts: Volume, nested: NestedSets, names: list[str]) -> None:
        statistic, voxel_ml = load_volume(given.statistic).data, counts.grid.voxel_ml
        rows: list[list[Cell]] = []
        shown: list[list[Cell]] = []
        for rank, (level, name) in enumerate(zip(nested.levels, names, strict=True), start=1):
            inside = counts.data >= rank
            own: list[list[Cell]] = []
            for region in find_regions(label_voxels(inside), statistic):
                peak = np.unravel_index(region.peak, inside.shape)
                place = transform_points(counts.affine, np.array(peak, float)).round(1).tolist()
                own.append([level, region.size * voxel_ml, float(statistic[peak]), *place])
            if not own:
                self.findings.notes.append(
                    f"For {given.label}, no voxel is estimated to have {name}. The map's highest "
                    f"{given.scale} is {statistic.max():.1f}."
                )
            rows += own
            shown += own[:_REGIONS_SHOWN]
            self.findings.measures.append(
                Measure(
                    f"{given.label}_{'phi' if given.scale == 'z' else 'effect'}{level:g}_ml",
                    float(inside.sum() * voxel_ml),
                    f"Volume of {given.label} with {name}",
                    "mL",
                )
            )
        columns = ["level", "volume_ml", f"peak_{given.scale}", "x", "y", "z"]
        self.save_table("regions", columns, rows)
        self.findings.tables.append(Table(f"Largest regions of {given.label}", columns, shown))


def _unmask(values: Array, mask: Array) -> Array:
    image = np.zeros(mask.shape, np.float32)
    image[mask] = values
    return image


def _method(method: str, scale: str, names: list[str]) -> str:
    estimator = (
        "by penalised dyadic trees voting over all shifts of the grid, or by a smoothed outline "
        "where that did better, with the choice and its parameters made"
        if method == "voting"
        else "by one penalised dyadic tree, with the penalty's attenuation chosen"
    )
    peaks = " Peaks beyond Bonferroni's bound were always kept." if method == "voting" else ""
    return (
        f"The sets {', '.join(names)} were estimated (Harmany et al. 2008) {estimator} "
        f"on a held-out half of the data.{peaks if scale == 'z' else ''}"
    )
