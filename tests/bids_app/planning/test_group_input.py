"""Whose maps go into a band, and with which covariates."""

import numpy as np
import pytest

from bids_app.analyses import plan_group
from bids_app.discovery.dataset import participants_in
from bids_app.files.records import Record
from bids_app.settings import Settings
from bids_app.user.errors import UserError
from tests.datasets import said, save, write
from workflows.engine.findings import Findings, Measure
from workflows.engine.inputs import Options
from workflows.engine.tables import table_text

PEOPLE = range(1, 25)


def maps(root, name=lambda n: "task-t_space-S", folder="sub-{n}/func", people=PEOPLE):
    write(root / "dataset_description.json", {"DatasetType": "derivative"})
    for n in people:
        file = f"sub-{n:02}_{name(n)}_contrast-c_stat-effect_statmap.nii.gz"
        save(root / folder.format(n=f"{n:02}") / file, np.ones((2, 2, 2)))
    return root


def table(path, columns, row):
    write(
        path, table_text(["participant_id", *columns], [(f"sub-{n:02}", *row(n)) for n in PEOPLE])
    )


def plan(root, **settings):
    settings = Settings(root, root / "out", "group", **settings)
    return plan_group(settings, Options(), participants_in(root))


def family(job):
    assert job.graph, said([job])
    return job.graph.keywords["family"]


def estimate(job, values):
    """The contrast's value for people whose maps hold these."""
    planned_family = family(job)
    return (
        np.linalg.lstsq(np.array(planned_family.design), list(values))[0] @ planned_family.contrast
    )


def sizes(jobs):
    return {family(job).label.split("_space")[0]: len(family(job).people) for job in jobs}


@pytest.mark.parametrize(
    ("entity", "expected"),
    [
        (lambda n: f"_acq-{'AB'[n > 20]}", {"task-t": 24, "task-t_acq-A": 20}),
        (lambda n: f"_dir-{'AB'[n > 12]}", {"task-t": 24, "task-t_dir-A": 12, "task-t_dir-B": 12}),
        (lambda n: "_acq-B" * (n > 20), {"task-t": 20, "task-t_acq-any": 24}),
        (lambda n: "_acq-B" * (n > 2), {"task-t": 24, "task-t_acq-B": 22}),
    ],
)
def test_sites_get_one_band_and_keep_their_own(tmp_path, entity, expected):
    jobs = plan(maps(tmp_path, lambda n: f"task-t{entity(n)}_space-S"))
    assert sizes(jobs) == expected
    assert "pooled in one band" in said(jobs)


def test_protocols_stay_apart_if_someone_has_both(tmp_path):
    maps(tmp_path, lambda n: "task-t_acq-A_space-S")
    maps(tmp_path, lambda n: "task-t_acq-B_space-S", people=range(1, 9))
    assert sizes(jobs := plan(tmp_path)) == {"task-t_acq-A": 24, "task-t_acq-B": 8}
    assert "--pool acq" in said(jobs)
    assert sizes(plan(tmp_path, pool=("acq",))) == {"task-t": 24}


@pytest.mark.parametrize("runs", [["run-1_task-t", "run-2_task-t"], ["task-t"]])
def test_of_fitlins_nodes_the_persons_own_is_used(tmp_path, runs):
    for run in runs:
        maps(tmp_path, lambda n, run=run: run, "node-runLevel/sub-{n}")
    maps(tmp_path, lambda n: "task-t", "node-subjectLevel/sub-{n}")
    save(tmp_path / "node-dataLevel/contrast-c_stat-effect_statmap.nii.gz", np.ones((2, 2, 2)))
    made_by = {"Name": "FitLins", "Parameters": {"space": "MNI152NLin2009cAsym"}}
    write(tmp_path / "dataset_description.json", {"PipelineDescription": made_by})
    job, by_region = plan(tmp_path)
    assert family(by_region).atlas == "cerebra"
    assert family(job).in_mni
    assert [path.parts[-3] for path in job.sources] == ["node-subjectLevel"] * 24


@pytest.mark.parametrize("expression", ["site[2] - site[1]", "south - (north + north) / 2"])
def test_coded_groups_are_factors(tmp_path, expression):
    table(
        maps(tmp_path) / "participants.tsv", ["site"], lambda n: [f"{n % 3 + 1}" + ".0" * (n > 9)]
    )
    write(
        tmp_path / "participants.json",
        {"site": {"Levels": {"1": "north", "2": "south", "3": "west"}}},
    )
    (job,) = plan(tmp_path, group_contrast=expression)
    assert estimate(job, [(0, 7, 1)[n % 3] for n in PEOPLE]) == pytest.approx(7)


def test_two_codes_keep_their_slope(tmp_path):
    table(maps(tmp_path) / "participants.tsv", ["ill"], lambda n: [n % 2])
    write(tmp_path / "participants.json", {"ill": {"Levels": {"0": "no", "1": "yes"}}})
    (job,) = plan(tmp_path, group_contrast="ill")
    assert estimate(job, [5 * (n % 2) for n in PEOPLE]) == pytest.approx(5)


