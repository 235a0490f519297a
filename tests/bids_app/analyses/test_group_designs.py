"""Factors, repeated measures, blocks and prior regions, on small maps with planted effects."""

import json

import numpy as np
import pytest

from bids_app.commands.app import main
from bids_app.files.records import Record
from bids_app.user.errors import UserError
from tests.bids_app.planning.test_group_input import PEOPLE, estimate, family, maps, plan, table
from tests.datasets import load, rows, run, said, save, write
from workflows.engine.findings import Findings, Measure

CELLS = [(session, task) for session in "12" for task in "ab"]


def factorial(root, people=PEOPLE):
    for session, task in CELLS:
        name = f"ses-{session}_task-{task}_space-S"
        maps(root, lambda n, name=name: name, f"sub-{{n}}/ses-{session}/func", people)
    table(root / "participants.tsv", ["arm", "kin"], lambda n: ["xyz"[n % 3], 990 + n // 2])
    return root


def test_a_missed_visit_costs_only_its_rows(tmp_path):
    factorial(tmp_path, PEOPLE[1:])
    maps(tmp_path, lambda n: "ses-1_task-a_space-S", "sub-{n}/ses-1/func", [1])
    (job,) = plan(tmp_path, formula="ses * task", group_contrast="ses:task")
    labels = family(job).rows
    assert (len(labels), len(set(family(job).blocks))) == (93, 24)
    assert estimate(job, [5 * ("ses-2 task-b" in row) for row in labels]) == pytest.approx(5)
    assert not job.checks.warnings
    assert "+1 ses[T.2]:task[T.b]" in said([job])


def test_pairing_twice_is_the_interaction(tmp_path):
    (job,) = plan(factorial(tmp_path), paired=("ses[2] - ses[1]", "b - a"))
    names = [files[""].name[7:19] for files in family(job).people[0]]
    assert dict(zip(names, family(job).weights[0], strict=True)) == {
        "ses-1_task-a": 1,
        "ses-1_task-b": -1,
        "ses-2_task-a": -1,
        "ses-2_task-b": 1,
    }
    with pytest.raises(UserError, match="given twice for task"):
        plan(tmp_path, paired=("b - a", "a - b"))


def test_a_paired_difference_may_be_repeated_over_sessions(tmp_path):
    (job,) = plan(factorial(tmp_path), paired="b - a", formula="ses", group_contrast="ses")
    assert family(job).rows[:2] == ("sub-01 ses-1", "sub-01 ses-2")
    assert set(family(job).weights) == {(-1, 1)}


def test_the_old_flags_are_shorthand(tmp_path):
    table(maps(tmp_path) / "participants.tsv", ["age", "arm"], lambda n: [n**2, "xy"[n % 2]])
    (short,) = plan(tmp_path, covariates=("age",), group_contrast="y - x")
    long, slope = plan(tmp_path, formula="age + arm", group_contrast=("y - x", "age"))
    assert family(short) == family(long)
    assert "term-age" in str(slope.name)


def test_blocks_are_labels_even_if_they_look_like_codes(tmp_path):
    job, _ = plan(factorial(tmp_path), blocks="kin", session_label=("1",))
    assert len(set(family(job).blocks)) == 13
    job, _ = plan(tmp_path, blocks="arm", session_label=("1",))
    assert "at least 6 people or blocks, and there are 3" in said([job])


@pytest.mark.parametrize(
    "node",
    [
        {"X": [1, "arm.y", "arm.z"], "of": ["arm.y", "arm.z"]},
        {"X": [1, "arm"], "Formula": "1 + arm", "of": ["arm[T.y]", "arm[T.z]"]},
        {"X": [1, "session.2", "arm.y", "arm.z"], "of": ["arm.y", "arm.z"]},
    ],
)
def test_an_f_contrast_is_the_family_of_its_rows(tmp_path, node):
    f_test = {"Name": "arms", "Test": "F", "Weights": [[1, 0], [0, 1]]}
    first = {"Level": "Run", "Name": "run", "Model": {"X": ["c"]}, "DummyContrasts": {"Test": "t"}}
    last = {
        "Level": "Dataset",
        "Name": "all",
        "GroupBy": ["contrast", "task"],
        "Model": {key: value for key, value in node.items() if key != "of"},
        "Transformations": {
            "Instructions": [
                {"Name": "Factor", "Input": ["arm", "session"][: len(node["X"]) - 2] or "arm"}
            ]
        },
        "Contrasts": [f_test | {"ConditionList": node["of"]}],
    }
    content = {"Name": "m", "BIDSModelVersion": "1.0.0", "Nodes": [first, last]}
    jobs = plan(factorial(tmp_path), model=write(tmp_path / "m.json", content), task_id=("a",))
    _, overall, *parts = jobs
    assert "term-arms" in str(overall.name)
    values = [(0, 3, 7)[int(row[4:6]) % 3] for row in family(overall).rows]
    assert len(values) == (48 if "session.2" in node["X"] else 24)
    assert [estimate(job, values) for job in parts] == pytest.approx([3, 7])


@pytest.mark.slow
def test_three_groups_in_a_prior_region(tmp_path, random):
    root, out = tmp_path / "maps", tmp_path / "out"
    write(root / "dataset_description.json", {"DatasetType": "derivative"})
    for n in range(37):
        values = random.normal(size=(6, 6, 6))
        values[:2] += 6 * (n % 3 == 2) + 99 * (n == 36)
        save(root / f"sub-{n}/func/sub-{n}_space-S_contrast-c_stat-effect_statmap.nii.gz", values)
    people = "".join(f"sub-{n}\t{'xyz'[n % 3]}\n" for n in range(37))
    write(root / "participants.tsv", f"participant_id\tarm\n{people}")
    region = save(tmp_path / "roi.nii.gz", np.indices((6, 6, 6))[1] < 3)
    flags = "--group-contrast", "arm", "--mask", region, "--exclude", "sub-36"
    assert "arm[z] - arm[y]: -1 arm[T.y], +1 arm[T.z]" in run(
        root, out, "group", *flags, "--dry-run"
    )
    run(root, out, "group", *flags, "--permutations", 200)
    planted = np.zeros((6, 6, 6), bool)
    planted[:2, :3] = True
    assert np.array_equal(load(out, "group/*term-arm_desc-threshold0_dseg.nii.gz") == 3, planted)
    assert (load(out, "group/*term-arm_desc-maxt_stat-p*.gz")[planted] < 0.01).all()
    effect, t, variance = (
        load(out, f"group/*armZMinusArmX_stat-{name}_statmap.nii.gz")
        for name in ("effect", "t", "variance")
    )
    assert np.isnan(effect[:, 3:]).all()
    assert np.allclose(t[:, :3], (effect / np.sqrt(variance))[:, :3], rtol=1e-4)
    sidecar = json.loads(next(out.glob("group/*armZMinusArmX_stat-effect*.json")).read_text())
    assert (sidecar["Parameters"]["excluded"], len(sidecar["Participants"])) == (["36"], 36)
    page = (out / "group.html").read_text()
    for words in ("prior region roi.nii.gz", "excluded: sub-36", "Design matrix", "A p by max-t"):
        assert words in page


def test_a_pilot_gets_its_tables_and_one_note(tmp_path, capsys):
    maps(tmp_path / "in", people=[1, 2, 3])
    for n in (1, 2, 3):
        findings = Findings(measures=[Measure("gm_ml", 600 + n, "")])
        record = Record(f"sub-0{n}_tissue", "", "complete", findings)
        record.save(tmp_path / f"in/sub-0{n}/log/{record.name}.json")
    assert main([str(tmp_path / "in"), str(tmp_path / "out"), "group", "--nprocs", "1"]) == 0
    assert capsys.readouterr().out.count("this pilot has only its tables") == 1
    assert len(rows(tmp_path, "out/group/tissue.tsv")) == 3
