"""Planning: each analysis turns the files that it finds into checked jobs."""

from collections.abc import Sequence

from bids_app.analyses import activation
from bids_app.analyses.anatomy import Anatomies
from bids_app.analyses.confidence import plan_group
from bids_app.dataset import Dataset, describe
from bids_app.errors import Exit, UserError
from bids_app.jobs import Job
from bids_app.messages import log
from bids_app.names import BidsName
from bids_app.selection import Participant, read_filters, require_labels
from bids_app.settings import Settings
from workflows.inputs import Options

__all__ = ["PLANNERS", "plan_group", "plan_participants"]

PLANNERS = {"activation": activation.plan}


def plan_participants(settings: Settings, options: Options, labels: Sequence[str]) -> list[Job]:
    """The jobs of the participant stage, each after those that it needs."""
    describe(settings.bids_dir)
    dataset = Dataset(settings.bids_dir, labels)
    filters = read_filters(settings.bids_filter_file, dataset)
    require_labels(settings, [BidsName.of(path) for path in dataset.find()])
    jobs = []
    for label in labels:
        participant = Participant(label, dataset, filters)
        anatomies = Anatomies(participant, options)
        if not settings.analyses:
            anatomies.plan_all(settings)
        own = [
            job
            for name, plan in PLANNERS.items()
            if name in (settings.analyses or PLANNERS)
            for job in plan(participant, anatomies, settings, options)
        ]
        if not own and not anatomies.jobs:
            log.warning("sub-%s has no scan for these analyses.", label)
        jobs += [*anatomies.jobs, *own]
    if not jobs:
        raise UserError(
            f"No scan in {settings.bids_dir} suits these analyses. Check the labels, the filter "
            "file and --analyses. For a dataset of finished maps, run the group stage.",
            Exit.NO_MATCH,
        )
    return jobs
