"""The array script against stand-ins for SLURM and Apptainer, which record what they are given."""

import csv
import os
import subprocess
from pathlib import Path

import pytest

from bids_app.commands.parser import build_parser, parse_settings
from bids_app.user import arguments
from tests.datasets import write

SCRIPT = Path(__file__).parents[2] / "scripts/slurm_array.sh"
RECORD = 'printf "%s\\0" "$@" >> "$CALLS/$(basename "$0")"; echo >> "$CALLS/$(basename "$0")"'
STAND_INS = {
    "scontrol": 'echo "MaxArraySize            = 3"',
    "apptainer": RECORD,
    "isobrain": RECORD,
    "sbatch": RECORD
    + """
last=1
while [[ $1 != /dev/stdin ]]; do
    [[ $1 == --array ]] && last=${2#1-}
    [[ $1 == --chdir ]] && cd "$2"
    shift
done
script=$(cat)
for task in $(seq "$last"); do SLURM_ARRAY_TASK_ID=$task bash -c "$script" "$@"; done
wc -l < "$CALLS/sbatch"
""",
}


@pytest.fixture
def submit(tmp_path):
    for name, text in STAND_INS.items():
        write(tmp_path / "bin" / name, f"#!/bin/bash\n{text}\n").chmod(0o755)
    for number in range(1, 6):
        (tmp_path / f"my data/sub-{number}").mkdir(parents=True)
    (calls := tmp_path / "calls").mkdir()
    write(tmp_path / "isobrain.sif", "")

    def submit(*options, **variables):
        environment = {"PATH": f"{tmp_path}/bin:{os.environ['PATH']}", "CALLS": calls} | variables
        words = [SCRIPT, "my data", "out", *options]
        subprocess.run(words, cwd=tmp_path, env=environment, check=True, capture_output=True)
        return {
            path.name: [line.split("\0")[:-1] for line in path.read_text().splitlines()]
            for path in calls.iterdir()
        }

    return submit


def test_a_cohort_larger_than_an_array_runs_whole_before_its_group(submit):
    calls = submit(MEMORY="8192")
    *people, group = map(parse_settings, calls["isobrain"])
    assert [settings.participant_label for settings in people] == [(label,) for label in "12345"]
    assert (group.analysis_level, group.memory_gb) == ("group", 8)
    assert "afterany:1:2:3" in calls["sbatch"][-1]


@pytest.mark.parametrize(
    "words", [["--participant-label", "2", "sub-4"], ["--participant_label=2"]]
)
def test_only_the_chosen_people_are_submitted(submit, words):
    *people, group = map(parse_settings, submit(*words, "-v")["isobrain"])
    assert [settings.participant_label[0] for settings in people] == list(group.participant_label)
    assert group.participant_label == parse_settings(["a", "b", "group", *words]).participant_label


def test_options_reach_the_container_as_typed_with_every_path_shown(submit, tmp_path, monkeypatch):
    options = ["--contrast", "a=$HOME - `id`", "--thresholds", "-0.5", "1", "--alpha=0.1"]
    paths = []
    for action in build_parser()._actions:
        if action.type is arguments.path and action.option_strings:
            options.append(action.option_strings[0])
            for number in range(2 if action.nargs in (2, "+") else 1):
                options.append(f'{action.dest}, "a:b"/{number}')
                paths.append(tmp_path / options[-1])
                paths[-1].mkdir(parents=True)
    call = submit(*options, IMAGE="isobrain.sif")["apptainer"][-1]
    image = call.index(str(tmp_path / "isobrain.sif"))
    given = parse_settings(call[image + 1 :])

    monkeypatch.chdir(tmp_path)
    assert given == parse_settings(["my data", "out", "group", "--nprocs=2", "--mem=8G", *options])
    assert "--no-eval" in call[:image]
    mounts = csv.reader(word for word in call[:image] if word.startswith("type=bind"))
    shown = [mount[2].removeprefix("dst=") for mount in mounts]
    for path in [*paths, given.bids_dir, given.output_dir]:
        assert any(path.is_relative_to(folder) for folder in shown), path


def test_a_path_that_is_missing_is_refused_before_anything_is_submitted(submit, tmp_path):
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        submit("--derivatives", "fmriprep")
    assert b"--derivatives names fmriprep" in refusal.value.stderr
    assert not list((tmp_path / "calls").iterdir())
