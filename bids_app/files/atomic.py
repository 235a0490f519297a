"""Writing files so that a final name never holds half of one."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with _replacing(path) as file:
        file.write(text.encode(errors="replace"))


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, ensure_ascii=False, default=str) + "\n")


def copy(source: Path | str, path: Path) -> None:
    with Path(source).open("rb") as original, _replacing(path) as file:
        shutil.copyfileobj(original, file)


def discard_partial_files(folder: Path) -> None:
    """What a killed run left. Only the holder of the folder's lock may call this."""
    for path in folder.rglob(".*.partial"):
        path.unlink()
