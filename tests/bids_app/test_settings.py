import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

from bids_app.analyses import BUILT_IN, confidence
from bids_app.commands.parser import build_parser
from bids_app.discovery.selection import Selection
from bids_app.running.resources import Resources
from bids_app.settings import Settings


@pytest.mark.parametrize(
    "part", [Selection, Resources, confidence.Flags, *(a.flags for a in BUILT_IN)]
)
def test_each_stages_settings_are_flags_with_one_default(part):
    whole = Settings(Path("in"), Path("out"), "group")
    flags = {action.dest for action in build_parser()._actions}
    assert {declared.name for declared in fields(part)} <= flags
    required = (Path("in"), Path("out"), "group") if part is Selection else ()
    assert whole.part(part) == part(*required)


def test_parsing_the_flags_imports_nothing_heavy():
    program = "import sys, bids_app.commands.parser as p; p.build_parser(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not {"numpy", "nipype", "bids"} & set(loaded)
