import re
import subprocess
import sys
from pathlib import Path

import pytest

from bids_app.commands.manual import usage_page
from tests.bids_app.commands.manual import DOCS
from tests.datasets import run


def test_the_usage_page_is_current():
    assert (DOCS / "usage.md").read_text() == usage_page(), "run `make docs`"


def test_the_librarys_examples_run():
    examples = re.findall(r"```python\n(.*?)```", (DOCS / "library.md").read_text(), re.DOTALL)
    assert len(examples) >= 5
    exec("\n".join(examples), {})


def test_boutiques_accepts_the_descriptor(tmp_path):
    (path := tmp_path / "isobrain.json").write_text(run("--bids-exec-spec"))
    bosh = Path(sys.executable).with_name("bosh")
    assert subprocess.check_output([bosh, "validate", path], text=True).strip() == "OK"


@pytest.mark.parametrize(
    "page", [*DOCS.parent.glob("*.md"), *DOCS.rglob("*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings
            ]
