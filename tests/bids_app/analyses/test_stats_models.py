"""BIDS Stats Models, from the file to the maps."""

import json
import shutil

import numpy as np
import pytest

from bids_app.plans import plan_group
from bids_app.settings import Settings
from bids_app.user.errors import Exit, UserError
from isobrain.bold.confounds import MOTION_COLUMNS
from tests.datasets import (
    ACTIVE,
    EVENTS,
    load,
    map_dataset,
    planned,
    preprocessed_dataset,
    run,
    said,
    save,
    slab_dataset,
    slab_series,
    write,
)
from workflows.engine.inputs import Options

A, B = "trial_type.a", "trial_type.b"
FACTOR = {"Name": "Factor", "Input": ["trial_type"]}
CONVOLVE = {"Name": "Convolve", "Input": [A, B]}
QUICK = ("--skip-bids-validation", "--nprocs", 1)


def contrast(name, terms, weights):
    return {"Name": name, "ConditionList": terms, "Weights": weights, "Test": "t"}


def model(*higher, instructions=(FACTOR, CONVOLVE), x=(A, B, "trans_*", "rot_*", 1), **more):
    first = {
        "Level": "Run",
        "Name": "run",
        "GroupBy": ["run", "subject"],
        "Transformations": {"Transformer": "pybids-transforms-v1", "Instructions": instructions},
        "Model": {"X": x, "Options": {"HighPassFilterCutoffHz": 0.01}},
        "Contrasts": [contrast("d", [A, B], [1, "-1/1"])],
    }
    return {"Name": "m", "BIDSModelVersion": "1.0.0", "Nodes": [first | more, *higher]}


def task_of(root, content):
    (job,) = planned(root, model=write(root / "model.json", content))
    assert job.graph, said([job])
    return job.graph.keywords["task"]


@pytest.mark.slow
def test_a_model_and_the_same_flags_give_the_same_maps(tmp_path):
    raw = slab_dataset(tmp_path / "raw")
    ratings = (1, 4, 2, "n/a", 6, 9)
    lines = [f"{o}\t{d}\t{c}\t{r}\n" for (o, d, c), r in zip(EVENTS, ratings, strict=True)]
    write(raw / "task-t_events.tsv", "onset\tduration\ttrial_type\trating\n" + "".join(lines))
    instructions = [
        *(
            step
            for condition in "ab"
            for step in (
                {"Name": "Filter", "Input": "rating", "Query": f"trial_type == '{condition}'"}
                | {"By": "trial_type", "Output": f"r_{condition}"},
                {"Name": "Demean", "Input": f"r_{condition}"},
            )
        ),
        FACTOR,
        {"Name": "Convolve", "Input": ["trial_type.*", "r_?"], "Derivative": True},
    ]
    content = model(
        instructions=instructions,
        x=["trial_type.*", "r_*", *MOTION_COLUMNS, 1],
        Contrasts=[contrast("d", [A, B], [1, -1]), contrast("r", ["r_a"], [1])],
    )
    flags = ("--contrast", "d=a-b", "r=a_x_rating", "--modulators", "rating", "--time-derivative")
    run(raw, tmp_path / "flags", "participant", *QUICK, *flags, "--high-pass", 100)
    run(raw, tmp_path / "model", "participant", *QUICK, "--model", write(raw / "m.json", content))
    for pattern in ("d_stat-z", "r_stat-effect", "d_stat-lower"):
        first, second = (
            load(tmp_path / folder, f"*/func/*{pattern}*.gz") for folder in ("flags", "model")
        )
        assert np.allclose(first, second, atol=1e-3, equal_nan=True)
        assert np.nanmax(first) > 0


PUBLISHED = {
    "fitlins-ds000003_model-001": (
        "rhymejudgment",
        {"trial_type": ("word", "pseudoword")},
        "wordGtPseudo",
    ),
    "fitlins-ds000030_model-001": (
        "bart",
        {"trial_type": ("BALOON",) * 2, "action": ("ACCEPT", "EXPLODE")},
        "acceptVsExplode",
    ),
    "fitlins-ds000114_model-001": (
        "fingerfootlips",
        {"trial_type": ("Finger", "Foot", "Finger", "Lips")},
        "sessionDiff",
    ),
    "fitlins-ds000117_model-001": (
        "facerecognition",
        {"stim_type": ("FAMOUS", "SCRAMBLED", "UNFAMILIAR", "SCRAMBLED")},
        "faceVsScram",
    ),
    "model-example": (
        "stroop",
        {
            "incongruent": (1, 0),
            "congruent": (0, 1),
            "nuissance1": (1, 2, 5),
            "nuissance2": (3, 1, 1, 0),
        },
        "incongruentVsCongruent",
    ),
    "model-walkthrough": ("simon", {"incongruent": (1, 0), "congruent": (0, 1)}, "IvC"),
}


