"""The rows of a table that are not data: empty rows, repeated headers and footnotes."""

import re
from collections.abc import Callable

import numpy as np

from gridemis import diagnostics
from gridemis.errors import InputError, at_rows
from gridemis.messages import message
from gridemis.read.parse.numbers import looks_numeric
from gridemis.read.tables.layout.body import TableBody
from gridemis.read.tables.layout.header import HeaderColumn, line_of
from gridemis.read.text import clean

_NOTE = re.compile(
    r"[(\[]?(註|注\s*[:\d]|附\s*註|備\s*註|說\s*明|資料|來源|[單单]\s*位|数据来源|製表|填表|編製|中華民國|[※*#]|"
    r"(承辦人?員?|[科課股處局]長|主管|審核|校核|覆核)\s*:|"
    r"(notes?|(data )?sources?|remarks?|units?)\s*\d*\s*:)",
    re.IGNORECASE,
)
# A quick first sieve, on cells that are not yet cleaned.
_MAY_BE_NOTE = (
    r"^\s*[(（\[]?\s*(註|注|附|備|說|資料|來源|單|单|数据|製|填|編|中華|[※*＊#]|"
    r"note|data|source|remark|unit)"
)
_LONGEST_FOOTER = 60


def _rows_like(body: TableBody, pattern_row: list[str]) -> np.ndarray:
    """Which rows equal one row. Each column narrows the search, so few cells are cleaned."""
    candidates = np.arange(len(body))
    for index, (column, text) in enumerate(zip(body.header.columns, pattern_row, strict=True)):
        if index == 0 and not text:
            candidates = np.flatnonzero(body.search(column, r"^[\s\p{Z}]*$"))
            continue
        cells = body.cells.columns[column.position][body.positions[candidates]]
        candidates = candidates[cells == text if text else [not c.strip() for c in cells]]
    is_like = np.zeros(len(body), bool)
    is_like[candidates] = True
    return is_like


def _filled(body: TableBody, index: int) -> list[str]:
    cells = map(clean, body.cells.row(body.positions[index]))
    return list(dict.fromkeys(cell for cell in cells if cell))


def _footnotes(body: TableBody, names_a_place: Callable[[str], bool]) -> np.ndarray:
    """Notes anywhere, and lines of prose after the last row of data."""
    is_note = np.zeros(len(body), bool)
    for index in np.flatnonzero(body.search(body.header.columns[0], _MAY_BE_NOTE)).tolist():
        cells = _filled(body, index)
        is_note[index] = bool(_NOTE.match(cells[0])) and not any(map(looks_numeric, cells[1:]))
    for index in range(len(body) - 1, max(len(body) - _LONGEST_FOOTER, 0), -1):
        cells = _filled(body, index) or ["*"]
        prose = len(cells) == 1 and len(body.header.labels()) > 1 and not looks_numeric(cells[0])
        marked = _NOTE.match(cells[0]) and not any(map(looks_numeric, cells[1:]))
        if not (marked or (prose and not names_a_place(cells[0]))):
            break
        is_note[index] = True
    return is_note


def drop_clutter(body: TableBody, names_a_place: Callable[[str], bool]) -> None:
    """Drop empty rows, repeated headers and footnotes. The footnotes join the header's notes."""
    body.drop(_rows_like(body, [""] * len(body.header.columns)), "empty")
    for position in body.header.rows:
        body.drop(_rows_like(body, body.cells.row(position)), "repeated header")
    notes = _footnotes(body, names_a_place)
    last = np.flatnonzero(~notes).max(initial=-1)
    for index in np.flatnonzero(notes):
        line = line_of(body.cells.row(body.positions[index]))
        (body.header.notes if index > last else body.header.inner_notes).append(line)
    body.drop(notes, "footnote")


def filled_down(text: np.ndarray) -> np.ndarray:
    """Each empty cell with the last text above it."""
    return text[np.maximum.accumulate(np.where(text != "", np.arange(len(text)), 0))]


def is_written_once(text: np.ndarray) -> bool:
    """Whether each label seems to stand for the empty cells below it, as merged cells do."""
    written = text[text != ""]
    return (
        0 < len(written) < len(text) and text[0] != "" and bool((written[1:] != written[:-1]).all())
    )


def repeat_labels(body: TableBody, column: HeaderColumn, may_head_rows: bool) -> None:
    """Write out ditto marks, and the labels that are written once for several rows."""
    ditto = body.search(column, r"^\s*(〃|同上)\s*$")
    if not (ditto.any() or may_head_rows):
        return
    text = body.text(column)
    if ditto.any():
        text = np.where(ditto, filled_down(np.where(ditto, "", text)), text)
    if may_head_rows and is_written_once(text):
        rows = at_rows(body.name, list(body.rows[text == ""]))
        diagnostics.warn(message("tables.label_taken_from_above", rows=rows, column=column.label))
        text = filled_down(text)
    elif not ditto.any():
        return
    body.rewrite(column.position, body.positions, text)


def check_overflow(body: TableBody) -> None:
    """Cells beyond the header's last column mean that an unquoted comma has shifted the row."""
    last = max(column.position for column in body.header.columns if column.labels)
    beyond = np.zeros(len(body), bool)
    for column in body.header.columns[last + 1 :]:
        beyond |= body.search(column, r"\S")
    delimiter = body.cells.how.get("delimiter")
    if not delimiter or not beyond.any():
        return
    lines = [delimiter.join(body.cells.row(p)).rstrip(delimiter) for p in body.positions[beyond]]
    split = np.array([bool(re.search(r"\d$|\d,\d{3}\b", line)) for line in lines])
    rows = body.rows[beyond]
    if split.any():
        body.problems.add(
            f"{at_rows(body.name, list(rows[split]))}: more cells than the header has. "
            f"Put quotation marks round values that hold a '{delimiter}', or name every column."
        )
    else:
        diagnostics.warn(message("tables.text_beyond_header", rows=at_rows(body.name, list(rows))))


def check_last_row(body: TableBody) -> None:
    """Refuse a text file that stops in the middle of its last row.

    The sign is a last line with no line break, and with fewer delimiters than every other row.
    """
    if (count := body.cells.open_last_row) is None or len(body) < 2:
        return
    last = body.cells.row(len(body.cells) - 1)
    width = 1 + max(column.position for column in body.header.columns if column.labels)
    column = body.cells.columns[width - 1][body.positions[:-1]]
    is_data = any(last) and (count > 1 or looks_numeric(clean(last[0])))
    if is_data and count < width and not _NOTE.match(clean(last[0])) and (column != "").all():
        raise InputError(
            f"{body.name}, row {len(body.cells)}: has {count} of {width} cells and no line break, "
            "so the file seems to be cut short. Copy it again, or complete that row."
        )
