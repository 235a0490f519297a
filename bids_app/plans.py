"""From the user's settings to the plan of either stage."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from bids_app.analyses import (
    activation,
    all_analyses,
    analysis_of,
    confidence,
    in_planning_order,
    totals_analysis_of,
)
from bids_app.discovery.participant import find_participants
from bids_app.discovery.selection import Selection
from bids_app.files.names import BidsName
from bids_app.planning.confidence import plan_bands
from bids_app.planning.edits import Edits
from bids_app.planning.jobs import Job
from bids_app.planning.model_group import Asked, questions_of, require_sessions
from bids_app.planning.participant import Planning
from bids_app.planning.question import read_question
from bids_app.planning.unused import UnusedScan, announce_unused, unused_scans
from bids_app.reading.derived_families import TOTALS, regional_families, totals_family
from bids_app.reading.edits import find_edits
from bids_app.reading.families import Family, choose_families, find_families
from bids_app.reading.masks import check_prior_region
from bids_app.reading.pairs import pair_families
from bids_app.reading.protocols import across_protocols
from bids_app.reading.within import across_entities
from bids_app.settings import Settings
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import log
from workflows.confidence.inputs import ConfidenceOptions
from workflows.engine.inputs import Options


def plan_participants(settings: Settings, options: Options, labels: Sequence[str]) -> list[Job]:
    """Plan the participant stage.

    Parameters
    ----------
    settings : Settings
        The user's flags.
    options : Options
        The seed, the threads and the output space.
    labels : sequence of str
        The participants, without "sub-".

    Returns
    -------
    list of Job
        Each after those that it needs.
    """
    return plan_and_account(settings, options, labels)[0]


def plan_and_account(
    settings: Settings, options: Options, labels: Sequence[str]
) -> tuple[list[Job], list[UnusedScan]]:
    """Those jobs, and every scan of these participants that none of them uses."""
    selection = settings.part(Selection)
    asked = [analysis for analysis in all_analyses() if selection.wants(analysis.name)]
    names = {name for analysis in asked for name in (analysis.name, *analysis.requires)}
    chosen = [analysis for analysis in in_planning_order(all_analyses()) if analysis.name in names]
    kinds = {kind for analysis in chosen for kind in analysis.scans}
    checked = {analysis.name: analysis.check(settings.part(analysis.flags)) for analysis in chosen}
    jobs, unused, edits = [], [], find_edits(selection)
    for participant in find_participants(selection, labels):
        planning = Planning(
            participant, selection, options, settings.part, checked=checked, edits=Edits(edits)
        )
        for analysis in chosen:
            planning.jobs += analysis.plan(planning)
        planning.edits.account_for(participant)
        if not planning.jobs:
            log.warning("sub-%s has no scan for these analyses.", participant.label)
        jobs += planning.all_jobs
        unused += unused_scans(planning, kinds)
    announce_unused(unused)
    if not jobs:
        raise UserError(
            f"No scan in {settings.bids_dir} suits these analyses. Check the labels, the filter "
            "file and --analyses. For a dataset of finished maps, run the group stage.",
            Exit.NO_MATCH,
        )
    return jobs, unused


def plan_group(settings: Settings, options: Options, participants: Sequence[str]) -> list[Job]:
    """Plan the group stage.

    Parameters
    ----------
    settings : Settings
        The user's flags.
    options : Options
        The seed, the threads and the output space.
    participants : sequence of str
        Their labels, without "sub-".

    Returns
    -------
    list of Job
        One for each kind of map or table, and each question.
    """
    selection, flags = settings.part(Selection), settings.part(confidence.Flags)
    participants = [person for person in participants if person not in flags.exclude]
    if flags.mask:
        check_prior_region(flags.mask)
    model = activation.model_of(settings.part(activation.Flags))
    if model:
        if flags.formula or flags.covariates or flags.group_contrast or flags.paired:
            raise UserError(
                "--model sets the group's design. Leave out --formula, --covariates, "
                "--group-contrast and --paired, or else --model.",
                Exit.USAGE,
            )
        participants = [p for p in participants if p in model.filters.get("sub", [p])]
        sessions = selection.session_label or model.filters.get("ses", ())
        selection = replace(selection, session_label=() if model.pools("session") else sessions)
    families = find_families(selection, participants, analysis_of)
    if model and sessions and model.pools("session"):
        require_sessions(model, [f for f in families if f.name.get("contrast")], sessions)
    families = _outcomes(families, selection, participants, flags, options)
    ask = partial(read_question, selection, participants, families, flags.blocks)
    if model:
        asked = list(questions_of(model, families, ask))
    else:
        asked = [
            Asked(families, ask(flags.covariates, expression, flags.pairs, flags.formula))
            for expression in flags.contrasts or (None,)
        ]
    choices = ConfidenceOptions(
        flags.thresholds,
        flags.alpha,
        flags.n_boot,
        flags.bootstrap,
        flags.standardize,
        flags.smoothing,
        flags.meshes,
        flags.effect_size,
        flags.mask,
        flags.exclude,
        flags.permutations,
    )
    jobs: dict[BidsName, Job] = {}
    for chosen, question in asked:
        chosen = across_entities(chosen, question.entities)
        for job in plan_bands(
            chosen, participants, question, choices, options, flags.density_fwhm_mm, flags.joint
        ):
            # Two nodes of a model may ask the same.
            if jobs.setdefault(job.name, job) is not job and not model:
                raise UserError(
                    f"Two of the group's contrasts would both be called {job.name}. Drop one, or "
                    "spell it otherwise.",
                    Exit.USAGE,
                )
    return list(jobs.values())


def _outcomes(
    families: list[Family],
    selection: Selection,
    participants: Sequence[str],
    flags: confidence.Flags,
    options: Options,
) -> list[Family]:
    """The maps and tables that were asked for, paired if that was."""
    # Tables that nobody asked for would widen a joint band.
    if not flags.joint or any("seg-" in text for text in flags.maps):
        families = [*families, *regional_families(families, options)]
    if TOTALS in flags.maps:
        quality = [name for analysis in all_analyses() for name in analysis.quality]
        families = [*families, totals_family(selection, participants, totals_analysis_of, quality)]
    for expression in flags.pairs:
        families = pair_families(families, expression)
    return choose_families(across_protocols(families), flags.maps)
