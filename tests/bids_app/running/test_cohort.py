"""A cohort is finished person by person, among the settings of a cluster."""

import json
import os
import re
import subprocess

import pytest

from tests.datasets import command, preprocessed_dataset, write

pytestmark = pytest.mark.slow
PEOPLE, CPUS = 6, 2


@pytest.fixture(scope="module")
def watched(tmp_path_factory):
    """The output folder, and each line said with the cached people and the reports at that time."""
    folder = tmp_path_factory.mktemp("cohort")
    root, out = preprocessed_dataset(folder / "data", PEOPLE), folder / "out"
    write(folder / ".nipype/nipype.cfg", "[execution]\nhash_method = nonsense\n")
    plugin = write(folder / "plugin.yml", "plugin: LegacyMultiProc")
    release = {"ISOBRAIN_COMMIT": "0abc", "ISOBRAIN_IMAGE": "lab/isobrain:v1"}
    options = ["--skip-bids-validation", "--nprocs", CPUS, "--use-plugin", plugin, "-v"]
    with subprocess.Popen(
        command(root, out, "participant", "--contrast", "a=a", *options),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | release | {"HOME": str(folder)},
    ) as process:
        moments = [
            (line, len(list(out.glob(".work/isobrain/sub-*"))), len(list(out.glob("sub-*.html"))))
            for line in process.stdout
        ]
    assert process.returncode == 0, moments
    return out, moments


def test_the_cache_holds_no_more_people_than_there_are_cpus(watched):
    assert 0 < max(cached for _, cached, _ in watched[1]) <= CPUS


def test_the_first_report_is_ready_before_the_last_person_is_begun(watched):
    steps = [reports for line, _, reports in watched[1] if re.match(r"sub-06\S+: \w+$", line)]
    assert steps[0] > 0


def test_progress_counts_the_people_and_the_time_left(watched):
    said = "".join(line for line, *_ in watched[1])
    counts = re.findall(rf"(\d+) of {PEOPLE} people are done, with about \d+ min left", said)
    assert counts == [str(done) for done in range(1, PEOPLE)]


def test_the_results_name_the_image_that_made_them(watched):
    (made_by,) = json.loads((watched[0] / "dataset_description.json").read_text())["GeneratedBy"]
    assert made_by["Container"] == {"Type": "docker", "Tag": "lab/isobrain:v1"}
    assert "0abc" in made_by["Description"]
