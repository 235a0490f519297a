"""Text and JSON files, however an editor or a spreadsheet saved them."""

import codecs
import json
import os
from pathlib import Path
from typing import Any

from bids_app.user.errors import Exit, UserError
from bids_app.user.messages import warn_once
from isobrain.images import limits

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def require_file(path: Path) -> None:
    if path.is_symlink() and not path.exists():
        raise UserError(
            f"{path} is a link without content. In a DataLad dataset, run: datalad get {path}",
            Exit.INPUT_MISSING,
        )
    if not path.is_file():
        raise UserError(f"{path} is not a file. Check the path.", Exit.INPUT_MISSING)
    if not os.access(path, os.R_OK):
        raise UserError(f"{path} may not be read. Check its permissions.", Exit.INPUT_MISSING)


def read_text(path: Path) -> str:
    """The text, with newlines for line ends. What is not Unicode is taken as Windows-1252."""
    require_file(path)
    if path.stat().st_size > limits.TEXT_BYTES:
        raise UserError(
            f"{path} is over {limits.TEXT_BYTES >> 20} MB. Check that it is the right file."
        )
    raw = path.read_bytes()
    encodings = [name for mark, name in _MARKS.items() if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:4]:
        encodings = ["utf-16-le" if raw[0] else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if encoding == "cp1252":
            warn_once(
                f"{path} is not UTF-8, and was read as Windows-1252. Check its names, "
                "or save it as UTF-8."
            )
        text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\0", "")
        return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")
    raise UserError(f"{path} is in no encoding that can be recognised. Save it as UTF-8.")


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path} is not valid JSON ({error}). Mend it in a text editor.") from error
    if not isinstance(content, dict):
        raise UserError(f"{path} must hold one JSON object, in braces. Mend it in a text editor.")
    level: list[Any] = [content]
    for _ in range(limits.JSON_NESTING):
        level = [
            item
            for container in level
            for item in (container.values() if isinstance(container, dict) else container)
            if isinstance(item, dict | list)
        ]
        if not level:
            return content
    raise UserError(f"{path} is nested more than {limits.JSON_NESTING} deep. Flatten it.")
