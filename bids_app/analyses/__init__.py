"""One planner for each analysis: it checks the input, and says where each result will go."""

from collections.abc import Sequence

from bids_app.analyses import activation, fascicles, lesions, tissue
from bids_app.analyses.anatomy import Planning
from bids_app.analyses.confidence import plan_group
from bids_app.dataset import Dataset
from bids_app.errors import Exit, UserError
from bids_app.jobs import Job
from bids_app.messages import log
from bids_app.names import BidsName
from bids_app.publish import is_our_output
from bids_app.selection import Participant, derivative_folders, read_filters, require_labels
from bids_app.settings import Settings
from bids_app.unused import UnusedScan, announce_unused, unused_scans
from workflows.inputs import Options

__all__ = ["PLANNERS", "plan_group", "plan_participants"]

# Tissue follows lesions, since it counts them as white matter.
PLANNERS = {
    "lesions": lesions.plan,
    "tissue": tissue.plan,
    "fascicles": fascicles.plan,
    "activation": activation.plan,
}


def plan_participants(settings: Settings, options: Options, labels: Sequence[str]) -> list[Job]:
    """The jobs of the participant stage, each after those that it needs."""
    return plan_with_account(settings, options, labels)[0]


def plan_with_account(
    settings: Settings, options: Options, labels: Sequence[str]
) -> tuple[list[Job], list[UnusedScan]]:
    """Those jobs, and every scan of these participants that none of them uses."""
    others = [root for root in derivative_folders(settings) if not is_our_output(root)]
    dataset, derivatives = (
        Dataset(settings.bids_dir, labels),
        tuple(Dataset(root, labels) for root in others),
    )
    filters = read_filters(settings.bids_filter_file, dataset)
    require_labels(
        settings, [BidsName.of(path) for own in (dataset, *derivatives) for path in own.find()]
    )
    jobs, unused = [], []
    for label in labels:
        planning = Planning(Participant(label, dataset, derivatives, filters), settings, options)
        for name, plan in PLANNERS.items():
            if name in (settings.analyses or PLANNERS):
                planning.jobs += plan(planning)
        if not planning.jobs:
            log.warning("sub-%s has no scan for these analyses.", label)
        jobs += (own := [*planning.anatomies.values(), *planning.jobs])
        unused += unused_scans(planning.participant, own, planning.set_aside, settings)
    announce_unused(unused)
    if not jobs:
        raise UserError(
            f"No scan in {settings.bids_dir} suits these analyses. Check the labels, the filter "
            "file and --analyses. For a dataset of finished maps, run the group stage.",
            Exit.NO_MATCH,
        )
    return jobs, unused
