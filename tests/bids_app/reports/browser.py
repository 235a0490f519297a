"""Opening a page in real Chromium."""

import base64
import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

WEBGL = ("--use-angle=swiftshader", "--enable-unsafe-swiftshader")
needs_chromium = pytest.mark.skipif(
    not shutil.which("chromium"), reason="needs chromium on the PATH"
)
_OUT_OF_PLACE = """() => {
  const all = (query) => [...document.querySelectorAll(query)].filter((at) => at.checkVisibility());
  const box = (one) => one.getBoundingClientRect(), sides = [["left", "right"], ["top", "bottom"]];
  const meet = (a, b) => sides.every(([low, high]) => a[low] < b[high] && b[low] < a[high]);
  const holds = (a, b) =>
    sides.every(([low, high]) => a[low] < b[low] + 1 && b[high] < a[high] + 1);
  const pictures = all("img, canvas, .chart > svg").map(box);
  return [
    ...all("button").filter((button) => pictures.some((picture) => meet(picture, box(button)))),
    ...all(".chart > svg text").filter((text) => !holds(box(text.ownerSVGElement), box(text))),
    ...all("html, nav, .card, .scroll").filter((one) => one.scrollWidth > one.clientWidth + 1),
  ].map((one) => `${one.tagName} ${one.textContent.trim().slice(0, 60)}`);
}"""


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


def downloaded(page, button):
    """What pressing Enter on a button gives."""
    with page.expect_download() as download:
        page.locator(button).first.press("Enter")
    return download.value


def saved(page, button):
    return downloaded(page, button).path()


def copied(page, button):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click(button)
    page.wait_for_selector(f"{button}:text('Copied')")
    return page.evaluate("navigator.clipboard.readText()")


def cells(page, table):
    """As they are on the screen, with the headings first."""
    rows = page.locator(f"{table} tr").all_inner_texts()
    return [row.strip("\n").split("\t") for row in rows]


def pixels(page, canvas):
    address = page.locator(canvas).evaluate("canvas => canvas.toDataURL()")
    picture = Image.open(io.BytesIO(base64.b64decode(address.split(",")[1])))
    return np.asarray(picture.convert("RGB"))


def covered_or_cut(page):
    """What is out of place on a phone, on a desktop, and on A4 paper."""
    found = []
    for width, media in ((390, "screen"), (1200, "screen"), (718, "print")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
        found += [f"{width}: {fault}" for fault in page.evaluate(_OUT_OF_PLACE)]
    return found
