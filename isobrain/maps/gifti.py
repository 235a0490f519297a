"""The one reader of GIFTI files, which measures them before it loads them."""

import base64
import math
import re
import zlib
from pathlib import Path
from xml.parsers import expat

import nibabel as nib
from nibabel.openers import ImageOpener

from isobrain.errors import DataError
from isobrain.images import limits
from isobrain.images.nifti import reading_image

_CHUNK_BYTES = 2**20
_WIDEST_VALUE_BYTES = 8
# A value written out in digits, or packed and then in base 64, with room to spare.
_LONGEST_VALUE_CHARACTERS = 64


def open_gifti(path: Path | str) -> nib.GiftiImage:
    require_gifti_within_limits(path)
    with reading_image(path):
        image = nib.load(path)
    if not isinstance(image, nib.GiftiImage):
        raise DataError(f"{path} is no GIFTI file. Make it again.")
    return image


def require_gifti_within_limits(path: Path | str) -> None:
    """GIFTI has no header for the whole, so the file is streamed and nothing of it is kept."""
    gauge, parser = _Gauge(path), expat.ParserCreate()
    parser.buffer_text, parser.buffer_size = True, _CHUNK_BYTES
    parser.StartElementHandler, parser.CharacterDataHandler = gauge.start, gauge.text
    parser.EndElementHandler = gauge.end
    with reading_image(path), ImageOpener(path) as file:
        while chunk := file.read(_CHUNK_BYTES):
            parser.Parse(chunk)
        parser.Parse(b"", True)


class _Gauge:
    """Adds up what the arrays declare, and holds their contents to that."""

    def __init__(self, path: Path | str) -> None:
        self._path, self._in_data, self._packed, self._pending = path, False, False, ""
        self._arrays = self._values = self._characters = self._bytes_left = 0
        self._inflater = zlib.decompressobj()

    def start(self, element: str, attributes: dict[str, str]) -> None:
        self._in_data = element == "Data"
        if element != "DataArray":
            return
        sides = [size for key, size in attributes.items() if re.fullmatch(r"Dim\d", key)]
        if not sides or not all(side.strip().isdecimal() for side in sides):
            raise DataError(f"{self._path} has an array of no stated size. Make it again.")
        values = math.prod(map(int, sides))
        self._arrays, self._values = self._arrays + 1, self._values + values
        if max(map(int, sides)) > limits.VERTICES or (
            self._arrays > limits.VOLUMES or self._values > limits.VALUES
        ):
            raise DataError(
                f"{self._path} claims {self._values:,} values or more, in {self._arrays:,} "
                f"array(s). The limits are {limits.VOLUMES:,} arrays, {limits.VERTICES:,} "
                f"vertices and {limits.VALUES:,} values in all. Check that it is the right file."
            )
        self._packed = attributes.get("Encoding") == "GZipBase64Binary"
        self._inflater, self._pending = zlib.decompressobj(), ""
        self._bytes_left = _WIDEST_VALUE_BYTES * values

    def end(self, element: str) -> None:
        self._in_data = False

    def text(self, text: str) -> None:
        self._characters += len(text)
        if self._in_data and self._packed:
            self._inflate(text)
        longest = limits.TEXT_BYTES + _LONGEST_VALUE_CHARACTERS * self._values
        if self._bytes_left < 0 or self._characters > longest:
            raise DataError(
                f"{self._path} holds far more than its arrays claim, which passes the limits. "
                "Make it again."
            )

    def _inflate(self, text: str) -> None:
        text = self._pending + re.sub(r"[^A-Za-z0-9+/]", "", text)
        whole = len(text) // 4 * 4
        packed, self._pending = base64.b64decode(text[:whole]), text[whole:]
        while packed and self._bytes_left >= 0:
            self._bytes_left -= len(self._inflater.decompress(packed, _CHUNK_BYTES))
            packed = self._inflater.unconsumed_tail