def study_for(root, task, columns, people=1):
    """fMRIPrep's results for two sessions. Only the first has the planted effect."""
    preprocessed_dataset(root, 0)
    shutil.move(root / "task-t_bold.json", root / f"task-{task}_bold.json")
    lines = [
        [onset, duration, *(values[at % len(values)] for values in columns.values())]
        for at, (onset, duration, _) in enumerate(EVENTS)
    ]
    table = "".join(
        "\t".join(map(str, row)) + "\n" for row in [["onset", "duration", *columns], *lines]
    )
    write(root / f"task-{task}_events.tsv", table)
    names = [*MOTION_COLUMNS, "framewise_displacement", *(f"a_comp_cor_0{n}" for n in range(6))]
    for number in range(1, people + 1):
        for seed, session in enumerate(("test", "retest"), start=2 * number):
            stem = f"sub-0{number}/ses-{session}/func/sub-0{number}_ses-{session}_task-{task}"
            series = slab_series(seed)
            save(
                root / f"{stem}_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz",
                series if session == "test" else series[::-1, ::-1],
            )
            values = np.random.default_rng(seed).normal(0, 0.01, (60, len(names)))
            path = root / f"{stem}_desc-confounds_timeseries.tsv"
            np.savetxt(path, values, delimiter="\t", header="\t".join(names), comments="")
    return root


@pytest.mark.parametrize("name", PUBLISHED)
def test_each_published_model_is_planned_at_both_stages(data, tmp_path, name):
    task, columns, label = PUBLISHED[name]
    path = data / "statsmodels" / f"{name}_smdl.json"
    jobs = planned(study_for(tmp_path / "raw", task, columns), model=path)
    assert all(job.graph for job in jobs), said(jobs)
    made = [
        product.path for job in jobs for product in job.products.values() if not callable(product)
    ]
    assert any(f"contrast-{label}_stat-effect" in path.name for path in made)
    assert "was skipped" not in said(jobs)
    assert ("does not convolve" in said(jobs)) == name.startswith("model")

    people, maps = [f"0{number}" for number in range(1, 7)], map_dataset(tmp_path / "maps", [])
    for person in people:
        for effect in (path for path in made if "stat-effect" in path.name):
            save(maps / str(effect).replace("sub-01", f"sub-{person}"), np.ones((2, 2, 2)))
    settings = Settings(maps, tmp_path / "out", "group", model=path)
    if "walkthrough" in name:  # Its Input keeps three people, who are too few.
        assert "3" in said(plan_group(settings, Options(), people))
        return
    bands = plan_group(settings, Options(), people)
    assert all(job.graph for job in bands), said(bands)
    # Its F contrast is over several of the people's contrasts.
    expected = {label, "taskVsBaseline", None} if "ds000003" in name else {label}
    assert {job.name.get("contrast") for job in bands} == expected


@pytest.mark.slow
def test_sessions_are_compared_and_each_level_has_its_maps(data, tmp_path):
    name, out = "fitlins-ds000114_model-001", tmp_path / "out"
    raw = study_for(tmp_path / "raw", *PUBLISHED[name][:2])
    run(raw, out, "participant", *QUICK, "--model", data / "statsmodels" / f"{name}_smdl.json")
    test, retest = (
        load(out, f"*/ses-{session}/func/*stat-effect*.gz") for session in ("test", "retest")
    )
    change = load(out, "*/func/*sessionDiff_stat-effect*.gz")
    assert np.allclose(change, test - retest, atol=1e-4)
    assert change[ACTIVE].mean() == pytest.approx(3, abs=0.5)
    assert np.nanmedian(load(out, "*/func/*sessionDiff_stat-lower*.gz")[ACTIVE]) > 0
    chosen = ("--session-label", "test", "--model", data / "statsmodels" / f"{name}_smdl.json")
    assert "holds the session retest" in run(raw, out, "group", *chosen, expect=Exit.USAGE)


def changed(content, place, **items):
    content = json.loads(json.dumps(content))
    target = content
    for key in place:
        target = target[key]
    target |= items
    return content


