"""Rebuild the shipped streamlines: fit those of HCP1065 to our template, orient and pack them."""

import csv
import sys
from pathlib import Path

import nibabel as nib
import numpy as np

from isobrain.atlases.atlas import DATA
from isobrain.atlases.bundles import POINTS, UNITS_PER_MM
from isobrain.images.template import template
from isobrain.numerics.arrays import Array
from isobrain.tracts.streamlines import density, lengths_mm, resampled
from models.atlases import fitted_shift_mm

# Our name for each tract that is sought, with the end of the atlas's.
_PAIRED = {
    "Corticospinal Tract": "CorticospinalTract{}",
    "Arcuate Fasciculus": "ArcuateFasciculus{}",
    "Superior Longitudinal Fasciculus 2": "SuperiorLongitudinalFasciculus{}_2",
    "Superior Longitudinal Fasciculus 3": "SuperiorLongitudinalFasciculus{}_3",
    "Inferior Longitudinal Fasciculus": "InferiorLongitudinalFasciculus{}",
    "Inferior Fronto Occipital Fasciculus": "InferiorFrontoOccipitalFasciculus{}",
    "Uncinate Fasciculus": "UncinateFasciculus{}",
    "Cingulum Frontal Parietal": "Cingulum{}_FrontalParietal",
    "Cingulum Parahippocampal": "Cingulum{}_Parahippocampal",
    "Frontal Aslant Tract": "FrontalAslantTract{}",
    "Optic Radiation": "OpticRadiation{}",
    **{
        f"Thalamic Radiation {part}": f"ThalamicRadiation{{}}_{part}"
        for part in ("Anterior", "Superior", "Posterior")
    },
}
SOUGHT = {
    f"{side} {name}": stored.format(side[0])
    for name, stored in _PAIRED.items()
    for side in ("Left", "Right")
} | {
    f"Corpus Callosum {part}": f"CorpusCallosum_{part.replace(' ', '')}"
    for part in ("Forceps Minor", "Body", "Tapetum", "Forceps Major")
}
# The upper pons. Many scans reach no lower, and would lose the whole corticospinal tract.
_LOWEST_MM = -30.0
# Of a tract's median length. The nodes of a shorter streamline would not correspond.
_SHORTEST = 0.8


def oriented(streamlines: Array) -> Array:
    """All one way, which rises along the axis on which their ends lie farthest apart."""
    core = streamlines[len(streamlines) // 2]
    for _ in range(5):
        forward, backward = (
            np.linalg.norm(way - core, axis=2).sum(axis=1)
            for way in (streamlines, streamlines[:, ::-1])
        )
        streamlines = np.where(
            (backward < forward)[:, None, None], streamlines[:, ::-1], streamlines
        )
        core = streamlines.mean(axis=0)
    span = core[-1] - core[0]
    return streamlines if span[np.abs(span).argmax()] > 0 else streamlines[:, ::-1]


def build(folder: Path) -> None:
    stored = list(nib.streamlines.load(folder / "hcp1065_streamlines.tck").streamlines)
    white = template(2.0, "wm")
    shift_mm = fitted_shift_mm(white, density(resampled(stored, 100), white.grid).smoothed(4))
    streamlines, tract_of = [], []
    with (folder / "hcp1065_streamlines.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            kind, _, name = row["name"].partition("_")
            lines = [line + shift_mm for line in stored[int(row["first"]) :][: int(row["count"])]]
            if kind == "ProjectionBrainstem":
                lines = [line[line[:, 2] > _LOWEST_MM] for line in lines]
            lines = [line for line in lines if len(line) > 1]
            even, number = resampled(lines, POINTS), -1
            if name in SOUGHT.values():
                number, lengths = list(SOUGHT.values()).index(name), lengths_mm(even)
                even = even[lengths > _SHORTEST * np.median(lengths)]
            streamlines.append(oriented(even))
            tract_of += [number] * len(even)
    units = np.rint(np.concatenate(streamlines) * UNITS_PER_MM).astype(np.int16)
    np.savez_compressed(
        DATA / "hcp1065_bundles.npz",
        steps=np.diff(units, axis=1, prepend=np.int16(0)),
        tract_of=np.array(tract_of, np.int8),
        names=list(SOUGHT),
    )


if __name__ == "__main__":
    build(Path(sys.argv[1]))
