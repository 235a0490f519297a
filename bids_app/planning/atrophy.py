"""Planning the change of brain volume between visits."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import pairwise

from bids_app.discovery.participant import source_of
from bids_app.files.names import BidsName
from bids_app.planning.jobs import Job, Product
from bids_app.planning.participant import Planning
from bids_app.reading.acquisition import differences_in_acquisition
from bids_app.reading.sessions import in_time_order, years_between
from bids_app.user.checks import Checks
from workflows.tissue import init_atrophy_wf
from workflows.tissue.graph import EARLIER


def plan_atrophy(planning: Planning, tissue: Mapping[str | None, Job]) -> Iterator[Job]:
    """One job for each visit but the first. It needs only that visit and the one before."""
    labels, of_order = [label for label in tissue if label], Checks()
    visits = in_time_order(labels, planning.participant, of_order) if labels[1:] else []
    for earlier, later in pairwise(visits):
        if tissue[earlier].graph and tissue[later].graph:
            yield _job(planning, tissue, earlier, later, Checks.merged([of_order]))


def _job(
    planning: Planning, tissue: Mapping[str | None, Job], earlier: str, later: str, checks: Checks
) -> Job:
    name = tissue[later].name.with_suffix("atrophy")
    title = f"Change of brain volume from session {earlier} to {later}"
    first, second = (planning.t1ws[session][0] for session in (earlier, later))
    if differences := checks.attempt(
        differences_in_acquisition, first, second, planning.participant
    ):
        checks.warnings.append(
            f"{first.name} and {second.name} differ in {', '.join(differences)}. A change of "
            "scanner or protocol can pass for years of atrophy."
        )
    if checks.problems:
        return Job(name, title, checks)
    if (years := years_between(earlier, later, planning.participant)) is None:
        checks.notes.append("For the rate a year, give each session's acq_time in sessions.tsv.")
    source, space = source_of(second), planning.options.space_name
    before, after = ((planning.anatomies[s], tissue[s]) for s in (earlier, later))
    return Job(
        name,
        title,
        checks,
        partial(init_atrophy_wf, sessions=(earlier, later), years=years, options=planning.options),
        {
            "regional": Product.of(
                "anat", source.with_entities(desc="change").with_suffix("volumes.tsv")
            ),
            "totals": Product.of(
                "anat", source.with_entities(desc="change").with_suffix("stats.tsv")
            ),
            "maps": partial(_map, source.with_entities(space=space)),
        },
        needs=(*before, *after),
        prefixes=dict.fromkeys(before, EARLIER),
        particulars={"earlier_session": earlier, "years": years},
    )


def _map(stem: BidsName, period: str) -> Product:
    return Product.of("anat", stem.with_entities(desc=period).with_suffix("volumechange.nii.gz"))
