"""One band over several families: the job that makes it, and those that publish its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from bids_app.files.names import BidsName
from bids_app.planning.band import Band, digest
from bids_app.planning.group_files import FRAME_KEYS
from bids_app.planning.jobs import Job
from bids_app.planning.wording import within
from bids_app.user.checks import Checks
from bids_app.user.errors import UserError
from isobrain.confidence.thresholds import is_below
from workflows.confidence import init_joint_regions_wf, init_joint_wf
from workflows.confidence.inputs import Caption
from workflows.engine.inputs import Options


def plan_joint(bands: Sequence[Band], options: Options) -> list[Job]:
    keyed = {band.title: band for band in bands}
    if len(keyed) < len(bands):
        keyed = {str(band.name): band for band in bands}
    if len({(band.maps.design, band.maps.contrast) for band in bands}) > 1:
        raise UserError(
            "--joint needs one model for all the maps, but theirs come from sessions whose "
            "covariates differ. Choose one session with --session-label."
        )
    whole = Job(
        _shared_name(bands).with_suffix("joint"),
        "The joint band",
        Checks(),
        partial(
            init_joint_wf,
            families={key: (band.maps, band.choices) for key, band in keyed.items()},
            options=options,
        ),
        sources={path: digest for band in bands for path, digest in band.sources.items()},
        parameters={key: band.parameters for key, band in keyed.items()},
    )
    checksum = digest([list(whole.sources.values()), whole.parameters, options.seed])
    together = {"joint": [band.maps.label for band in bands]}

    def part(band: Band, taken: Mapping[str, Band], below: bool = False) -> Job:
        graph = partial(
            init_joint_regions_wf,
            family=replace(band.maps, checksum=checksum),
            choices=band.choices,
            options=options,
            taken={key: band.maps for key, band in taken.items()},
            below=below,
        )
        band.checks.notes.append(f"The band holds jointly over {len(bands)} kinds of map.")
        parameters = band.parameters | together
        return replace(band.job(options), graph=graph, needs=(whole,), parameters=parameters)

    jobs = [whole, *(part(band, {key: band}) for key, band in keyed.items())]
    for alike in _in_one_frame(keyed):
        jobs += [
            part(members, alike, below) for members, below in _conjunctions(list(alike.values()))
        ]
    return jobs


def _in_one_frame(bands: Mapping[str, Band]) -> list[dict[str, Band]]:
    """The sets of two or more whose locations are the same places."""
    frames: dict[tuple[object, ...], dict[str, Band]] = {}
    for key, band in bands.items():
        if not band.maps.column:
            form = band.maps.extension.rpartition(".")[2], *sorted(band.maps.people[0][0])
            frame = (*form, *map(band.name.get, ("space", "cohort", "den")))
            frames.setdefault(frame, {})[key] = band
    return [bands_alike for bands_alike in frames.values() if len(bands_alike) > 1]


def _conjunctions(bands: Sequence[Band]) -> Iterator[tuple[Band, bool]]:
    """The least of the maps for the thresholds to exceed, and the greatest for the others."""
    first, titles = bands[0], [within(band.title) for band in bands]
    title = f"Each of {', '.join(titles[:-1])} and {titles[-1]}"
    units, *other_units = {band.maps.caption.units for band in bands if band.maps.caption}
    described = {
        key: value for key, value in first.described.items() if key in (*FRAME_KEYS, "Participants")
    }
    for below in (False, True):
        asked = first.choices.thresholds or (0.0, -0.0)
        if thresholds := tuple(threshold for threshold in asked if is_below(threshold) == below):
            extreme = "greatest" if below else "least"
            name = _shared_name(bands).with_entities(desc="jointBelow" if below else "joint")
            whole = f"The {extreme} of {', '.join(titles[:-1])} and {titles[-1]}"
            caption = Caption(whole, title, "" if other_units else units)
            yield (
                replace(
                    first,
                    name=name,
                    title=whole,
                    checks=Checks(),
                    maps=replace(first.maps, label=str(name), caption=caption, predictor=None),
                    choices=replace(first.choices, thresholds=thresholds),
                    described=described | {"Description": f"The {extreme} of the joint maps"},
                ),
                below,
            )


def _shared_name(bands: Sequence[Band]) -> BidsName:
    name = bands[0].name
    return name.without(
        *(key for key, label in name.entities if any(b.name.get(key) != label for b in bands))
    )
