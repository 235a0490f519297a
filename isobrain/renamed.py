"""Released names of functions, classes, parameters and attributes, which outlive a renaming."""

import sys
from collections.abc import Callable
from functools import wraps
from operator import attrgetter
from typing import Any, TypeVar

_T = TypeVar("_T")


def formerly(name: str = "", /, **renamed: str) -> Callable[[_T], _T]:
    """Keep its former `name`, and those of its parameters and members, given as old="new"."""

    def keep(target: Any) -> Any:
        if isinstance(target, type):
            _keep_members(target, renamed)
        elif renamed:
            target = _translating(target, renamed)
        target.__renamed__ = renamed
        if name:
            setattr(sys.modules[target.__module__], name, target)
        return target

    return keep


def renamed_in(target: Any) -> dict[str, str]:
    """The former names of its parameters and members, each with the present one."""
    owners = getattr(target, "__mro__", [target])
    return {old: new for owner in owners for old, new in getattr(owner, "__renamed__", {}).items()}


def _translating(function: Callable[..., Any], renamed: dict[str, str]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        # The old name wins, since `dataclasses.replace` passes the new one beside it.
        keywords.update({renamed[old]: keywords.pop(old) for old in renamed if old in keywords})
        return function(*arguments, **keywords)

    return call


def _keep_members(kind: type, renamed: dict[str, str]) -> None:
    for old, new in renamed.items():
        member = vars(kind).get(new)
        setattr(kind, old, member if callable(member) else property(attrgetter(new)))
    for maker in ("__new__", "_replace") if issubclass(kind, tuple) else ("__init__",):
        if renamed:
            setattr(kind, maker, _translating(getattr(kind, maker), renamed))