RUN, X = ("Nodes", 0), ("Nodes", 0, "Model")
SUBJECT = {"Level": "Subject", "Name": "s", "GroupBy": ["subject", "contrast"]}


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (changed(model(), X, Formula="a + b"), "Formula"),
        (changed(model(), (*X, "Options"), LowPassFilterCutoffHz=0.1), "LowPassFilterCutoffHz"),
        (changed(model(), (*X, "Options"), HighPassFilterCutoffHz=128), "HighPassFilterCutoffHz"),
        (changed(model(), X, HRF={"Variables": ["trial_type.*"], "Model": "fir"}), "fir"),
        (changed(model(), (), Input={"hand": "left"}), "hand"),
        (changed(model(), RUN, Contrast=[{}]), "Contrast"),
        (changed(model(), (*RUN, "Contrasts", 0), Weights=[1]), "Weights"),
        (model(instructions=[FACTOR, CONVOLVE | {"Dispersion": True}]), "Dispersion"),
        (model(instructions=[FACTOR | {"Colour": "red"}]), "colour"),
        (model(instructions=[{"Name": "Whiten", "Input": "trial_type"}]), "Whiten"),
        (model(instructions=[{"Name": "Convolve", "Input": "trial_type"}]), "Apply Factor"),
        (model(x=[A, B, "a_comp_cor_00"]), "a_comp_cor_00"),
        (model(x=[A]), f"{B}, which is not in X"),
        (model(SUBJECT | {"Model": {"X": ["dose"]}, "DummyContrasts": {"Test": "t"}}), "dose"),
        (model(SUBJECT | {"Model": {"X": ["dose"]}}), "dose"),
        (model(SUBJECT | {"GroupBy": ["subject", "hand"]}), "GroupBy hand"),
    ],
)
def test_what_is_not_done_is_refused_by_name(tmp_path, content, named):
    try:
        jobs = planned(slab_dataset(tmp_path), model=write(tmp_path / "model.json", content))
        assert not any(job.graph for job in jobs)
        told = said(jobs)
    except UserError as error:
        told = str(error)
    assert named in told
    assert "model.json" in told


def test_the_input_chooses_runs_and_a_level_may_be_missing_from_one(tmp_path):
    stem = "sub-01/func/sub-01_task-t_run-"
    slab_dataset(tmp_path, [f"{stem}{number}" for number in (1, 2, 3)])
    write(tmp_path / f"{stem}2_events.tsv", "onset\tduration\ttrial_type\n6\t10\ta\n30\t2\tn/a\n")
    task = task_of(tmp_path, model() | {"Input": {"run": [1, 2], "task": "t"}})
    assert [run.conditions for run in task.runs] == [{A, B}, {A}]
    assert [(part.entities, part.contrasts) for part in task.parts] == [({"run": "1"}, ("d",))]


def test_confounds_are_transformed_and_unconvolved_events_stay_boxes(tmp_path):
    scale = {"Name": "Scale", "Input": "trans_x", "Output": "x"}
    content = model(instructions=[FACTOR, scale], x=[A, B, "x", 1])
    (only_run,) = task_of(preprocessed_dataset(tmp_path), content).runs
    assert np.std(only_run.preprocessed.confounds["x"], ddof=1) == pytest.approx(1)
    assert only_run.regressors[A][:10] == (0, 0, 0, 1, 1, 1, 1, 1, 0, 0)


@pytest.mark.parametrize(
    ("x", "terms", "weights"),
    [
        ([1, "age", "sex.M"], ["sex.M"], [1]),
        ([1, "age", "sex.M"], ["age"], [10]),
        (["sex.*"], ["sex.F", "sex.M"], [1, -1]),
        ([1, "sex.M"], [1], [1]),
        ([1, "age", "sex.M", "both"], ["both"], [1]),
        ([1, "age", "sex.M", "both"], [1, "age", "sex.M"], [1, 2, 3]),
    ],
)
def test_a_dataset_node_estimates_what_its_own_matrix_would(tmp_path, random, x, terms, weights):
    values, ages, male = random.normal(size=12), random.uniform(20, 70, 12), np.arange(12) % 3 == 0
    maps = map_dataset(tmp_path / "maps", np.ones((12, 2, 2, 2)))
    people = [f"{number:02}" for number in range(1, 13)]
    lines = [f"sub-{p}\t{a}\t{'FM'[int(m)]}\n" for p, a, m in zip(people, ages, male, strict=True)]
    write(maps / "participants.tsv", "participant_id\tage\tsex\n" + "".join(lines))
    product = [{"Name": "Product", "Input": ["age", "sex.M"], "Output": "both"}] * ("both" in x)
    node = {
        "Level": "Dataset",
        "Name": "all",
        "GroupBy": ["contrast"],
        "Transformations": {"Instructions": [{"Name": "Factor", "Input": "sex"}, *product]},
        "Model": {"X": x},
        "Contrasts": [contrast("asked", terms, weights)],
    }
    path = write(tmp_path / "model.json", model(node, Contrasts=[contrast("c", [A], [1])]))
    job, _ = plan_group(Settings(maps, tmp_path / "out", "group", model=path), Options(), people)
    family = job.graph.keywords["family"]
    ours = family.contrast @ np.linalg.lstsq(np.array(family.design), values)[0]
    columns = {1: np.ones(12), "age": ages, "sex.M": 1.0 * male, "sex.F": 1.0 * ~male}
    columns["both"] = ages * male
    names = ["sex.F", "sex.M"] if x == ["sex.*"] else x
    fitted = np.linalg.lstsq(np.column_stack([columns[name] for name in names]), values)[0]
    assert ours == pytest.approx(np.dot([fitted[names.index(term)] for term in terms], weights))


