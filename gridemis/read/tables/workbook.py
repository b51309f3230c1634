"""The sheets of xlsx, xls and ods workbooks as text, the way a spreadsheet shows them."""

from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

import numpy as np

from gridemis.errors import InputError, suggestion
from gridemis.read.archives import open_zip
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.workbooks.sheet_values import SheetValues, Workbook
from gridemis.read.text import as_text, fold

# The first bytes of an xlsx or ods file, and of an xls file.
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_LONGEST_CAUSE = 120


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


def _cells(name: str, title: str, sheet: SheetValues) -> Cells:
    """Turn a sheet's values into text, with percent signs and with merged ranges filled in."""
    values = sheet.values
    grid = np.array([[as_text(value) for value in row] for row in values], dtype=object, ndmin=2)
    height, width = grid.shape
    kept = sheet.kept
    position = kept.position if kept else lambda row, column: (row, column)

    def is_number(row: int, column: int) -> bool:
        return row < height and column < width and type(values[row][column]) in (int, float)

    for row, column in (position(*cell) for cell in sheet.percentages):
        if is_number(row, column):
            grid[row, column] = f"{Decimal(str(values[row][column])).scaleb(2):f}%"
    merged_down = []
    for first, last in sheet.merged:
        top, left = position(*first)
        bottom, right = position(*last)
        if top < height and left < width:
            # A heading covers its whole range; a number across columns is still one number.
            right = left if is_number(top, left) else right
            bottom = min(bottom, height - 1)
            grid[top : bottom + 1, left : min(right, width) + 1] = grid[top, left]
            if bottom > top:
                merged_down.append((top, left, bottom - top + 1))
    return Cells(
        name,
        list(grid.T),
        {"sheet": title},
        merged_down,
        [position(*cell) for cell in sheet.failed_formulas],
        numbers=kept.rows[:height] + 1 if kept else None,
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


def workbook_cells(raw: bytes, name: str, sheet: str | None) -> list[Cells]:
    """Return the named sheet, or else every visible one."""
    with _refusing_damage(name):
        book = _opened(raw, name)
        sheets = {title: book.sheet(title) for title in _chosen(book, name, sheet)}
    return [
        _cells(f"{name} [{title}]" if len(book.is_visible) > 1 else name, title, values)
        for title, values in sheets.items()
    ]
