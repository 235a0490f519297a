"""The combination of `threeecho` beside tedana's, which `pip install tedana` supplies."""

import json

import numpy as np
from tedana.combine import make_optcom
from tedana.decay import fit_decay
from tedana.utils import make_adaptive_mask

from benchmarks.harness import data, print_table
from isobrain.bold.echoes import combine_echoes
from isobrain.bold.resample import has_signal
from isobrain.maps.series import load_courses
from isobrain.numerics.arrays import Array


def temporal_snr(courses: Array) -> float:
    return float(np.median(courses.mean(axis=0) / courses.std(axis=0)))


if __name__ == "__main__":
    paths = sorted(data("threeecho").glob("sub-*/func/*.nii.gz"))
    times_s = [
        json.loads(path.with_suffix("").with_suffix(".json").read_text())["EchoTime"]
        for path in paths
    ]
    echoes = np.array([load_courses(path).T for path in paths])
    echoes = echoes[..., has_signal(echoes[0]) & (np.ptp(echoes, axis=1) > 0).all(axis=0)]
    ours, stacked = combine_echoes(list(echoes), times_s), echoes.transpose(2, 0, 1)
    good = make_adaptive_mask(stacked, threshold=1, methods=["dropout"])[1]
    t2star = fit_decay(stacked, np.array(times_s) * 1000, good, "loglin")[0]
    theirs = make_optcom(stacked, np.array(times_s) * 1000, good, t2s=t2star).T
    ours, theirs, echoes = (series[..., good > 0] for series in (ours, theirs, echoes))
    changes = [(series - series.mean(axis=0)).ravel() for series in (ours, theirs)]
    print_table(
        ["correlation of the series", "of their changes in time"],
        [[f"{np.corrcoef(*pair)[0, 1]:.4f}" for pair in ((ours.ravel(), theirs.ravel()), changes)]],
    )
    columns = ["isobrain", "tedana", *(f"echo {number}" for number in (1, 2, 3))]
    print_table(
        [f"temporal SNR, {column}" for column in columns],
        [[*map(temporal_snr, (ours, theirs, *echoes))]],
    )
