"""Digests of code, so that nothing that older code made is taken from a cache."""

import hashlib
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import isobrain

LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "nibabel",
    "nilearn",
    "dipy",
    "scikit-image",
    "nipype",
    "pybids",
)


@cache
def library_versions() -> dict[str, str]:
    return {"isobrain": isobrain.__version__} | {name: version(name) for name in LIBRARIES}


@cache
def code_digest() -> str:
    """Changes with our code and our libraries, neither of which Nipype's cache watches."""
    parts = [library_versions(), digest_of("isobrain"), digest_of("workflows")]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


@cache
def digest_of(module: str) -> str:
    """Of the whole package that holds an imported module, or of the module if it stands alone."""
    top = sys.modules[module.partition(".")[0]]
    if hasattr(top, "__path__"):
        return package_digest(top)
    file = getattr(top, "__file__", None)  # A notebook has none.
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file else ""


def package_digest(package: ModuleType) -> str:
    paths = [
        path
        for path in sorted(Path(package.__path__[0]).rglob("*.*"))
        if "__pycache__" not in path.parts
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
