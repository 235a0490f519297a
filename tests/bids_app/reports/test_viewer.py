"""The group page in real Chromium."""

import re

import nibabel as nib
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from isobrain.confidence import confidence_band
from isobrain.maps.meshes import fsaverage5
from tests.bids_app.reports.browser import (
    WEBGL,
    cells,
    copied,
    covered_or_cut,
    downloaded,
    needs_chromium,
    opened,
    pixels,
    saved,
    settled,
)
from tests.datasets import map_dataset, rows, run, write

pytestmark = [pytest.mark.slow, needs_chromium]
SURELY = (213, 94, 0)
HOSTILE = "<img src=x onerror=alert(1)></script>$x^$"


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """The page, and the library's bands for its volumes and for its surfaces."""
    folder, random = tmp_path_factory.mktemp("viewer"), np.random.default_rng(0)
    volumes = np.linspace(-3, 3, 12)[:, None, None] + random.normal(size=(12, 12, 13, 11))
    depth = np.concatenate([fsaverage5(side).points[:, 1] / 20 for side in "LR"])
    surfaces = (depth + random.normal(size=(12, len(depth)))).astype(np.float32)
    root = map_dataset(folder / "maps", volumes)
    for number, both in enumerate(surfaces, start=1):
        for side, values in zip("LR", np.split(both, 2), strict=True):
            name = f"sub-{number:02}_hemi-{side}_space-fsaverage5_stat-effect_statmap.func.gii"
            nib.GiftiImage(darrays=[nib.gifti.GiftiDataArray(values)]).to_filename(
                root / f"sub-{number:02}/func" / name
            )
    write(root / "task-t_statmap.json", {"Contrast": HOSTILE, "Units": "percent"})
    run(root, folder / "out", "group")
    return folder / "out/group.html", [
        confidence_band(volumes.astype(np.float32)),
        confidence_band(surfaces),
    ]


def numbers_in(text):
    return [
        float(number) for number in re.findall(r"-?[\d.]*\d", text.replace("\N{MINUS SIGN}", "-"))
    ]


def set_threshold(page, threshold):
    page.locator("#slider").fill(str(threshold))
    return settled(page)


def check_sizes(page, band, threshold):
    set_threshold(page, threshold)
    shown = [
        settled(page).inner_text(f"#size-{name}").split()[0]
        for name in ("inner", "estimate", "outer")
    ]
    regions = band.regions(threshold)
    assert shown == [
        f"{region.sum():,}" for region in (regions.inner, regions.estimated, regions.outer)
    ]


@pytest.mark.parametrize("which", [0, 1], ids=["volume", "surface"])
def test_the_slider_gives_the_librarys_sets_and_the_cursor_its_band(cohort, which):
    path, bands = cohort
    with opened(path, *WEBGL) as page:
        page.select_option("#map", index=which)
        pictures = set()
        for threshold in (0.3, 1.5, -0.8):
            check_sizes(settled(page), bands[which], threshold)
            pictures.add(page.locator("#canvas").screenshot())
        page.check("#colour-blind")
        pictures.add(settled(page).locator("#canvas").screenshot())
        assert len(pictures) == 4
        before = page.inner_text("#cursor")
        x, y = (420, 200) if which else (160, 137)
        page.click("#canvas", position={"x": x, "y": y})
        page.wait_for_function("before => cursor.textContent != before", arg=before)
        *place, estimate, _, _ = numbers_in(page.inner_text("#cursor"))
        index = tuple(round(at if which else at / 3) for at in place)
        assert estimate == pytest.approx(bands[which].estimate[index], rel=0.01)


def test_without_webgl_the_sizes_and_the_pictures_remain(cohort):
    path, bands = cohort
    with opened(path, "--disable-3d-apis") as page:
        assert "lacks WebGL" in page.inner_text("#no-picture")
        check_sizes(page, bands[0], 0.5)
        assert page.is_visible("#still")
        assert page.locator("figure img").count() >= 2


def test_a_reader_with_a_keyboard_finds_a_region_and_saves_it_for_print(cohort):
    with opened(cohort[0], *WEBGL) as page:
        row = set_threshold(page, 1.93).locator("#region-table tbody tr").nth(1)
        row.press("Enter")
        name, *_, place = row.locator("td").all_inner_texts()
        said = settled(page).inner_text("#cursor")
        assert f"({place}) mm in MNI space" in said
        assert name in said
        page.press("#canvas", "ArrowRight")
        assert numbers_in(page.inner_text("#cursor"))[0] == numbers_in(place)[0] + 2
        for button in ("#save-view", ".card .save"):
            picture = Image.open(saved(page, button))
            assert picture.width >= 2100
            assert np.asarray(picture.convert("L")).std() > 10
        assert "Qin, J. and Davenport, S." in saved(page, "a[download]").read_text()


def test_the_users_text_stays_text_in_a_narrow_window_and_in_print(cohort):
    with opened(cohort[0], "--disable-3d-apis") as page:
        assert f"{HOSTILE} is surely" in page.inner_text("#summary")
        assert HOSTILE in page.inner_text("#conclusion")
        page.set_viewport_size({"width": 380, "height": 700})
        page.locator("#details").scroll_into_view_if_needed()
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        assert page.locator("nav").bounding_box()["y"] == 0
        page.emulate_media(media="print")
        assert page.is_visible("#still")
        assert not page.is_visible("nav")
        assert covered_or_cut(page) == []


@pytest.fixture
def page(cohort):
    with opened(cohort[0], "--disable-3d-apis") as page:
        yield page