@pytest.mark.parametrize("expression", ["male - female", "M - F", "sex[m] - sex[f]"])
def test_the_spellings_of_sex_are_one_level_and_a_capped_age_a_number(tmp_path, expression):
    spellings = ["M", "f", "male", "FEMALE", "m", "F"]
    rows = {n: [spellings[n % 6], "89+" if n == 3 else 30 + n] for n in PEOPLE}
    table(maps(tmp_path) / "participants.tsv", ["sex", "age"], rows.get)
    (job,) = plan(tmp_path, covariates=("age",), group_contrast=expression)
    values = [4 * (n % 2 == 0) + (89 if n == 3 else 30 + n) for n in PEOPLE]
    assert estimate(job, values) == pytest.approx(4)
    assert "89+ as 89 for sub-03" in " ".join(job.checks.warnings)


@pytest.mark.parametrize(("sessions", "factor"), [(("a",), 1), (("b",), 3), ((), 2)])
def test_ages_come_from_the_chosen_session_and_scores_from_phenotype(tmp_path, sessions, factor):
    for session in "ab":
        maps(
            tmp_path,
            lambda n, session=session: f"ses-{session}_task-t_space-S",
            f"sub-{{n}}/ses-{session}/func",
        )
    table(tmp_path / "participants.tsv", ["age"], lambda n: [99 - n])
    table(tmp_path / "phenotype/tests.tsv", ["iq"], lambda n: [n % 5])
    for n in PEOPLE:
        rows = f"session_id\tage\nses-a\t{n}\nses-b\t{3 * n}\n"
        write(tmp_path / f"sub-{n:02}/sub-{n:02}_sessions.tsv", rows)
    (job,) = plan(tmp_path, session_label=sessions, covariates=("iq",), group_contrast="age")
    assert estimate(job, [factor * n + 9 * (n % 5) for n in PEOPLE]) == pytest.approx(1)
    with pytest.raises(UserError, match="They have: age, iq"):
        plan(tmp_path, covariates=("height",))


def test_tables_print_no_digits_of_rounding():
    cells = [float(np.float32(0.0792)) * 3.5000002, 1_234_567, 1 / 3]
    assert table_text(["a", "b", "c"], [cells]) == "a\tb\tc\n0.2772\t1234567\t0.333333\n"


@pytest.mark.parametrize(
    ("entity", "expression"),
    [("task-{}", "b - a"), ("task-t_acq-{}", "acq[b] - acq[a]"), ("ses-{}_task-t", "b - a")],
)
def test_a_pair_may_be_of_any_entity_and_its_runs_share_a_weight(tmp_path, entity, expression):
    for label, run in (("a", 1), ("b", 1), ("b", 2), ("c", 1)):
        name = f"{entity.format(label)}_run-{run}_space-S"
        maps(tmp_path, lambda n, name=name: name)
    (job,) = plan(tmp_path, paired=expression)
    assert "bMinusA" in str(job.name)
    assert family(job).weights == ((-1, 0.5, 0.5),) * 24
    assert "were averaged" in " ".join(job.checks.warnings)


def test_a_pair_or_a_choice_of_maps_that_matches_nothing_says_what_there_is(tmp_path):
    for task in "ab":
        maps(tmp_path, lambda n, task=task: f"task-{task}_space-S")
    assert sizes(plan(tmp_path, maps=("task-b",))) == {"task-b": 24}
    with pytest.raises(UserError, match=r"These maps have: task\[a\], task\[b\]"):
        plan(tmp_path, paired="a - z")
    with pytest.raises(UserError, match=r"--maps FA matches no map.*task-a_space-S"):
        plan(tmp_path, maps=("FA",))


def test_what_people_study_comes_first(tmp_path):
    maps(tmp_path)
    kinds = ["label-CSF_probseg", "param-md_dwimap", "param-fa_dwimap", "label-L_mask"]
    for n in PEOPLE:
        for kind in (*kinds, "label-GM_density"):
            save(tmp_path / f"sub-{n:02}/anat/sub-{n:02}_space-S_{kind}.nii.gz", np.ones((2, 2, 2)))
    assert [job.title for job in plan(tmp_path)] == [
        *("C", "Grey-matter density", "Lesion frequency", "Fractional anisotropy"),
        *("Mean diffusivity", "CSF probability"),
    ]


def test_our_own_measures_can_be_covariates(tmp_path):
    table(maps(tmp_path) / "participants.tsv", ["age"], lambda n: [n % 7])
    for n in PEOPLE:
        measures = [
            Measure("intracranial_ml", 1300 + n**2, ""),
            Measure("has_skull", int(n != 3), ""),
            Measure("skull_in_view", {3: 0, 4: 0.8}.get(n, 1), ""),
        ][: 2 if n == 5 else 3]
        record = Record(f"sub-{n:02}_tissue", "", "complete", Findings(measures=measures))
        record.save(tmp_path / f"sub-{n:02}/log/{record.name}.json")
    (job,) = plan(tmp_path, covariates=("intracranial_ml",), group_contrast="age")
    assert estimate(job, [n**2 + 2 * (n % 7) for n in PEOPLE]) == pytest.approx(2)
    assert "sub-03 shows no skull" in (warned := " ".join(job.checks.warnings))
    assert "of sub-04 shows only part of the skull" in warned
    assert "earlier release measured the intracranial_ml of sub-05," in warned
