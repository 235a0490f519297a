"""Compiled kernels and font lists, which a container holds ready but cannot write to.

Numba and Matplotlib use no cache that they cannot write, so each run gets a private copy.
`python -m bids_app.commands.caches` makes the original. Its kernels are compiled for a level of
the instruction set and not for the builder's processor, so every node of a cluster can load them.
"""

import atexit
import os
import platform
import shutil
import sys
import tempfile
from pathlib import Path

_WARMED = Path(sys.prefix, "share", "isobrain")
_VARIABLES = {"NUMBA_CACHE_DIR": "numba", "MPLCONFIGDIR": "matplotlib"}
# As Linux names them. Intel's processors have had them since 2013, and AMD's since 2015.
_X86_64_V3 = {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}


def use_private_caches() -> None:
    """Call before either library is imported. Workers and later calls inherit the choice."""
    has_home = os.access(os.environ.get("HOME", ""), os.W_OK)
    if has_home and (not _WARMED.is_dir() or _VARIABLES.keys() <= os.environ.keys()):
        return
    folder = Path(tempfile.mkdtemp(prefix="isobrain-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if not has_home:  # pybids cannot be imported without one.
        os.environ["HOME"] = str(folder)
    if _WARMED.is_dir():
        shutil.copytree(_WARMED, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        _aim_at_common_processor()
    for variable, name in _VARIABLES.items():
        os.environ.setdefault(variable, str(folder / name))


def common_processor(machine: str, features: set[str]) -> str:
    """LLVM's name for the widest family of processors that includes this one and is quick."""
    return "x86-64-v3" if machine == "x86_64" and features >= _X86_64_V3 else "generic"


def _aim_at_common_processor() -> None:
    features = set(Path("/proc/cpuinfo").read_text().split())
    os.environ["NUMBA_CPU_NAME"] = common_processor(platform.machine(), features)
    os.environ["NUMBA_CPU_FEATURES"] = ""


def _warm() -> None:
    os.environ.update({variable: str(_WARMED / name) for variable, name in _VARIABLES.items()})
    _aim_at_common_processor()
    import matplotlib.font_manager  # noqa: F401

    from bids_app.commands.kernels import compile_all

    compile_all()
    for path in _WARMED.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


if __name__ == "__main__":
    _warm()
