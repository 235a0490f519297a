"""The page docs/api.md, made from the docstrings of what `__all__` lists. `make docs` writes it."""

import inspect
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType
from typing import Any

from docstring_parser import Docstring, DocstringStyle, parse

PACKAGES = "isobrain", "workflows", "bids_app"


def public_modules() -> Iterator[ModuleType]:
    for package in map(import_module, PACKAGES):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if public_objects(module := import_module(found.name)):
                yield module


def public_objects(module: ModuleType) -> dict[str, Any]:
    named = {name: getattr(module, name) for name in vars(module).get("__all__", ())}
    return {name: value for name, value in named.items() if callable(value)}


def parsed(value: Any) -> Docstring:
    return parse(value.__doc__ or "", DocstringStyle.NUMPYDOC)


def api_page() -> str:
    lines = ["# API reference", "`make docs` writes this page from the docstrings."]
    for module in public_modules():
        lines += [f"## {module.__name__}", (module.__doc__ or "").partition("\n")[0]]
        for name, value in public_objects(module).items():
            lines += _entry(name, value)
            for member, method in vars(value).items() if inspect.isclass(value) else ():
                if inspect.isfunction(method) and member[0] != "_" and parsed(method).params:
                    lines += _entry(f"{name}.{member}", method)
    return "\n\n".join(filter(None, lines)) + "\n"


def _entry(name: str, value: Any) -> Iterator[str]:
    described = parsed(value)
    yield f"### {name}"
    if any(entry.args[0] == "param" for entry in described.params):
        yield f"```\n{name}{_plain_signature(value)}\n```"
    yield " ".join(filter(None, [described.short_description, described.long_description]))
    rows = [(f"`{p.arg_name}`", p.type_name, p.description) for p in described.params]
    rows += [("Returns", r.type_name, r.description) for r in described.many_returns]
    rows += [("Raises", r.type_name, r.description) for r in described.raises]
    if rows:
        table = [("Name", "Type", "Meaning"), ("---",) * 3, *rows]
        yield "\n".join(f"| {' | '.join(map(_one_line, row))} |" for row in table)
    yield from (f"Source: {m.description}" for m in described.meta if m.args == ["references"])


def _plain_signature(value: Any) -> inspect.Signature:
    """Without annotations, since the table gives the types."""
    parameters = inspect.signature(value).parameters.values()
    return inspect.Signature(
        [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    )


def _one_line(text: str | None) -> str:
    return " ".join((text or "").split())


if __name__ == "__main__":
    print(api_page(), end="")
