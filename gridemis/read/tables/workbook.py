"""The sheets of xlsx, xls and ods workbooks as text, the way a spreadsheet shows them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np

from gridemis import limits
from gridemis.errors import InputError, suggestion
from gridemis.read.archives import open_zip
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.workbooks.sheet_values import Percentage, SheetValues, Workbook
from gridemis.read.text import as_text, fold

# The first bytes of an xlsx or ods file, and of an xls file.
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_LONGEST_CAUSE = 120
_MOMENTS = (date, time, timedelta)
_HALF_A_SECOND = timedelta(seconds=0.5)
_FIRST_DAY = datetime(1900, 1, 1)


def is_workbook(raw: bytes) -> bool:
    """Tell by its first bytes whether a file is a workbook, whatever its suffix."""
    return raw.startswith((_ZIP, _OLE))


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    """Turn a library's failure into an error that names the file.

    On a damaged file they raise errors of every kind, and calamine's panic is no Exception.
    """
    try:
        yield
    except (InputError, ImportError, MemoryError):
        raise
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__
        raise InputError(
            f"{name}: is not a readable workbook ({cause}). Save it again, with no password."
        ) from error


def _opened(raw: bytes, name: str) -> Workbook:
    """Open a workbook by the reader of its kind. Only that reader's library is imported."""
    if raw.startswith(_OLE):
        from gridemis.read.tables.workbooks.xls import XlsBook

        return XlsBook(raw, name)
    archive = open_zip(raw, name)
    if "content.xml" in archive.namelist():
        from gridemis.read.tables.workbooks.ods import OdsBook

        return OdsBook(archive, name)
    from gridemis.read.tables.workbooks.xlsx import XlsxBook

    return XlsxBook(raw, archive, name)


def _to_the_second(moment: datetime) -> datetime:
    """Round a time. Hours that are filled down a column drift by milliseconds."""
    if moment.year == datetime.max.year:
        return moment
    return (moment + _HALF_A_SECOND).replace(microsecond=0)


def _moment_text(moment: date | time | timedelta) -> str:
    """Return a date, a time of day or a length of time as text."""
    if isinstance(moment, time):
        moment = datetime.combine(date.min, moment) - datetime.min
    if isinstance(moment, datetime):
        moment = _to_the_second(moment)
    # 24:00 is stored as the number 1, which is also the date of the first day.
    if moment in (_FIRST_DAY, _FIRST_DAY.date()):
        moment = timedelta(days=1)
    if isinstance(moment, timedelta):
        return str(timedelta(seconds=round(moment.total_seconds()))).zfill(len("08:30:00"))
    return str(moment)


def _text(value: Any, decimal: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Percentage):
        return f"{Decimal(str(value)).scaleb(2):f}%".replace(".", decimal)
    if isinstance(value, _MOMENTS):
        return _moment_text(value)
    return as_text(value, decimal)


def _texts(values: list[list], decimal: str) -> np.ndarray:
    """Return the text of every cell. A row that is repeated is converted only once."""
    texts: list[list[str]] = []
    previous = None
    for row in values:
        texts.append(texts[-1] if row is previous else [_text(value, decimal) for value in row])
        previous = row
    return np.array(texts, dtype=object, ndmin=2)


def _cells(name: str, title: str, sheet: SheetValues, decimal: str) -> Cells:
    """Turn a sheet's values into text, with percent signs and with merged ranges filled in."""
    grid = _texts(sheet.values, decimal)
    height, width = grid.shape
    position = sheet.position
    merged_down = []
    for first, last in sheet.merged:
        top, left = position(*first)
        bottom, right = position(*last)
        if top < height and left < width:
            # A heading covers its whole range; a number across columns is still one number.
            bottom = min(bottom, height - 1)
            text = grid[top, left]
            is_number = sheet.is_number(top, left)
            grid[top : bottom + 1, left : right + 1] = "" if is_number else text
            grid[top : bottom + 1, left] = text
            if bottom > top:
                merged_down.append((top, left, bottom - top + 1))
    return Cells(
        name,
        list(grid.T),
        {"sheet": title},
        merged_down,
        [position(*cell) for cell in sheet.failed_formulas],
        numbers=sheet.kept.rows[:height] + 1 if sheet.kept else None,
        displays={position(0, column)[1]: shown for column, shown in sheet.displays.items()},
    )


def _chosen(book: Workbook, name: str, sheet: str | None) -> list[str]:
    """Return the titles of the sheets to read. ``sheet`` is a title, or a number from 1."""
    titles = list(book.is_visible)
    if sheet is None:
        if visible := [title for title in titles if book.is_visible[title]]:
            return visible
        raise InputError(f"{name}: has no visible sheet. Show one, or name it with sheet:.")
    if named := [title for title in titles if fold(title) == fold(sheet)]:
        return [sheet] if sheet in named else named[:1]
    if sheet.isdecimal() and 1 <= int(sheet) <= len(titles):
        return [titles[int(sheet) - 1]]
    raise InputError(f"{name}: has no sheet {sheet}. {suggestion(sheet, titles)}")


def workbook_cells(raw: bytes, name: str, sheet: str | None, decimal: str = ".") -> list[Cells]:
    """Return the named sheet, or else every visible one.

    ``decimal`` is the mark in the numbers that were typed as text. The others are given it too.
    """
    sheets = {}
    size = 0
    with _refusing_damage(name):
        book = _opened(raw, name)
        for title in _chosen(book, name, sheet):
            sheets[title] = book.sheet(title)
            size += sum(map(len, sheets[title].values))
            fix = "Name one of them with sheet:."
            limits.enforce(name, size, limits.TABLE_CELLS, "cells in its sheets", fix)
    return [
        _cells(f"{name} [{title}]" if len(book.is_visible) > 1 else name, title, values, decimal)
        for title, values in sheets.items()
    ]
