"""The values of an ESRI ASCII grid, read by window.

GDAL reads the header and the .prj file. It is not used for the values, because it takes a word
for 0, ignores values beyond the last row, and reads from the top of the file for every window.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError
from gridemis.messages import message

if TYPE_CHECKING:
    from rasterio.windows import Window

CHUNK_BYTES = 2**20
_HEADER = re.compile(
    rb"(\s*(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value)\s+\S+)*", re.IGNORECASE
)


def _count_words(text: bytes) -> int:
    is_word = np.frombuffer(b" " + text, np.uint8) > ord(" ")
    return int(np.count_nonzero(is_word[1:] > is_word[:-1]))


@dataclass(frozen=True)
class AsciiPixels:
    """An index of the text of an ESRI ASCII grid.

    path, name: the file, and what messages call it.
    width: the number of values in a row.
    nodata: the value that marks a pixel with no data.
    offsets, counts: chunk i of the text starts at byte ``offsets[i]``, after ``counts[i]`` values.
    """

    path: Path
    name: str
    width: int
    nodata: float | None
    offsets: np.ndarray
    counts: np.ndarray

    @classmethod
    def indexed(cls, path: Path, name: str, shape: tuple[int, int], nodata: float | None) -> Self:
        """Count the values, and refuse a file that has more or fewer than its header states."""
        with path.open("rb") as stream:
            header = _HEADER.match(stream.read(4096))
            offsets = [stream.seek(header.end() if header else 0)]
            counts = [0]
            last_byte = b""
            while chunk := stream.read(CHUNK_BYTES):
                while not chunk[-1:].isspace() and (rest := stream.read(1)):
                    chunk += rest
                offsets.append(stream.tell())
                counts.append(counts[-1] + _count_words(chunk))
                last_byte = chunk[-1:]
        stated = f"{counts[-1]:,} values for {shape[0]:,} rows of {shape[1]:,}"
        if counts[-1] < shape[0] * shape[1]:
            raise InputError(f"{name}: is cut short: it has {stated}. Copy it again.")
        if counts[-1] > shape[0] * shape[1]:
            raise InputError(f"{name}: has {stated}. Correct ncols and nrows, or export it again.")
        if last_byte > b" ":
            diagnostics.warn(message("read.open_last_value", file=name))
        return cls(path, name, shape[1], nodata, np.array(offsets), np.array(counts))

    def _parsed(self, text: bytes, values_before: int) -> np.ndarray:
        # Spaces part the values, so a comma can only be a decimal mark.
        words = text.replace(b",", b".").split()[: _count_words(text)]
        try:
            return np.array(words, float)
        except ValueError:
            number = next(number for number, word in enumerate(words) if not _is_number(word))
        row, column = divmod(values_before + number, self.width)
        raise InputError(
            f"{self.name}, row {row + 1}, column {column + 1}: "
            f"{words[number][:20].decode('latin-1')} is no number. Correct it, or write the "
            "file's NODATA_value there."
        )

    def read(self, window: "Window") -> tuple[np.ndarray, np.ndarray]:
        """Return the values in a window, and which of them are data."""
        start = window.row_off * self.width
        stop = start + window.height * self.width
        first = int(np.searchsorted(self.counts, start, "right")) - 1
        last = int(np.searchsorted(self.counts, stop))
        chunks = []
        with self.path.open("rb") as stream:
            stream.seek(self.offsets[first])
            for chunk in range(first, last):
                text = stream.read(self.offsets[chunk + 1] - self.offsets[chunk])
                chunks.append(self._parsed(text, self.counts[chunk]))
        rows = np.concatenate(chunks)[start - self.counts[first] : stop - self.counts[first]]
        values = rows.reshape(-1, self.width)[:, window.col_off : window.col_off + window.width]
        return values.copy(), np.isfinite(values) & (values != self.nodata)


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
