"""Opening a page in real Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

WEBGL = ("--use-angle=swiftshader", "--enable-unsafe-swiftshader")
needs_chromium = pytest.mark.skipif(
    not shutil.which("chromium"), reason="needs chromium on the PATH"
)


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
    page.wait_for_function("!document.querySelector('[aria-busy=true]')", timeout=120_000)
    return page


def saved(page, button):
    """The file that pressing Enter on a button gives."""
    with page.expect_download() as download:
        page.locator(button).first.press("Enter")
    return download.value.path()
