"""The steps from time courses to statistical maps and their level sets."""

from typing import Any

import numpy as np
from nipype.interfaces.base import File, isdefined, traits

from isobrain.activation import NestedSets, nested_level_sets
from isobrain.arrays import Array
from isobrain.bold import confounds
from isobrain.bold.design import IMPULSE_S, Event, make_design
from isobrain.bold.glm import RunFit, fit_run, pool_contrast
from isobrain.bold.halves import pool_halves
from isobrain.figures.series import design_plot
from isobrain.figures.slices import Labels, heat_colours, mosaic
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
        events = [Event(*row) for row in given.events]
        design = make_design(
            volumes * given.repetition_time_s + given.reference_time_s,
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
        if any(event.duration_s == 0 for event in events):
            self.findings.notes.append(
                f"Events of no duration were modelled as lasting {IMPULSE_S:g} s, "
                "which sets their scale."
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
        if not isdefined(given.halves):
            return
        mask = load_mask(given.mask)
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
            HoldOutRisk=[found.risk for found in nested.estimates],
        )
        self.save_table("key", ["index", "name"], list(enumerate(names, start=1)))
        underlay = load_volume(given.underlay) if isdefined(given.underlay) else template(2.0)
        self.show(
            mosaic(underlay, mask, labels=Labels(counts, heat_colours(len(names)), names)),
            f"Level sets of {given.label}",
            "Where the response is estimated to reach each level. These are estimates, not tests.",
        )
        self._tabulate(given, counts, nested, names)
        self.findings.methods.append(_method(given.method, names))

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
                    f"For {given.label}, no set with {name} did better on held-out data than "
                    "the empty one. Lower levels need less data."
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


def _method(method: str, names: list[str]) -> str:
    estimator = (
        "by penalised dyadic trees voting over all shifts of the grid, with the penalty's "
        "attenuation and the largest cell"
        if method == "voting"
        else "by one penalised dyadic tree, with the penalty's attenuation"
    )
    return (
        f"The sets {', '.join(names)} were estimated (Harmany et al. 2008) {estimator} "
        "chosen on a held-out half of the data."
    )
