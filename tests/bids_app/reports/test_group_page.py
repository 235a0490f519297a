"""A study's pages in real Chromium: what they lead with, and the ways between them."""

import numpy as np
import pytest

from bids_app.files.names import BidsName
from bids_app.files.records import Record, record_path
from bids_app.reports import write_report
from tests.bids_app.reports.browser import (
    cells,
    covered_or_cut,
    needs_chromium,
    opened,
    saved,
    settled,
)
from tests.datasets import MAP, map_dataset, run, save, write
from workflows.engine.findings import Findings, Measure

pytestmark = [pytest.mark.slow, needs_chromium]
PEOPLE = [f"sub-{number:02}" for number in range(1, 21)]
LONG_NAME = "Left Posterior Part of the Superior Temporal Sulcus"
LIMIT = "These voxels are coarse."


def write_person(out, person, random):
    """sub-03 has a small brain, and sub-09 moved more than the others, though not too much."""
    volume = 900 if person == "sub-03" else random.uniform(1400, 1600)
    motion = 0.4 if person == "sub-09" else random.uniform(0.08, 0.12)
    measures = [
        Measure("signal_ml", volume, "Volume with signal", "mL"),
        Measure("mean_fd_mm", motion, "Mean framewise displacement", "mm", most=0.5),
    ]
    findings, name = Findings(measures=measures), BidsName.of(f"{person}_task-t_activation")
    findings.warn_of_limits(LIMIT)
    record = Record(str(name), "Activation", "complete", findings, provenance={"inputs": {}})
    record.save(record_path(out, person, name))
    write_report(out, person)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Everyone responds in one corner and has much FA in another, and the groups do not differ."""
    folder, random = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    effects, out = random.normal(size=(len(PEOPLE), 12, 12, 12)), folder / "out"
    effects[:, :3, :3, :3] += 3
    root = map_dataset(folder / "maps", effects)
    groups = "".join(f"{person}\t{'ab'[number % 2]}\n" for number, person in enumerate(PEOPLE))
    write(root / "participants.tsv", f"participant_id\tgroup\n{groups}")
    for person in PEOPLE:
        stem = f"{root}/{person}/dwi/{person}"
        fa = np.linspace(0.2, 0.8, 12) + random.normal(0, 0.02, (12, 12, 12))
        save(root / f"{stem}_space-MNI152NLin6Asym_model-tensor_param-fa_dwimap.nii.gz", fa)
        table = "".join(
            f"{index}\t{name}\t{random.normal(0.5, 0.02)}\t{random.normal(8e-4, 2e-5)}\n"
            for index, name in enumerate([LONG_NAME, "B", "C"], start=1)
        )
        write(root / f"{stem}_seg-hcp1065_model-tensor_means.tsv", f"index\tname\tfa\tmd\n{table}")
    write(root / MAP.format("07", "07").replace(".nii.gz", ".json"), {"Parameters": {"fwhm": 8}})
    quick = "group", "--n-boot", 200
    run(root, out, *quick)
    for person in PEOPLE:
        write_person(out, person, random)
    run(root, out, *quick, "--maps", "seg-hcp1065", "--group-contrast", "b - a")
    return out


@pytest.fixture
def page(study):
    with opened(study / "group.html", "--disable-3d-apis") as page:
        yield page


def test_a_question_without_an_answer_leads_and_plain_means_are_descriptions(page):
    said = page.inner_text("#summary")
    assert said.index("b minus a: nothing is sure") < said.index("C is surely above")
    assert "anisotropy is surely" not in said
    page.click("#descriptions summary")
    assert "anisotropy is surely" in page.inner_text("#descriptions")


def test_doubts_are_told_from_limits_and_say_what_differs(page):
    doubts = " ".join(page.locator("#summary li.warning").all_inner_texts())
    assert "sub-03: Far from the others in volume with signal (low)" in doubts
    assert "fwhm is not given in sub-01 and 18 more; 8 in sub-07" in doubts
    assert "sub-09" not in doubts
    assert LIMIT not in doubts
    assert LIMIT in page.inner_text("#summary")
    assert "sub-09: Far from the others in mean framewise" in page.text_content("#summary")
    assert page.locator("#strips svg[aria-label^='Mean framewise']").count() == 1
    assert "≤\N{NO-BREAK SPACE}0.5" in page.text_content("#strips")


def test_at_zero_the_sets_that_noise_fills_are_neither_drawn_nor_listed(page):
    page.fill("#threshold", "0")
    assert "not drawn" in settled(page).inner_text("#size-estimate")
    assert "not drawn" in page.inner_text("#size-outer")
    assert [row[2] for row in cells(page, "#region-table")] == ["Claim", "surely ≥ 0"]
    page.check("#draw-estimate")
    assert "best guess ≥ 0" in settled(page).inner_text("#region-table")
    page.fill("#threshold", "2")
    assert "not drawn" not in settled(page).inner_text("#size-outer")


def test_an_outliers_page_says_why_and_leads_on_and_back(page):
    page.click("#strips a[href='sub-03.html'] .outlier")
    card = page.locator(".verdict")
    card.get_by_text("Volume with signal (mL) is 900, and the cohort's median is 1").wait_for()
    assert "Passed" not in card.inner_text()
    page.click("nav a[href='#details']")
    page.reload()
    page.click("text=Next person: sub-04")
    page.wait_for_selector("text=None of this person's numbers")
    assert page.inner_text("h1") == "sub-04"
    assert "Passed" in card.inner_text()
    page.click("text=Back to the cohort")
    page.click("#summary a[href='sub-03.html']")
    page.wait_for_selector("text=lies far from the cohort in 1 number")


def test_an_address_that_was_cut_short_says_so(study, page):
    page.goto(f"{(study / 'sub-03.html').as_uri()}#cohort=%5B%7B%22pers")
    assert "cut short" in page.inner_text("#from-cohort")


def test_back_finds_the_menus_the_plot_and_the_threshold_as_they_were(page):
    page.select_option("#measure", "Mean diffusivity by tract")
    page.select_option("#map", "Fractional anisotropy")
    settled(page).select_option("#direction", "at most")
    page.fill("#threshold", "0.33")

    def state():
        menus = [settled(page).input_value(f"#{menu}") for menu in ("measure", "map", "direction")]
        tables = [page.inner_text(table) for table in ("#forest-table", "#region-table")]
        return [*menus, page.input_value("#threshold"), *tables]

    before = state()
    assert before[-2].startswith("Mean diffusivity by tract")
    assert "is at most 0.33" in before[-1]
    page.click("#strips a[href='sub-03.html'] .outlier")
    page.wait_for_selector("#from-cohort")
    page.go_back()
    assert state() == before


def test_the_forest_plot_is_saved_and_nothing_is_covered_or_cut(page):
    lines = [line.split("\t") for line in saved(page, "#forest .tsv").read_text().splitlines()]
    assert lines[0] == ["Region", "Estimate", "Lower", "Upper"]
    assert [line[0] for line in lines] == page.locator(
        "#forest tr > :first-child"
    ).all_inner_texts()
    assert LONG_NAME in saved(page, "#forest .save").read_text()
    assert covered_or_cut(page) == []
    row = page.locator("#forest tbody tr").first
    assert row.evaluate("row => getComputedStyle(row).breakInside") == "avoid"
