import re
import subprocess
import sys
from pathlib import Path

from bids_app.commands.manual import usage_page
from tests.datasets import run

DOCS = Path(__file__).parents[3] / "docs"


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