def listed(page):
    if page.is_visible("#all-regions"):
        page.check("#all-regions")
    headings, *lines = cells(settled(page), "#region-table")
    return [dict(zip(headings, line, strict=True)) for line in lines]


def test_the_table_lists_the_regions_of_any_threshold(cohort, page):
    band = cohort[1][0]
    for threshold in (1.93, -2.07):
        table, sign = listed(set_threshold(page, threshold)), np.sign(threshold)
        sets = band.regions(threshold, threshold < 0)
        expected = []
        for claim, inside in (("surely", sets.inner), ("best guess", sets.estimated)):
            pieces, count = ndimage.label(inside, np.ones((3, 3, 3)))
            for piece in (pieces == number for number in range(1, count + 1)):
                peak = ndimage.maximum_position(sign * band.estimate, piece)
                expected.append((
                    f"{claim} {'≥' if sign > 0 else '≤'} {threshold}",
                    str(piece.sum()),
                    ", ".join(str(3 * index) for index in peak),
                    f"{band.estimate[peak]:.2f}",
                ))  # fmt: skip
        columns = "Claim", "Voxels", "MNI x, y, z (mm)", "Peak (%)"
        assert len(expected) > 1
        assert sorted(tuple(map(row.get, columns)) for row in table) == sorted(expected)
        page.locator("#region-table tbody tr").last.click()
        assert settled(page).input_value("#threshold") == str(threshold)


def test_at_a_published_threshold_the_table_agrees_with_the_file(cohort, page):
    published = [
        row
        for path in cohort[0].parent.glob("group/*regions.tsv")
        for row in rows(path.parent, path.name)
        if row["set"] == "inner" and float(row["threshold"]) != 0
    ]
    for index, parts in enumerate((["volume"], ["L", "R"])):
        page.select_option("#map", index=index)
        threshold = max(float(row["threshold"]) for row in published if row["part"] in parts)
        expected = [
            row
            for row in published
            if row["part"] in parts and float(row["threshold"]) == threshold
        ]
        table = [
            row
            for row in listed(set_threshold(settled(page), f"{threshold:g}"))
            if "surely" in row["Claim"]
        ]
        sizes = [row.get("Voxels") or row["Vertices"] for row in table]
        assert sizes == [row["size"] for row in expected]
        assert table[0]["Region"].endswith(expected[0]["name"])


def test_a_chosen_direction_stays_while_the_slider_moves(cohort, page):
    set_threshold(page, -1).focus("#direction")  # As one does who opens the menu, and keeps it.
    assert set_threshold(page, 0.5).input_value("#direction") == "at most"
    for direction, threshold in (("at least", -1.2), ("at most", 1.2)):
        page.select_option("#direction", direction)
        assert set_threshold(page, threshold).input_value("#direction") == direction
        inner = cohort[1][0].regions(threshold, direction == "at most").inner
        assert page.inner_text("#size-inner").startswith(f"{inner.sum():,} voxels")


def check_that_the_sides_letters_lie_beside_the_slices(page):
    page.evaluate("""() => {
      const { prototype } = niivue.Niivue, { drawText } = prototype;
      window.letters = {};
      prototype.drawText = function ([left, top], text, ...rest) {
        const [x, y] = [left + this.textWidth(this.fontPx, text) / 2, top + this.fontPx / 2];
        const covers = ({ leftTopWidthHeight: [l, t, w, h] }) =>
          x > l && x < l + w && y > t && y < t + h;
        letters[text] ||= x < 0 || x > this.canvas.width || this.screenSlices.some(covers);
        drawText.call(this, [left, top], text, ...rest);
      };
    }""")
    set_threshold(page, 1)
    assert page.evaluate("letters") == dict.fromkeys("LRAPSI", False)


def test_paper_and_the_saved_figure_show_the_readers_threshold(cohort):
    with opened(cohort[0], *WEBGL) as page:
        check_that_the_sides_letters_lie_beside_the_slices(page)
        areas = []
        for threshold in (0.5, 1.5):
            set_threshold(page, threshold).emulate_media(media="print")
            label = f"is at least {threshold}%"
            page.wait_for_selector(f"#still[aria-label*='{label}']")
            assert label in page.inner_text("#conclusion")
            areas.append((pixels(page, "#still") == SURELY).all(axis=-1).sum())
            page.emulate_media(media="screen")
        assert areas[0] > 1.1 * areas[1] > 0

        figure = downloaded(set_threshold(page, -1.5), "#save-view")
        assert re.fullmatch(r"group_img-src.*_at-most-minus1\.5\.png", figure.suggested_filename)
        picture = np.asarray(Image.open(figure.path()).convert("RGB"))
        assert np.array_equal(picture, pixels(page, "#still"))
        words = page.get_attribute("#still", "aria-label")
        assert re.search(
            r"at most \u22121.5%; x = \d+; y = \d+; z = \d+; Surely.*MNI152NLin6Asym", words
        )


def test_tables_and_methods_leave_the_page_as_they_are_on_it(page):
    table = listed(set_threshold(page, -2.5))
    file = downloaded(page, "#places .tsv")
    assert file.suggested_filename.endswith("_at-most-minus2.5.tsv")
    assert rows(file.path().parent, file.path().name) == table != []
    assert copied(page, "#places .copy") == file.path().read_text()
    methods = page.inner_text("#methods-text")
    assert (
        copied(page, "#methods .copy")
        == methods
        == saved(page, "#methods .save").read_text().strip()
    )
