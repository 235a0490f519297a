"""Translating between annotated dataclasses and Nipype's traits."""

from dataclasses import MISSING, Field, fields
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from nipype.interfaces.base import File, isdefined, traits

from isobrain.renamed import renamed_in
from workflows.engine.outputs import Output

_T = TypeVar("_T")
_PLAIN = {int: traits.Int, float: traits.Float, bool: traits.Bool, str: traits.Str}
_CONTAINERS = {list: traits.List, dict: traits.Dict, tuple: traits.Tuple}


def input_spec(record: Any, base: Any, owner: type) -> type:
    hints, inherited = get_type_hints(record), base.class_editable_traits()
    declared = [field for field in fields(record) if field.name not in inherited]
    inputs = {field.name: _input_trait(hints[field.name], field) for field in declared}
    inputs |= {old: inputs[new] for old, new in renamed_in(record).items()}
    return _spec("Inputs", base, owner, inputs)


def output_spec(record: Any, base: type, owner: type) -> type:
    made = {
        name: _output_trait(_without_none(hint)) for name, hint in get_type_hints(record).items()
    }
    return _spec("Outputs", base, owner, {name: spec for name, spec in made.items() if spec})


def from_traits(record: type[_T], spec: Any) -> _T:
    given = {name: (hint, getattr(spec, name)) for name, hint in get_type_hints(record).items()}
    for old, new in renamed_in(record).items():
        given[new] = given[new][0], getattr(spec, old) or given[new][1]
    return record(**{name: _value(*pair) for name, pair in given.items() if isdefined(pair[1])})


def _spec(name: str, base: type, owner: type, members: dict[str, Any]) -> type:
    """Named as if it were written inside its step, so that workers can unpickle it."""
    place = {"__module__": owner.__module__, "__qualname__": f"{owner.__qualname__}.{name}"}
    return type(base)(name, (base,), place | members)


def _input_trait(hint: Any, field: Field[Any]) -> Any:
    # Otherwise Nipype takes any text that happens to name a file for that file.
    options: dict[str, Any] = {} if _holds_paths(hint) else {"hash_files": False}
    default = field.default if field.default_factory is MISSING else field.default_factory()
    if default is MISSING:
        return _trait(hint, mandatory=True, **options)
    if default is None:
        return _trait(hint, usedefault=not _holds_paths(hint), **options)
    return _trait(hint, default, usedefault=True, **options)


def _trait(hint: Any, *default: Any, **options: Any) -> Any:
    kind, members = get_origin(hint), get_args(hint)
    if _without_none(hint) is Path:
        return File(exists=True, **options)
    if kind in (Union, UnionType):
        return traits.Union(None, _trait(_without_none(hint)), **options)
    if kind is Literal:
        return traits.Enum(*default, members, **options)
    if kind in _CONTAINERS:
        return _CONTAINERS[kind](*map(_trait, members), *default, **options)
    if _is_record(hint):
        return traits.Tuple(*map(_trait, get_type_hints(hint).values()), **options)
    return _PLAIN[hint](*default, **options)


def _output_trait(hint: Any) -> Any:
    if hint in (int, float):
        return _PLAIN[hint]()
    if get_origin(hint) is dict:
        return traits.Dict() if _is_file(get_args(hint)[1]) else None
    return File(exists=True) if _is_file(hint) else None


def _value(hint: Any, value: Any) -> Any:
    hint = _without_none(hint)
    if hint is Path:
        return Path(value)
    if _is_record(hint) and value is not None:
        return hint(*value)
    if get_origin(hint) is list:
        return [_value(get_args(hint)[0], item) for item in value]
    if get_origin(hint) is dict:
        return {key: _value(get_args(hint)[1], item) for key, item in value.items()}
    return value


def _without_none(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        (hint,) = set(get_args(hint)) - {NoneType}
    return hint


def _holds_paths(hint: Any) -> bool:
    return hint is Path or any(map(_holds_paths, get_args(hint)))


def _is_record(hint: Any) -> bool:
    return isinstance(hint, type) and hasattr(hint, "_fields")


def _is_file(hint: Any) -> bool:
    return isinstance(hint, type) and issubclass(hint, Output)
