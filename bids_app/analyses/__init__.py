"""The analyses. Each declares all that the app knows of it in one module here.

The parser, the planner, the reports and the group stage all read `all_analyses`.
"""

from functools import cache
from importlib.metadata import entry_points

from bids_app.analyses import activation, fascicles, lesions, tissue, tracts
from bids_app.analyses.analysis import Analysis
from bids_app.files.names import BidsName
from isobrain.moved import forwarding

__all__ = ["PLANNERS", "Analysis", "all_analyses", "plan_group", "plan_participants"]
__getattr__ = forwarding(__name__)

BUILT_IN = (
    tissue.ANALYSIS,
    lesions.ANALYSIS,
    fascicles.ANALYSIS,
    tracts.ANALYSIS,
    activation.ANALYSIS,
)
ENTRY_POINT = "isobrain.analyses"


@cache
def all_analyses() -> tuple[Analysis, ...]:
    """Find every analysis.

    Returns
    -------
    tuple of Analysis
        Ours, and then those that installed packages offer, in the order of a report.
    """
    offered = sorted(entry_points(group=ENTRY_POINT), key=lambda entry: entry.name)
    found = (*BUILT_IN, *(entry.load() for entry in offered))
    if len({analysis.name for analysis in found}) < len(found):
        raise ValueError(f"Two analyses have one name. Uninstall one of these: {offered}")
    return found


def in_planning_order(analyses: tuple[Analysis, ...]) -> list[Analysis]:
    ordered: dict[str, Analysis] = {}
    by_name = {analysis.name: analysis for analysis in analyses}

    def place(analysis: Analysis) -> None:
        for earlier in analysis.after:
            place(by_name[earlier])
        ordered.setdefault(analysis.name, analysis)

    for analysis in analyses:
        place(analysis)
    return list(ordered.values())


def quality_measures(analysis: str) -> tuple[str, ...]:
    return next((known.quality for known in all_analyses() if known.name == analysis), ())


def analysis_of(name: BidsName) -> str | None:
    """The analysis whose map this is. Others' are asked first, since they may claim less."""
    return next(
        (analysis.name for analysis in reversed(all_analyses()) if analysis.is_group_map(name)),
        None,
    )


def totals_analysis_of(name: BidsName) -> str | None:
    return next((analysis.name for analysis in all_analyses() if analysis.is_totals(name)), None)


PLANNERS = {analysis.name: analysis.plan for analysis in in_planning_order(BUILT_IN)}
