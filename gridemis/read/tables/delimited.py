"""Reading a CSV or other delimited file as a plain rectangle of text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from gridemis import limits
from gridemis.errors import InputError
from gridemis.read.encoding import decode
from gridemis.read.tables.workbooks.displays import Display

_DELIMITERS = ",\t;|"
# The delimiter and the width are judged by this much of the start of a file.
_HEAD_CHARACTERS = 2**17
_HEAD_ROWS = 200
_SPLIT = "Split it into several files, and name them with a pattern."


@dataclass(frozen=True)
class Cells:
    """A table file or sheet as columns of text. Position 0 is what a spreadsheet shows as row 1.

    name: what messages call it.
    columns: the text of each column.
    how: how it was read (its encoding, delimiter, sheet or CRS), for the run's record.
    merged_down: the first cell of each merged range that was copied down, as (row, column, rows).
    failed_formulas: the (row, column) of each cell that is empty because its formula has no result.
    numbers: the number by which messages call each row, where that is not its position + 1.
    open_last_row: how many cells the last line has, if no line break ends it.
    displays: by column, the units and the divisions that a workbook shows its numbers with.
    """

    name: str
    columns: list[np.ndarray]
    how: dict[str, Any] = field(default_factory=dict)
    merged_down: list[tuple[int, int, int]] = field(default_factory=list)
    failed_formulas: list[tuple[int, int]] = field(default_factory=list)
    numbers: np.ndarray | None = None
    open_last_row: int | None = None
    displays: dict[int, set[Display]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def row(self, position: int) -> list[str]:
        """Return the cells of one row."""
        return [column[position] for column in self.columns]


def _widths(text: str, delimiter: str, most: int | None) -> Counter[int]:
    """Count the rows of each width, among the first ``most`` rows."""
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return Counter(len(row) for row in islice(rows, most) if row)


def _delimiter(head: str) -> str:
    """The delimiter that cuts most rows into the same number of cells.

    Commas also stand inside numbers and names, so they lose a tie.
    """

    def score(delimiter: str) -> tuple[int, bool]:
        widths = _widths(head, delimiter, _HEAD_ROWS)
        return max((n for width, n in widths.items() if width > 1), default=0), delimiter != ","

    best = max(_DELIMITERS, key=score)
    return best if score(best)[0] else ","


def _parse(text: str, name: str, delimiter: str, width: int, rows: int) -> pd.DataFrame:
    limits.enforce(name, width, limits.TABLE_COLUMNS, "columns", "Delete the unused ones.")
    limits.enforce(name, width * rows, limits.TABLE_CELLS, "cells", _SPLIT)
    # The ruler row makes the parser expect the full width, however short a title is.
    ruler = delimiter.join(["x"] * width) + "\n"
    return pd.read_csv(
        io.BytesIO(ruler.encode() + text.encode()),
        sep=delimiter,
        header=None,
        dtype=object,
        na_filter=False,
        skip_blank_lines=False,
        skipinitialspace=True,
    ).iloc[1:]


def _parse_at_full_width(text: str, name: str, delimiter: str, rows: int) -> pd.DataFrame:
    """Parse at the width of the first rows. Only if a later row is wider are all measured."""
    width = max(_widths(text[:_HEAD_CHARACTERS], delimiter, _HEAD_ROWS) or [1])
    try:
        return _parse(text, name, delimiter, width, rows)
    except pd.errors.ParserError as error:
        if unclosed := re.search(r"EOF inside string starting at row (\d+)", str(error)):
            raise InputError(
                f"{name}, row {unclosed[1]}: a quotation mark is never closed. Close or remove it."
            ) from error
    return _parse(text, name, delimiter, max(_widths(text, delimiter, None)), rows)


def _open_last_row(text: str, delimiter: str) -> int | None:
    """Count the cells of the last line, if no line break ends it."""
    last_line = text[text.rfind("\n") + 1 :].rpartition("\r")[2]
    if last_line.strip() and last_line.count('"') % 2 == 0 and len(last_line) < _HEAD_CHARACTERS:
        return max(_widths(last_line, delimiter, 1))
    return None


def delimited_cells(raw: bytes, name: str, encoding: str | None, expected: Iterable[str]) -> Cells:
    """Read a text table. ``expected`` are words that it may hold, which help tell its encoding."""
    rows = max(raw.count(b"\n"), raw.count(b"\r")) + 1
    limits.enforce(name, rows - 1, limits.TABLE_ROWS, "rows", _SPLIT)
    text, encoding = decode(raw, name, encoding, expected)
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name}: is not a text table. Save it again as CSV or xlsx.")
    if re.match(r"\s*<(!doctype|html|table|\?xml)", text[:200], re.IGNORECASE):
        raise InputError(f"{name}: is a web page or XML. Open it in Excel and save it as xlsx.")
    try:
        # Excel takes a first line such as sep=; for the delimiter.
        if hint := re.match(r'"?sep=([,;\t|])"?(?=[\r\n])', text):
            delimiter = hint[1]
            text = text[hint.end() :]
        else:
            delimiter = _delimiter(text[:_HEAD_CHARACTERS])
        frame = _parse_at_full_width(text, name, delimiter, rows)
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{name}: is not a readable table ({error}). Save it again.") from error
    columns = [frame[column].to_numpy(dtype=object) for column in frame]
    facts = {"encoding": encoding, "delimiter": delimiter}
    return Cells(name, columns, facts, open_last_row=_open_last_row(text, delimiter))
