"""Reading nested JSON so that no key can be overlooked."""

from pathlib import Path
from types import UnionType
from typing import Any

from bids_app.user.errors import UserError

_KINDS: dict[Any, str] = {str: "text", list: "a list", dict: "an object, in braces"}


class Item:
    """An object of a file. Keys match in any letter case, and each is taken once."""

    def __init__(self, content: Any, path: Path, place: str) -> None:
        self.path, self.place = path, place
        if not isinstance(content, dict):
            raise self.fault("it must be an object, in braces. Correct it.")
        self.left = {key.strip().lower(): (key, value) for key, value in content.items()}
        if len(self.left) < len(content):
            raise self.fault("it has one key in two spellings. Keep one.")

    def take(self, key: str, kind: type | UnionType, default: Any = None) -> Any:
        _, value = self.left.pop(key.lower(), (key, None))
        if value is not None and not isinstance(value, kind):
            words = _KINDS.get(kind, "a number")
            raise self.fault(f"{key} is {value!r}. Make it {words}.")
        return default if value is None else value

    def need(self, key: str, kind: type) -> Any:
        if (value := self.take(key, kind)) is None:
            raise self.fault(f"it has no {key}. Add it.")
        return value

    def listed(self, key: str) -> list[Any]:
        """A single value stands for a list of one."""
        value = self.take(key, object, [])
        return value if isinstance(value, list) else [value]

    def inner(self, key: str) -> "Item":
        return Item(self.take(key, dict, {}), self.path, f"{self.place}, {key}")

    def each(self, key: str) -> list["Item"]:
        numbered = enumerate(self.take(key, list, []), start=1)
        return [Item(content, self.path, f"{self.place}, {key} {at}") for at, content in numbered]

    def fault(self, what: str) -> UserError:
        return UserError(f"{self.path} ({self.place}): {what}")

    def lacking(self, what: str) -> UserError:
        return self.fault(f"isobrain does not support {what}. Change or remove it.")

    def finish(self) -> None:
        self.take("Description", str)
        for key, value in self.left.values():
            if value not in (None, {}, []):
                raise self.lacking(key)
