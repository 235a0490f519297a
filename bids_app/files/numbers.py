"""Plain rows of numbers, as in .bval, .bvec and .b files."""

import re
from pathlib import Path

import numpy as np

from bids_app.files.text import read_text
from bids_app.user.errors import UserError
from isobrain.numerics.arrays import Array


def read_numbers(path: Path) -> Array:
    """Rows of numbers. Commas part them, unless spaces or semicolons already do."""
    lines = [
        line.partition("#")[0].replace('"', " ").replace("\N{MINUS SIGN}", "-").strip()
        for line in read_text(path).split("\n")
    ]
    text = "\n".join(line for line in lines if re.match(r"[-+.\d]|nan", line, re.IGNORECASE))
    words = re.split(r"[\s;]+", text)
    decimal = len(words) > text.count("\n") + 1 and all(
        re.fullmatch(r"[^,.]+,[^,.]+|[^,.]*", word) for word in words
    )
    rows = [
        re.findall(r"[^\s,;]+", line)
        for line in (text.replace(",", ".") if decimal else text).split("\n")
    ]
    try:
        return np.array(rows, float)
    except ValueError as error:
        raise UserError(
            f"{path} must hold rows of numbers, all of one length. Mend it in a text editor."
        ) from error
