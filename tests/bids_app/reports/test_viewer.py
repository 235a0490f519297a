"""The group page in real Chromium."""

import re

import nibabel as nib
import numpy as np
import pytest
from PIL import Image

from isobrain.confidence import confidence_band
from isobrain.maps.meshes import fsaverage5
from tests.bids_app.reports.browser import WEBGL, needs_chromium, opened, saved, settled
from tests.datasets import map_dataset, run, write

pytestmark = [pytest.mark.slow, needs_chromium]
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


def check_sizes(page, band, threshold):
    page.locator("#slider").fill(str(threshold))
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
        row = page.locator("#region-table tbody tr").nth(1)
        row.press("Enter")
        name, *_, place = row.locator("td").all_inner_texts()
        said = settled(page).inner_text("#cursor")
        assert place in said
        assert name.splitlines()[0] in said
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