GAPS = "onset\tduration\ttrial_type\tcorrect\n" + "".join(
    f"{6 + 12 * row}\t6\t{kind}\t{correct}\n"
    for row, (kind, correct) in enumerate(
        zip(
            ["a", "b", "n/a", "c", "a", "b", "c", "n/a"],
            ["1", "0", "1", "n/a", "0", "1", "n/a", "0"],
            strict=True,
        )
    )
)


@pytest.mark.parametrize(
    "instructions",
    [
        [FACTOR | {"Constraint": "drop_one"}],
        [FACTOR | {"Constraint": "mean_zero", "RefLevel": "b"}],
        [{"Name": "Not", "Input": ["correct"], "Output": ["wrong"]}],
        [FACTOR, {"Name": "Not", "Input": [A], "Output": ["other"]}],
        [FACTOR, {"Name": "Demean", "Input": [A]}],
        [{"Name": "Factor", "Input": ["correct"]}],
    ],
)
def test_rows_with_gaps_give_pybids_own_design(tmp_path, instructions):
    from bids import BIDSLayout
    from bids.modeling.transformations import TransformerManager
    from bids.utils import convert_JSON

    write(slab_dataset(tmp_path) / "task-t_events.tsv", GAPS)
    (theirs,) = BIDSLayout(tmp_path, validate=False).get_collections("run", types="events")
    before = {name: variable.values.copy() for name, variable in theirs.variables.items()}
    theirs = TransformerManager().transform(theirs, list(map(convert_JSON, instructions)))
    made = [name for name in theirs.variables if name not in before]
    assert made
    contrasts = [contrast("c", made[:1], [1])]
    task = task_of(tmp_path, model(instructions=instructions, x=[*made, 1], Contrasts=contrasts))
    assert set(task.runs[0].regressors) == set(made)
    for name, ours in task.runs[0].regressors.items():
        expected = theirs[name].to_dense(0.5).values.to_numpy(float).ravel()
        assert np.allclose(ours, expected), name


def test_a_derivative_in_the_models_hrf_is_fitted(tmp_path):
    hrf = {"Variables": [A, B], "Model": "spm + derivative"}
    content = changed(model(instructions=[FACTOR], x=[A, B, 1]), X, HRF=hrf)
    regressors = task_of(slab_dataset(tmp_path), content).runs[0].regressors
    assert set(regressors) == {A, B, f"{A}_derivative", f"{B}_derivative"}


@pytest.mark.parametrize(("group_by", "jobs"), [(["subject"], 1), (["subject", "session"], 2)])
def test_sessions_are_pooled_unless_group_by_names_them(tmp_path, group_by, jobs):
    slab_dataset(tmp_path, [f"sub-01/ses-{s}/func/sub-01_ses-{s}_task-t" for s in "12"])
    assert len(planned(tmp_path, model=write(tmp_path / "m.json", model(GroupBy=group_by)))) == jobs


@pytest.mark.parametrize("group_by", [["run", "subject"], ["run", "subject", "task"]])
def test_a_model_that_would_pool_tasks_is_refused(tmp_path, group_by):
    slab_dataset(tmp_path, [f"sub-01/func/sub-01_task-{task}" for task in "tu"])
    for ending in ("bold.json", "events.tsv"):
        shutil.copyfile(tmp_path / f"task-t_{ending}", tmp_path / f"task-u_{ending}")
    jobs = planned(tmp_path, model=write(tmp_path / "m.json", model(GroupBy=group_by)))
    assert ("pool the tasks t and u" in said(jobs)) == ("task" not in group_by)
    assert all(bool(job.graph) == ("task" in group_by) for job in jobs)
