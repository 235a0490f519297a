"""Planning the group stage: one job for each family of maps."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from bids_app.planning.band import Band, prepare_bands
from bids_app.planning.group_files import band_name, refuse_mixtures
from bids_app.planning.jobs import Job
from bids_app.planning.joint import plan_joint
from bids_app.planning.question import Question
from bids_app.planning.rows import choose_rows
from bids_app.planning.wording import priority, titles
from bids_app.reading.families import Family
from bids_app.reading.scans import checksum
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log
from isobrain.maps.meshes import load_mesh
from workflows.confidence.inputs import ConfidenceOptions
from workflows.engine.inputs import Options

_NO_D = (
    "Masks and probabilities pile up at 0 and 1, so their Cohen's d has no valid band. "
    "Leave out --effect-size for these."
)


def plan_bands(
    families: list[Family],
    participants: Sequence[str],
    question: Question,
    choices: ConfidenceOptions,
    options: Options,
    density_smoothing_mm: float,
    joint: bool,
) -> list[Job]:
    for mesh in choices.meshes:
        load_mesh(mesh)
    shared = {
        path: checksum(path)
        for path in (*question.files, *choices.meshes, *filter(None, [choices.mask]))
    }
    chosen = _with_a_band(families, choices.effect_size)
    if joint:  # A subgroup's people are in its family's band, and in no other's.
        chosen = [family for family in chosen if not family.is_subgroup]
    among = _in_all(chosen, question) if joint else None
    planned: list[list[Band]] = []
    faulty: list[Job] = []
    for family, title in zip(chosen, titles(chosen, question.paired), strict=True):
        name = band_name(family.name, question.expression, choices.effect_size)
        checks = Checks(notes=[*family.notes])
        checks.attempt(refuse_mixtures, family, families)
        # The others are not missing from a subgroup.
        expected = list(family.people) if family.is_subgroup else participants
        family_choices = (
            replace(choices, smoothing_mm=density_smoothing_mm) if family.density else choices
        )
        bands = checks.attempt(
            prepare_bands, title, family, expected, among, question, family_choices, options, checks
        )
        if bands and not checks.problems:
            planned.append([replace(band, sources=band.sources | shared) for band in bands])
        elif family.is_subgroup:  # The whole band holds these people, and any fault of their files.
            log.info(
                "No band of their own for the %d in %s", len(family.people), name.with_suffix("")
            )
        elif (
            family.name.is_regional and len(families) > 1
        ):  # The maps that the tables came from have the same fault.
            log.warning("%s has no band. %s", name.with_suffix(""), checks.problems[0])
        else:
            faulty.append(Job(name, title, checks))
    planned.sort(key=lambda bands: priority(bands[0].name))
    if joint and planned:
        return [*plan_joint(planned, options), *faulty]
    jobs = (
        plan_joint([bands], options) if bands[1:] else [bands[0].job(options)] for bands in planned
    )
    return [*chain(*jobs), *faulty]


def _with_a_band(families: list[Family], effect_size: str) -> list[Family]:
    piled = [family for family in families if family.fractions and effect_size == "cohens-d"]
    if piled:
        message = f"{', '.join(str(family.name) for family in piled)}: {_NO_D}"
        if len(piled) == len(families):
            raise UserError(message, Exit.USAGE)
        log.warning("%s", message)
    return [family for family in families if family not in piled]


def _in_all(families: Sequence[Family], question: Question) -> set[str]:
    """The people of a joint band. A family's faults are told when its own turn comes."""
    checks = Checks()
    chosen = (checks.attempt(choose_rows, family, (), question, checks) for family in families)
    people = [{row.person for row in rows} for rows in chosen if rows]
    return set.intersection(*people) if people else set()
