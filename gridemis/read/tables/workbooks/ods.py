"""OpenDocument spreadsheets, as LibreOffice and Taiwan's agencies save them.

A row or a cell may stand for a million copies of itself, so only the filled ones are unfolded.
"""

import re
from datetime import date, datetime, timedelta
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from gridemis.read.tables.workbooks import sheet_values
from gridemis.read.tables.workbooks.sheet_values import SheetValues

_OFFICE, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0}}"
    for prefix in ("office", "style", "table", "text")
)
# LibreOffice marks a formula's error with this attribute.
_OWN_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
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
    return "\n".join(map(_text, cell.findall(f"{_TEXT}p")))


def _has_failed(cell: ElementTree.Element) -> bool:
    """Tell whether a cell shows an error, or has a formula with no saved result."""
    is_unsaved = f"{_TABLE}formula" in cell.attrib and not len(cell)
    return cell.get(_OWN_TYPE) == "error" or (is_unsaved and not cell.get(f"{_OFFICE}value-type"))


class OdsBook:
    """An ods workbook. ``name`` is what messages call it."""

    def __init__(self, archive: ZipFile, name: str) -> None:
        self._name = name
        root = ElementTree.fromstring(archive.read("content.xml"))
        hidden_styles = {
            style.get(f"{_STYLE}name")
            for style in root.iterfind(f".//{_STYLE}table-properties[@{_TABLE}display='false']/..")
        }
        tables = root.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table")
        self._tables = {table.get(f"{_TABLE}name", ""): table for table in tables}
        self.is_visible = {
            title: table.get(f"{_TABLE}style-name", "") not in hidden_styles
            for title, table in self._tables.items()
        }

    def _row(self, line: ElementTree.Element, rows: range, sheet: SheetValues) -> dict[int, Any]:
        """Return the filled cells of a row that stands for ``rows``, and note their formats."""
        cells: dict[int, Any] = {}
        end = 0
        for cell in line:
            columns = range(end, end + _count(cell, f"{_TABLE}number-columns-repeated"))
            end = columns.stop
            has_failed = _has_failed(cell)
            value = "" if has_failed else _value(cell)
            if value == "" and not has_failed:
                continue
            sheet_values.check_extent(self._name, rows.stop, end)
            sheet_values.check_size(self._name, len(rows) * (len(cells) + len(columns)))
            cells |= dict.fromkeys(columns, value)
            if has_failed or cell.get(f"{_OFFICE}value-type") == "percentage":
                marked = sheet.failed_formulas if has_failed else sheet.percentages
                marked += [(row, column) for row in rows for column in columns]
            high = _count(cell, f"{_TABLE}number-rows-spanned")
            wide = _count(cell, f"{_TABLE}number-columns-spanned")
            if high * wide > 1:
                last = (rows.start + high - 1, columns.start + wide - 1)
                sheet.merged.append(((rows.start, columns.start), last))
        return cells

    def sheet(self, title: str) -> SheetValues:
        """Read one sheet."""
        sheet = SheetValues()
        filled: dict[int, dict[int, Any]] = {}
        filled_cells = 0
        end = 0
        for line in self._tables[title].iter(f"{_TABLE}table-row"):
            rows = range(end, end + _count(line, f"{_TABLE}number-rows-repeated"))
            end = rows.stop
            if cells := self._row(line, rows, sheet):
                filled_cells += len(rows) * len(cells)
                sheet_values.check_size(self._name, filled_cells)
                filled |= dict.fromkeys(rows, cells)
        sheet.fill(self._name, filled)
        return sheet
