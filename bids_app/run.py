"""One run of the app, stage by stage: discover, read, plan, run, publish, report."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack

from bids_app.analyses import all_analyses, quality_measures
from bids_app.discovery.selection import (
    Selection,
    choose_participants,
    map_folders,
    require_folders,
)
from bids_app.files.atomic import discard_partial_files
from bids_app.files.locks import locked
from bids_app.files.records import GROUP
from bids_app.planning.jobs import Job
from bids_app.planning.unused import UnusedScan
from bids_app.plans import plan_and_account, plan_group
from bids_app.publishing.changed import hold_back
from bids_app.publishing.cohort import PILOT_NOTE, write_cohort
from bids_app.publishing.output_folder import check_output_folder
from bids_app.publishing.provenance import Recipe
from bids_app.publishing.publisher import Publisher
from bids_app.reading.atlases import read_atlases
from bids_app.reading.edits import require_applied
from bids_app.reading.measures import gather_measures, gather_records
from bids_app.reading.templates import read_output_space
from bids_app.reading.validator import validate
from bids_app.reports import update_report, write_report
from bids_app.running.cache import Cache
from bids_app.running.execute import execute
from bids_app.running.resources import Resources, read_plugin, threads_per_step
from bids_app.settings import Settings
from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import in_log_file, log, on_screen
from isobrain import __version__
from isobrain.confidence.model import FEWEST_PEOPLE
from isobrain.images.template import SPACE
from workflows.engine.inputs import Options


def run(settings: Settings) -> Exit:
    selection = settings.part(Selection)
    require_folders(selection)
    check_output_folder(selection, settings.work_dir)
    read_plugin(settings.part(Resources))
    for analysis in all_analyses():
        analysis.check(settings.part(analysis.flags))
    with ExitStack() as stack:
        stack.enter_context(on_screen(settings.verbose))
        if settings.reports_only:
            for owner in _owners_with_results(selection):
                log.info("Report: %s", write_report(settings.output_dir, owner))
            return Exit.OK
        participants = choose_participants(selection)
        if not settings.dry_run:
            log_path = stack.enter_context(in_log_file(settings.output_dir))
            log.debug("%s", settings)
        log.info("isobrain %s: checking %d participant(s)", __version__, len(participants))
        options = _options(settings, len(participants))
        jobs, unused = _plan(settings, options, participants)
        _announce(jobs)
        failed = {job: job.checks.problems[0].code for job in jobs if job.checks.problems}
        if settings.dry_run:
            for job in jobs:
                if job.graph:
                    log.info("Would run %s on %d file(s)", job.name, len(job.sources))
        else:
            failed |= _carry_out(jobs, unused, settings, options, participants)
            log.info("Log: %s", log_path)
        if failed:
            names = ", ".join(str(job.name) for job in failed)
            log.error("%d of %d analyses failed: %s", len(failed), len(jobs), names)
        return next(iter(failed.values()), Exit.OK)


def _options(settings: Settings, participants: int) -> Options:
    side_by_side = 1 if settings.analysis_level == "group" else participants
    space = None
    if settings.output_space and settings.output_space != SPACE:
        space = read_output_space(settings.output_space, settings.cache_dir)
    return Options(
        settings.random_seed,
        threads_per_step(settings.part(Resources), side_by_side),
        settings.output_resolution,
        space,
        read_atlases(settings.atlas),
    )


def _plan(
    settings: Settings, options: Options, participants: Sequence[str]
) -> tuple[list[Job], list[UnusedScan]]:
    selection = settings.part(Selection)
    if not selection.is_group:
        if not settings.skip_bids_validation:
            for line in validate(settings.bids_dir, participants):
                log.warning("%s", line)
        return plan_and_account(settings, options, participants)
    require_applied(selection, participants)
    if len(participants) < FEWEST_PEOPLE and gather_measures(
        gather_records(selection, participants)
    ):
        log.info("%s", PILOT_NOTE)
        return [], []
    if not (jobs := plan_group(settings, options, participants)):
        nothing = (
            f"No standard-space map is in {', '.join(map(str, map_folders(selection)))}. "
            "Run the participant stage first, or name maps as in "
            "sub-01_space-S_stat-effect_statmap.nii.gz."
        )
        if not gather_measures(gather_records(selection, participants)):
            raise UserError(nothing, Exit.NO_MATCH)
        log.warning("%s", nothing)
    return jobs, []


def _announce(jobs: Sequence[Job]) -> None:
    """All that is wrong with any job, before heavy work begins."""
    noted = defaultdict(list)
    for job in jobs:
        for warning in dict.fromkeys(job.checks.warnings):
            log.warning("%s: %s", job.name, warning)
        for note in dict.fromkeys(job.checks.notes):
            noted[note].append(job.name)
    for note, (first, *others) in noted.items():  # Each report has its own in full.
        log.info("%s%s: %s", first, f" and {len(others)} more" if others else "", note)
    for problem in dict.fromkeys(str(problem) for job in jobs for problem in job.checks.problems):
        log.error("%s", problem)


def _carry_out(
    jobs: list[Job],
    unused: list[UnusedScan],
    settings: Settings,
    options: Options,
    participants: Sequence[str],
) -> dict[Job, Exit]:
    selection, output_dir = settings.part(Selection), settings.output_dir
    owners = sorted({job.owner for job in jobs} | {scan.owner for scan in unused}) or [GROUP]
    with (
        locked(output_dir / ".results.lock", owners),
        locked(settings.cache_dir / ".cache.lock", owners),
    ):
        code = {analysis.plan.__module__ for analysis in all_analyses()}
        recipe = Recipe(settings.by_name(), options, code)
        publisher = Publisher(output_dir, (settings.bids_dir, *settings.derivatives), recipe)
        for owner in owners:
            discard_partial_files(output_dir / owner)
            publisher.list_unused(owner, [scan for scan in unused if scan.owner == owner])
        cache = Cache(settings.cache_dir, keep=bool(settings.work_dir))

        def report_early(owner: str) -> None:
            if not selection.is_group:
                update_report(output_dir, owner)

        failed = hold_back(jobs, output_dir, publisher.is_current)
        free = [job for job in jobs if job not in failed]
        failed |= execute(free, settings.part(Resources), cache, publisher, report_early)
        if selection.is_group:
            write_cohort(selection, participants, quality_measures)
        for owner in owners:
            log.info("Report: %s", update_report(output_dir, owner))
    return failed


def _owners_with_results(selection: Selection) -> list[str]:
    everyone = [path.name for path in sorted(selection.output_dir.glob("sub-*/"))]
    asked = [f"sub-{label}" for label in selection.participant_label]
    owners = [GROUP] if selection.is_group else asked or everyone
    if not owners or not all((selection.output_dir / owner / "log").is_dir() for owner in owners):
        raise UserError(
            f"{selection.output_dir} lacks the results to report on. "
            "Run without --reports-only first.",
            Exit.INPUT_MISSING,
        )
    return owners
