"""What the image warms, and the copy that each run takes of it."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from bids_app.commands import caches
from tests.datasets import write

_COLD_MODULES = """
import importlib, pkgutil
from numba.core.dispatcher import Dispatcher
import isobrain
from bids_app.commands.kernels import compile_all

compile_all()
for found in pkgutil.walk_packages(isobrain.__path__, "isobrain."):
    names = vars(importlib.import_module(found.name)).values()
    kernels = [k for k in names if isinstance(k, Dispatcher) and k.__module__ == found.name]
    if kernels:
        print(found.name, any(kernel.signatures for kernel in kernels))
"""


@pytest.mark.slow
def test_warming_reaches_every_module_that_has_kernels():
    command = [sys.executable, "-c", _COLD_MODULES]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert "isobrain.tracts.tracking True" in lines
    cold = {line.split()[0] for line in lines if line.endswith("False")}
    assert cold <= {"isobrain.fascicles.refinement"}  # Its kernels are part of the pursuit's.


def test_a_run_of_several_stages_copies_the_warmed_cache_once(tmp_path, monkeypatch):
    write(tmp_path / "image/numba/kernel.nbc", "compiled")
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(caches, "_WARMED", tmp_path / "image")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(os, "environ", {})
    for _ in range(3):
        caches.use_private_caches()
    assert len(list(tmp_path.glob("scratch/*"))) == 1
    assert Path(os.environ["NUMBA_CACHE_DIR"], "kernel.nbc").read_text() == "compiled"
