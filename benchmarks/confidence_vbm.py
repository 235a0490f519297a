"""Grey matter against age in `ageing`: our inner set at 0 beside nilearn's permutation test."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nilearn.mass_univariate import permuted_ols

from benchmarks.confidence_real_noise import ages_and_sexes
from benchmarks.harness import print_table, timed
from isobrain.confidence import confidence_band
from isobrain.confidence.covariates import linear_model
from isobrain.maps.cohort import Cohort
from isobrain.metrics import dice
from workflows.confidence.stacks import LEAST_DENSITY
from workflows.engine.tables import read_columns

DRAWS = 5000


def rows(results: Path) -> Iterator[list[Any]]:
    people = [[{"": path}] for path in sorted(results.glob("sub-*/anat/*GM_density.nii.gz"))]
    maps, _ = Cohort(people, True, 8.0, least_mean=LEAST_DENSITY).stack(len(people))
    tables = sorted(results.glob("sub-*/anat/*desc-tissue_volumes.tsv"))
    heads = {"intracranial_ml": [read_columns(table)["intracranial_ml"][0] for table in tables]}
    for covariates in (ages_and_sexes(), ages_and_sexes() | heads):
        design, contrast = linear_model(covariates, "age")
        band, ours_s = timed(
            partial(confidence_band, maps, n_boot=DRAWS, design=design, contrast=contrast)
        )
        peer, peer_s = timed(
            partial(permuted_ols, design[:, 1:2], maps, design[:, 2:], n_perm=DRAWS, random_state=0)
        )
        ours, corrected = band.upper < 0, peer["logp_max_t"][0] > -np.log10(0.05)
        theirs = corrected & (peer["t"][0] < 0)
        critical = [band.quantile, np.quantile(peer["h0_max_t"], 0.95)]
        sizes = [int(ours.sum()), int(theirs.sum()), dice(ours, theirs)]
        yield [", ".join(covariates), band.method, *critical, *sizes, peer_s / ours_s]


if __name__ == "__main__":
    columns = ["our quantile", "its", "our voxels", "its", "Dice", "times as fast"]
    print_table(["model", "method", *columns], rows(Path(sys.argv[1])))
