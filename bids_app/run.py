"""One run of the app: discover, check, plan, run the graph, publish, report."""

from collections.abc import Sequence
from contextlib import ExitStack

from bids_app.analyses import plan_group, plan_with_account
from bids_app.atomic import discard_partial_files
from bids_app.cohort import gather_measures, write_cohort_tables
from bids_app.errors import Exit, UserError
from bids_app.execute import execute, graph_options, read_plugin
from bids_app.jobs import GROUP, Job
from bids_app.locks import locked
from bids_app.messages import in_log_file, log, on_screen
from bids_app.publish import Publisher, check_output_folder
from bids_app.reports import write_report
from bids_app.selection import choose_participants, map_folders, require_folders
from bids_app.settings import Settings
from bids_app.unused import UnusedScan
from bids_app.validator import validate
from isobrain import __version__
from isobrain.lesions import LesionModel
from isobrain.tissue import TissueModel


def run(settings: Settings) -> Exit:
    require_folders(settings)
    check_output_folder(settings)
    read_plugin(settings)
    if settings.tissue_model:
        TissueModel.load(settings.tissue_model)
    if settings.lesion_model:
        LesionModel.load(settings.lesion_model)
    with ExitStack() as stack:
        stack.enter_context(on_screen(settings.verbose))
        if settings.reports_only:
            _report(settings, _owners_with_results(settings))
            return Exit.OK
        participants = choose_participants(settings)
        if not settings.dry_run:
            log_path = stack.enter_context(in_log_file(settings.output_dir))
            log.debug("%s", settings)
        log.info("isobrain %s: checking %d participant(s)", __version__, len(participants))
        jobs, unused = _plan(settings, participants)
        failed = {job: job.checks.problems[0].code for job in jobs if job.checks.problems}
        if settings.dry_run:
            for job in jobs:
                if job.graph:
                    log.info("Would run %s on %d file(s)", job.name, len(job.sources))
        else:
            failed |= _carry_out(jobs, unused, settings, participants)
            log.info("Log: %s", log_path)
        if failed:
            log.error(
                "%d of %d analyses failed: %s",
                len(failed),
                len(jobs),
                ", ".join(str(job.name) for job in failed),
            )
        return next(iter(failed.values()), Exit.OK)


def _carry_out(
    jobs: list[Job], unused: list[UnusedScan], settings: Settings, participants: Sequence[str]
) -> dict[Job, Exit]:
    group = settings.analysis_level == "group"
    owners = [GROUP] if group else sorted({j.owner for j in jobs} | {s.owner for s in unused})
    with (
        locked(settings.output_dir / ".results.lock", owners),
        locked(settings.cache_dir / ".cache.lock", owners),
    ):
        for owner in owners:
            discard_partial_files(settings.output_dir / owner)
        publisher = Publisher(settings)
        for owner in owners:
            publisher.list_unused(owner, [scan for scan in unused if scan.owner == owner])
        failed = execute(jobs, settings, publisher)
        if group and (measures := gather_measures(settings, participants)):
            write_cohort_tables(settings.output_dir, measures)
        _report(settings, owners)
    return failed


def _plan(settings: Settings, participants: Sequence[str]) -> tuple[list[Job], list[UnusedScan]]:
    """Plan every job, and say all that is wrong with any of them before heavy work begins."""
    options = graph_options(settings, len(participants))
    unused: list[UnusedScan] = []
    if settings.analysis_level == "group":
        jobs = plan_group(settings, options, participants)
        if not jobs:
            nothing = (
                f"No standard-space map is in {', '.join(map(str, map_folders(settings)))}. "
                "Run the participant stage first, or name maps as in "
                "sub-01_space-S_stat-effect_statmap.nii.gz."
            )
            if not gather_measures(settings, participants):
                raise UserError(nothing, Exit.NO_MATCH)
            log.warning("%s", nothing)
    else:
        if not settings.skip_bids_validation:
            for line in validate(settings.bids_dir, participants):
                log.warning("%s", line)
        jobs, unused = plan_with_account(settings, options, participants)
    for job in jobs:
        for warning in dict.fromkeys(job.checks.warnings):
            log.warning("%s: %s", job.name, warning)
        for note in dict.fromkeys(job.checks.notes):
            log.info("%s: %s", job.name, note)
    for problem in dict.fromkeys(str(problem) for job in jobs for problem in job.checks.problems):
        log.error("%s", problem)
    return jobs, unused


def _owners_with_results(settings: Settings) -> list[str]:
    if settings.analysis_level == "group":
        owners = [GROUP]
    else:
        everyone = [path.name for path in sorted(settings.output_dir.glob("sub-*/"))]
        owners = [f"sub-{label}" for label in settings.participant_label] or everyone
    if not owners or not all((settings.output_dir / owner / "log").is_dir() for owner in owners):
        raise UserError(
            f"{settings.output_dir} lacks the results to report on. "
            "Run without --reports-only first.",
            Exit.INPUT_MISSING,
        )
    return owners


def _report(settings: Settings, owners: Sequence[str]) -> None:
    for owner in owners:
        log.info("Report: %s", write_report(settings.output_dir, owner))
