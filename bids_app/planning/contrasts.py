"""Which contrasts each task gets."""

from collections.abc import Mapping

from bids_app.files.names import BidsName
from bids_app.user.checks import Checks
from bids_app.user.errors import Exit, UserError
from isobrain.errors import DataError
from isobrain.expressions import parse_contrast
from workflows.activation.inputs import BoldRun

Weights = dict[str, float]


def assign_contrasts(
    tasks: dict[BidsName, list[BoldRun]],
    expressions: Mapping[str, str],
    checks: dict[BidsName, Checks],
) -> dict[BidsName, dict[str, Weights]]:
    """Each contrast goes to the tasks that have its conditions. To fit none is a mistake."""
    conditions = {
        name: sorted({condition for run in runs for condition in run.conditions})
        for name, runs in tasks.items()
    }
    if not expressions:
        return {
            name: {condition: {condition: 1.0} for condition in names}
            for name, names in conditions.items()
        }
    contrasts: dict[BidsName, dict[str, Weights]] = {name: {} for name in tasks}
    for label, expression in expressions.items():
        misfits = {}
        for name in tasks:
            try:
                contrasts[name][label] = parse_contrast(expression, conditions[name])
            except DataError as error:
                misfits[name] = error
        for name, misfit in misfits.items():
            if len(misfits) == len(tasks):
                checks[name].problems.append(
                    UserError(f"{name.with_suffix('')}: {misfit}", Exit.USAGE)
                )
            else:
                checks[name].notes.append(
                    f"The contrast {label} does not apply to this task's conditions."
                )
    return contrasts
