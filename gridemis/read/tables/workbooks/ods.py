"""OpenDocument spreadsheets, as LibreOffice and Taiwan's agencies save them.

A row or a cell may stand for a million copies of itself, so only the filled ones are unfolded.
"""

import re
from dataclasses import replace
from datetime import date, datetime, timedelta
from itertools import product
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from gridemis.read.tables.workbooks import displays, sheet_values
from gridemis.read.tables.workbooks.sheet_values import SheetValues

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0}}"
    for prefix in ("office", "style", "table", "text")
)
# LibreOffice marks a formula's error with this attribute.
_OWN_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
# Without that mark, only the shown text tells an error, whose value may be the number 0.
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d{3}")
_HIDDEN = f"{_STYLE}table-properties[@{_TABLE}display='false']"
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")
# Indentation is the only use of many spaces in a row.
_MOST_SPACES = 200


def _count(element: ElementTree.Element, attribute: str) -> int:
    """Return an attribute that counts something, and is 1 if it is absent."""
    if (count := int(element.get(attribute, 1))) < 0:
        raise ValueError(f"a count is {count}")
    return count


def _text(element: ElementTree.Element) -> str:
    """Return the text of a paragraph or of a part of one, without any comment."""
    if element.tag == f"{_TEXT}s":
        return " " * min(_count(element, f"{_TEXT}c"), _MOST_SPACES)
    if element.tag == f"{_TEXT}line-break":
        return "\n"
    if element.tag == f"{_TEXT}tab":
        return "\t"
    if element.tag == f"{_OFFICE}annotation":
        return ""
    return (element.text or "") + "".join(_text(part) + (part.tail or "") for part in element)


def _time(text: str) -> Any:
    """Return a duration such as PT08H30M00S as a time of day, if it is shorter than a day."""
    if not (duration := _DURATION.fullmatch(text)):
        return text
    hours, minutes, seconds = map(float, duration.groups())
    length = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return length if length.days else (datetime.min + length).time()


def _date(text: str) -> Any:
    """Return a date with or without its time, or the text if Python has no such year."""
    try:
        return datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text)
    except ValueError:
        return text


def _shown_text(cell: ElementTree.Element) -> str:
    return "\n".join(map(_text, cell.findall(f"{_TEXT}p")))


def _value(cell: ElementTree.Element) -> Any:
    if (number := cell.get(f"{_OFFICE}value")) is not None:
        return float(number)
    if (text := cell.get(f"{_OFFICE}string-value")) is not None:
        return text
    if (text := cell.get(f"{_OFFICE}date-value")) is not None:
        return _date(text)
    if (text := cell.get(f"{_OFFICE}time-value")) is not None:
        return _time(text)
    if (text := cell.get(f"{_OFFICE}boolean-value")) is not None:
        return text.lower() == "true"
    return _shown_text(cell)


def _has_failed(cell: ElementTree.Element) -> bool:
    """Tell whether a cell shows an error, or has a formula with no saved result."""
    if cell.get(_OWN_TYPE) == "error" or cell.get(f"{_OFFICE}value-type") == "error":
        return True
    if f"{_TABLE}formula" not in cell.attrib:
        return False
    is_unsaved = cell.find(f"{_TEXT}p") is None and not cell.get(f"{_OFFICE}value-type")
    return is_unsaved or bool(_ERROR.fullmatch(_shown_text(cell)))


def _display(cell: ElementTree.Element, number: float) -> displays.Display:
    if cell.get(f"{_OFFICE}value-type") == "percentage":
        return displays.PERCENTAGE
    if cell.findtext(f"{_TEXT}p") == cell.get(f"{_OFFICE}value"):
        return displays.PLAIN
    return displays.by_text(number, _shown_text(cell))


class _Rows:
    """The filled cells of one sheet, which are gathered row by row.

    filled_cells: how many the workbook has, up to the last row that was added.
    """

    def __init__(self, name: str, filled_cells: int = 0) -> None:
        self.filled_cells = filled_cells
        self._name = name
        self._sheet = SheetValues()
        self._runs: list[tuple[range, dict[int, Any]]] = []
        self._failed: list[tuple[range, range]] = []
        self._next_row = 0

    def _note_merge(self, cell: ElementTree.Element, rows: range, columns: range) -> None:
        high = _count(cell, f"{_TABLE}number-rows-spanned")
        wide = _count(cell, f"{_TABLE}number-columns-spanned")
        if high * wide > 1:
            last = (rows.start + high - 1, columns.start + wide - 1)
            self._sheet.merged.append(((rows.start, columns.start), last))

    def add(self, line: ElementTree.Element) -> None:
        """Take in the next row's element."""
        rows = range(self._next_row, self._next_row + _count(line, f"{_TABLE}number-rows-repeated"))
        self._next_row = rows.stop
        cells: dict[int, Any] = {}
        end = 0
        for cell in line:
            columns = range(end, end + _count(cell, f"{_TABLE}number-columns-repeated"))
            end = columns.stop
            has_failed = _has_failed(cell)
            value = "" if has_failed else _value(cell)
            if value != "" or has_failed:
                sheet_values.check_extent(self._name, rows.stop, end)
                self.filled_cells += len(rows) * len(columns)
                sheet_values.check_size(self._name, self.filled_cells)
                if has_failed:
                    self._failed.append((rows, columns))
                if isinstance(value, float) and (shown := _display(cell, value)) != displays.PLAIN:
                    cells |= {column: self._sheet.shown(value, column, shown) for column in columns}
                else:
                    cells |= dict.fromkeys(columns, value)
                self._note_merge(cell, rows, columns)
        if cells:
            self._runs.append((rows, cells))

    def laid_out(self) -> SheetValues:
        """Return the sheet, once all its rows are added."""
        failed = [cell for rows, columns in self._failed for cell in product(rows, columns)]
        sheet = replace(self._sheet, values=[], failed_formulas=failed)
        sheet.fill(self._name, {row: cells for rows, cells in self._runs for row in rows})
        return sheet


class OdsBook:
    """An ods workbook. ``name`` is what messages call it."""

    def __init__(self, archive: ZipFile, name: str) -> None:
        self.is_visible: dict[str, bool] = {}
        self._sheets: dict[str, _Rows] = {}
        hidden_styles = set()
        rows = _Rows(name)
        with archive.open("content.xml") as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == f"{_TABLE}table-row":
                    rows.add(element)
                    # The XML takes ten times the memory of its values.
                    element.clear()
                elif element.tag == f"{_TABLE}table":
                    # A table with no name is the copy of a linked file's data.
                    if title := element.get(f"{_TABLE}name"):
                        style = element.get(f"{_TABLE}style-name", "")
                        self.is_visible[title] = style not in hidden_styles
                        self._sheets[title] = rows
                    rows = _Rows(name, rows.filled_cells)
                elif element.tag == f"{_STYLE}style" and element.find(_HIDDEN) is not None:
                    hidden_styles.add(element.get(f"{_STYLE}name"))

    def sheet(self, title: str) -> SheetValues:
        """Read one sheet."""
        return self._sheets[title].laid_out()
