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


def plan_joint(planned: Sequence[Sequence[Band]], options: Options) -> list[Job]:
    """For each kind of map its band, and after that any bands of its family of contrasts."""
    bands = [of_map[0] for of_map in planned]
    titles = [band.title for band in bands]
    keys = titles if len(set(titles)) == len(bands) else [str(band.name) for band in bands]
    keyed = dict(zip(keys, bands, strict=True))
    if len({(band.maps.design, band.maps.contrast, band.maps.blocks) for band in bands}) > 1:
        raise UserError(
            "--joint needs one model for all the maps, but theirs come from sessions whose "
            "covariates differ. Choose one session with --session-label."
        )
    contrasts = {band.maps.quantity: band.maps.contrast for band in planned[0][1:]}
    # The same maps may be there as CIFTI too, with a family of their own.
    is_surface_family = contrasts and all(band.maps.extension.endswith(".gii") for band in bands)
    whole = Job(
        _shared_name(bands).with_suffix("jointGifti" if is_surface_family else "joint"),
        "The joint band",
        Checks(),
        partial(
            init_joint_wf,
            families={key: (band.maps, band.choices) for key, band in keyed.items()},
            options=options,
            contrasts=contrasts,
        ),
        sources={path: digest for band in bands for path, digest in band.sources.items()},
        parameters={key: band.parameters for key, band in keyed.items()},
    )
    checksum = digest([list(whole.sources.values()), whole.parameters, options.seed])
    together = {"joint": [band.maps.label for band in bands]}

    def part(
        band: Band, taken: Mapping[str, Band], below: bool = False, chosen: Sequence[str] = ()
    ) -> Job:
        graph = partial(
            init_joint_regions_wf,
            family=replace(band.maps, checksum=checksum),
            choices=band.choices,
            options=options,
            taken={key: band.maps for key, band in taken.items()},
            below=below,
            contrasts=chosen,
        )
        over = [f"{len(bands)} kinds of map"] * (len(bands) > 1 or not contrasts)
        over += [f"{len(contrasts)} contrasts"] * bool(contrasts)
        band.checks.notes.append(f"The band holds jointly over {' and '.join(over)}.")
        parameters = band.parameters | together
        return replace(band.job(options), graph=graph, needs=(whole,), parameters=parameters)

    jobs = [whole]
    for key, (band, *members) in zip(keyed, planned, strict=True):
        jobs.append(part(band, {key: band}, chosen=list(contrasts)))
        jobs += [part(one, {key: one}, chosen=[one.maps.quantity]) for one in members]
    for alike in () if contrasts else _in_one_frame(keyed):
        jobs += [part(band, alike, below) for band, below in _conjunctions(list(alike.values()))]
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
