"""Choosing the nuisance regressors of a run, from columns named as fMRIPrep names them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from isobrain.errors import DataError
from isobrain.numerics.arrays import Array

MOTION_COLUMNS = ("trans_x", "trans_y", "trans_z", "rot_x", "rot_y", "rot_z")
# The limit of Power et al. (2012).
RESTLESS_MM = 0.5
# As Behzadi et al. (2007) found enough.
_COMPONENTS = 6
STRATEGIES = {
    "none": ((), "no confounds"),
    "motion": (MOTION_COLUMNS, "the 6 motion parameters"),
    "motion24": (MOTION_COLUMNS, "the motion parameters with their changes and squares"),
    "scrub": (("framewise_displacement",), f"a spike for each movement over {RESTLESS_MM} mm"),
    "wm_csf": (("white_matter", "csf"), "the mean signals of white matter and CSF"),
    "global": (("global_signal",), "the global signal"),
    "compcor": (("a_comp_cor_00",), f"up to {_COMPONENTS} anatomical CompCor components"),
}


def needed_columns(available: Iterable[str], strategy: Sequence[str]) -> list[str]:
    """What these strategies read. Any other word is a column's own name."""
    names, needed = sorted(available, key=lambda name: (len(name), name)), []
    for word in strategy:
        if word == "compcor" and (components := [n for n in names if n.startswith("a_comp_cor_")]):
            # They were found after these cosines were removed, and are valid only beside them.
            needed += components[:_COMPONENTS] + [n for n in names if n.startswith("cosine")]
        else:
            needed += STRATEGIES[word][0] if word in STRATEGIES else [word]
    if absent := [name for name in needed if name not in names]:
        raise DataError(
            f"The confound {absent[0]} is not available. Choose others with --confounds, "
            "or supply fMRIPrep's results with --derivatives."
        )
    return list(dict.fromkeys(needed))


def regressors(table: Mapping[str, Array], strategy: Sequence[str]) -> dict[str, Array]:
    """A gap, such as a derivative's first row, is filled with the column's mean."""
    columns: dict[str, Array] = {}
    for word in strategy:
        regressors = {name: _filled(table[name]) for name in needed_columns(table, [word])}
        if word == "motion24":
            regressors |= {
                f"{name}_derivative1": np.diff(v, prepend=v[0]) for name, v in regressors.items()
            }
            regressors |= {f"{name}_power2": values**2 for name, values in regressors.items()}
        elif word == "scrub":
            jumps = np.nan_to_num(table["framewise_displacement"])
            regressors = {
                f"spike_{at}": 1.0 * (np.arange(len(jumps)) == at)
                for at in np.flatnonzero(jumps > RESTLESS_MM)
            }
        columns |= regressors
    return columns


def describe(strategy: Sequence[str]) -> str:
    return ", ".join(STRATEGIES[word][1] if word in STRATEGIES else word for word in strategy)


def _filled(values: Array) -> Array:
    known = np.isfinite(values)
    return np.where(known, values, values[known].mean() if known.any() else 0.0)
