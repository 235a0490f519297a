"""Finding the meshes that another pipeline left for its surface series."""

from pathlib import Path

from bids_app.discovery.participant import Participant
from bids_app.files.names import BidsName

_BEST_FIRST = ("inflated", "midthickness", "white", "pial")
# fMRIPrep counts both hemispheres and the subcortex in a CIFTI's name, and one side in a mesh's.
_VERTICES = {"91k": "32k", "170k": "59k"}


def find_surfaces(series: BidsName, participant: Participant) -> tuple[Path, ...]:
    """The left and the right, or none."""
    space, density = series.get("space"), series.get("den")
    wanted = (None if space == "fsnative" else space, _VERTICES.get(density or "", density))
    names = {
        path: BidsName.of(path)
        for dataset in participant.derivatives
        for path in dataset.find(subject=participant.label, extension=".surf.gii")
    }
    for suffix in _BEST_FIRST:
        sides = {
            name.get("hemi"): path
            for path, name in names.items()
            if name.suffix == suffix
            and (name.get("space"), name.get("den")) == wanted
            and name.get("ses") in (None, series.get("ses"))
        }
        if "L" in sides and "R" in sides:
            return sides["L"], sides["R"]
    return ()
