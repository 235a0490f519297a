"""Public names that are imported on first use."""

from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(module: str, *names: str) -> Callable[[str], Any]:
    """A package's `__getattr__`. Importing scikit-learn takes a second, and few runs need it."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module.rpartition('.')[0]!r} has no attribute {name!r}")
        return getattr(import_module(module), name)

    return find
