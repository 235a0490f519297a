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
    """Call before either library is imported. Workers inherit the choice."""
    has_home = os.access(os.environ.get("HOME", ""), os.W_OK)
    if has_home and not _WARMED.is_dir():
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
    import numpy as np

    from isobrain.activation import estimate_level_set
    from isobrain.confidence import confidence_band
    from isobrain.distortion import displacement_from_pair
    from isobrain.fascicles import FascicleModel
    from isobrain.images.denoising import denoised
    from isobrain.images.volumes import Volume
    from isobrain.simulation.diffusion import brain_voxels, scheme
    from isobrain.tissue.features import FEATURES
    from isobrain.tissue.model import TissueModel

    random, gradients = np.random.default_rng(0), scheme(30, (1000,))
    image = Volume(random.random((12, 6, 6), np.float32), np.eye(4))
    for order in (1, 3):
        image.resampled(image.grid, order=order)
    denoised(image, image.data > 0, 0.1)
    estimate_level_set(image.data, image.data[::-1])
    samples, design = random.normal(size=(20, 6)), np.vander(random.random(20), 2)
    for bootstrap in ("rademacher", "nonparametric"):
        confidence_band(samples, 0.05, 100, bootstrap)
        confidence_band(samples, 0.05, 100, bootstrap, design=design, contrast=np.array([1, 0]))
    TissueModel.load().predict_proba(np.zeros((2, len(FEATURES))))
    signal = brain_voxels(gradients, 25, 30, random).signal
    FascicleModel(gradients.bvals, gradients.bvecs).fit(signal.reshape(5, 5, -1))
    displacement_from_pair(image.data, image.data)
    for path in _WARMED.rglob("*"):
        path.chmod(0o755 if path.is_dir() else 0o644)


if __name__ == "__main__":
    _warm()
