"""Describing what a program may rely on. It runs on a release, and on today's code."""

import ast
import enum
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

COMMANDS = ("parser", "demo", "train", "evaluate")


def modules_of(package):
    found = importlib.import_module(package)
    inner = pkgutil.walk_packages(found.__path__, f"{package}.")
    return [found, *(importlib.import_module(module.name) for module in inner)]


def released_names():
    """Each as "module:name"."""
    from workflows.engine.step import Step

    for module in modules_of("isobrain"):
        yield from (f"{module.__name__}:{name}" for name in _own_names(module))
    for module in modules_of("workflows"):
        for name in _own_names(module):
            value = getattr(module, name)
            is_step = inspect.isclass(value) and issubclass(value, Step)
            # The builders cannot be called without what workflows.inputs holds.
            if is_step or name.startswith("init_") or module.__name__.endswith(".inputs"):
                yield f"{module.__name__}:{name}"
    for module in modules_of("bids_app"):
        names = [*getattr(module, "__all__", ()), *({"main"} & set(vars(module)))]
        yield from (f"{module.__name__}:{name}" for name in names)
    yield from ("bids_app.run:run", "bids_app.settings:Settings", "bids_app.errors:Exit")


def _own_names(module):
    source = Path(module.__file__).read_text()
    imported = {
        alias.asname or alias.name.partition(".")[0]
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    }
    public = [n for n, v in vars(module).items() if n[0] != "_" and not inspect.ismodule(v)]
    return sorted({*getattr(module, "__all__", ()), *(set(public) - imported)})


def outline(value):
    """A function's parameters, or those of a class and of each of its public members."""
    if not inspect.isclass(value):
        function = getattr(value, "py_func", inspect.unwrap(value) if callable(value) else value)
        return {"()": _parameters(function)} if inspect.isfunction(function) else {}
    if issubclass(value, enum.Enum):
        return {member.name: [repr(member.value)] for member in value}
    if getattr(value, "output_spec", None):
        inputs = value.input_spec()
        given = {name: _trait(inputs, name) for name in inputs.editable_traits()}
        return {f"in {name}": value for name, value in given.items()} | {
            f"out {name}": [] for name in value.output_spec().editable_traits()
        }
    members = {"()": _parameters(value)} if not issubclass(value, Exception) else {}
    for name in vars(value):
        if name[0] != "_" and not name.startswith("set_"):  # scikit-learn adds those by itself.
            member = getattr(value, name)
            members[name] = (
                _parameters(member) if inspect.isroutine(member) and callable(member) else []
            )
    return members


def in_todays_names(value, member, parameters):
    """Released parameters, under the names to which `formerly` leads them."""
    from isobrain.renamed import renamed_in

    renamed = renamed_in(value if member == "()" else getattr(value, member, None))
    return [re.sub(r"\w+", lambda old: renamed.get(old[0], old[0]), p, count=1) for p in parameters]


def _trait(inputs, name):
    return ["mandatory"] if inputs.trait(name).mandatory else [f"={getattr(inputs, name)}"]


def _parameters(function):
    marks = {"VAR_POSITIONAL": "*", "VAR_KEYWORD": "**", "KEYWORD_ONLY": "*, "}
    return [
        marks.get(parameter.kind.name, "") + parameter.name + _default(parameter.default)
        for parameter in inspect.signature(function).parameters.values()
    ]


def _default(value):
    if value is inspect.Parameter.empty:
        return ""
    return f"={value!r}" if isinstance(value, str | float | int | tuple | None) else "=..."


def flags():
    """For each command and each spelling of a flag, how many values it takes, and which."""
    parsers = [
        importlib.import_module(f"bids_app.commands.{command}").build_parser()
        for command in COMMANDS
    ]
    return {
        f"{parser.prog} {spelling}": [action.dest, action.nargs, list(action.choices or ())]
        for parser in parsers
        for action in parser._actions
        for spelling in action.option_strings or [action.dest]
    }


def outputs(folder):
    """The files of the first participant and of the group, each table with its columns."""
    files = [path for owner in ("sub-01", "group") for path in folder.glob(f"{owner}/**/*.*")]
    return {
        path.relative_to(folder).as_posix(): _columns(path)
        for path in sorted([*files, *folder.glob("[!s.]*.*"), folder / "sub-01.html"])
        # A threshold that is chosen from the data is a result, and not a name.
        if "figures" not in path.parts and "threshold" not in path.name.lower()
    }


def _columns(path):
    return path.read_text().partition("\n")[0].split("\t") if path.suffix == ".tsv" else []
