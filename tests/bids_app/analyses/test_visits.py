"""Lesions over time, and in a healthy brain, as the command gives them."""

import numpy as np
import pytest

from isobrain.metrics import dice
from tests.datasets import load, planned, rows, run, said, save, slab_dataset, write
from workflows.engine.graphs import join


@pytest.mark.parametrize(
    ("labels", "times", "doubt"),
    [
        (("2", "10", "11"), (), False),
        (("pre", "post"), (), False),
        (("winter", "spring"), ("2020-01-05", "2020-04-02T09:00:00"), False),
        (("spring", "winter"), (), True),
        (("1", "2"), ("n/a", "n/a"), False),
        (("2", "1"), ("06/05/2020", "04/03/2021"), False),
        (("1", "2"), ("04/03/2021", "03/04/2021"), True),
        (("b", "a"), ("15/01/2021", "03/02/2021"), False),
        (("b", "a"), ("01/15/2021", "03/02/2021"), False),
        (("c", "b", "a"), ("15.01.2021", "2021/01/16", "1 Feb 2021 09:30"), False),
        (("1", "2"), ("spring", "2021-01-01"), True),
        (("baseline", "2wk", "6mo", "1yr"), (), False),
        (("pretx", "posttx"), (), False),
    ],
)
def test_visits_are_compared_in_the_order_of_time(tmp_path, labels, times, doubt):
    slab_dataset(tmp_path, ())
    for session in labels:
        save(
            tmp_path / f"sub-01/ses-{session}/anat/sub-01_ses-{session}_FLAIR.nii.gz",
            np.ones((30, 30, 30)),
        )
    lines = "".join(f"ses-{label}\t{time}\n" for label, time in zip(labels, times, strict=False))
    write(tmp_path / "sub-01/sub-01_sessions.tsv", f"session_id\tacq_time\n{lines}")
    changes = [job for job in planned(tmp_path) if job.name.suffix == "change"]
    pairs = [tuple(needed.name.get("ses") for needed in job.needs) for job in changes]
    assert pairs == [labels[at : at + 2] for at in range(len(labels) - 1)]
    graphs = [job.build(f"graph{at}") for at, job in enumerate((changes[-1], *changes[-1].needs))]
    whole = join("whole", graphs, [(graph, graphs[0]) for graph in graphs[1:]])
    assert "graph0.compare" in whole.list_node_names()
    assert bool(changes[0].checks.warnings) == doubt, said(changes)


@pytest.mark.extended
def test_real_change_is_found_where_the_raters_saw_it(data, tmp_path):
    options = ("--participant-label", "02", "--analyses", "lesions", "--skip-bids-validation")
    run(data / "followup", tmp_path, "participant", *options)
    truth = load(data, "followup/derivatives/truth/sub-02/*/anat/*.nii.gz")
    assert dice(load(tmp_path, "*/ses-2/anat/*desc-change_dseg.nii.gz"), truth) > 0.5
    courses, lesions = (
        rows(tmp_path, f"*/ses-2/anat/*{kind}_regions.tsv") for kind in ("change", "label-L")
    )
    followed = {row for course in courses for row in course["rows_after"].split()} - {"n/a"}
    assert len(followed) >= 0.9 * len(lesions)
    assert {"periventricular", "juxtacortical"} <= {lesion["topography"] for lesion in lesions}
    assert float(lesions[0]["confidence"]) > 0.95 > float(lesions[-1]["confidence"])
