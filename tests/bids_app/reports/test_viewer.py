"""The group page in real Chromium."""

import re
import shutil
from contextlib import contextmanager

import nibabel as nib
import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from isobrain.confidence import confidence_band
from isobrain.maps.meshes import fsaverage5
from tests.datasets import map_dataset, run

pytestmark = pytest.mark.slow
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on the PATH")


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
    run(root, folder / "out", "group")
    return folder / "out/group.html", [
        confidence_band(volumes.astype(np.float32)),
        confidence_band(surfaces),
    ]


@contextmanager
def opened(path, *flags):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        page, faults = browser.new_page(offline=True), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("requestfailed", lambda request: faults.append(request.url))
        page.goto(path.as_uri())
        yield settled(page)
        assert not faults


def settled(page):
    page.wait_for_selector("#viewer[aria-busy=false]", timeout=120_000)
    return page


def check_sizes(page, band, threshold):
    page.locator("#slider").fill(str(threshold))
    shown = [
        settled(page).inner_text(f"#size-{name}").split()[0]
        for name in ("inner", "estimate", "outer")
    ]
    regions = band.regions(threshold)
    assert shown == [f"{own.sum():,}" for own in (regions.inner, regions.estimated, regions.outer)]


@pytest.mark.parametrize("which", [0, 1], ids=["volume", "surface"])
def test_the_slider_gives_the_librarys_sets_and_the_cursor_its_band(cohort, which):
    path, bands = cohort
    with opened(path, "--use-angle=swiftshader", "--enable-unsafe-swiftshader") as page:
        page.select_option("#map", index=1 - which)
        pictures = set()
        for threshold in (0.3, 1.5, -0.8):
            check_sizes(settled(page), bands[which], threshold)
            pictures.add(page.locator("#canvas").screenshot())
        page.check("#colour-blind")
        pictures.add(settled(page).locator("#canvas").screenshot())
        assert len(pictures) == 4
        page.click("#canvas", position={"x": 560, "y": 220})
        page.wait_for_function("cursor.textContent.includes('band from')")
        *place, estimate, _, _ = map(float, re.findall(r"-?[\d.]*\d", page.inner_text("#cursor")))
        index = tuple(round(at if which else at / 3) for at in place)
        assert estimate == pytest.approx(bands[which].estimate[index], rel=0.01)


def test_without_webgl_the_sizes_and_the_pictures_remain(cohort):
    path, bands = cohort
    with opened(path, "--disable-3d-apis") as page:
        assert "lacks WebGL" in page.inner_text("#no-picture")
        check_sizes(page, bands[1], 0.5)
        assert page.locator("figure img").count() >= 2
