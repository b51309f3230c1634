"""The rows of long tables, put into a workbook that XlsxWriter has laid out.

XlsxWriter takes about 20 µs for a cell, and a national run has several hundred thousand. So it
writes only the headings and the layout, and the rows are made here a whole column at a time.

A workbook is a zip archive of XML files, as ECMA-376 part 1 defines them. A cell of text holds only
the number of its text in one list, the shared strings.
"""

import io
import math
import re
from collections.abc import Mapping
from functools import lru_cache
from html import escape
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name, xl_range

_SHARED_STRINGS = "xl/sharedStrings.xml"
_LONGEST_TEXT = 32_767
# Excel spells as _x001F_ what XML cannot hold, and so also the underscore of such a spelling.
_SPELT_OUT = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class _SharedStrings:
    """The workbook's list of texts, which grows as cells need new ones."""

    def __init__(self, xml: str) -> None:
        self._xml = xml
        self._first_number = xml.count("<si>")
        self._numbers: dict[str, int] = {}

    def number_of(self, text: str) -> int:
        """Return the position of a text in the list."""
        return self._numbers.setdefault(text, self._first_number + len(self._numbers))

    def xml(self) -> str:
        """Return the whole list. Its counts are optional, and are left out."""
        items = []
        for text in self._numbers:
            spelt = _SPELT_OUT.sub(lambda match: f"_x{ord(match[0]):04X}_", text[:_LONGEST_TEXT])
            items.append(f'<si><t xml:space="preserve">{escape(spelt, quote=False)}</t></si>')
        xml = re.sub(r' count="\d+" uniqueCount="\d+"', "", self._xml, count=1)
        return xml.replace("</sst>", "".join(items) + "</sst>")


def _joined(*parts: str | pa.Array) -> pa.Array:
    """For each row, its parts as one text. The text is null if any part is."""
    return pc.binary_join_element_wise(*parts, "")


def _cell_contents(column: pd.Series, strings: _SharedStrings) -> pa.Array:
    """What follows the address in the XML of each cell. It is null for an empty cell.

    Text is written as text, so that no cell becomes a formula, a link or a number.
    """
    if column.dtype.kind in "iuf" and not np.isinf(column).any():
        return _joined("><v>", pc.cast(pa.array(column), pa.string()), "</v></c>")

    @lru_cache(maxsize=None, typed=True)
    def content(value: object) -> str | None:
        if isinstance(value, bool):
            return f' t="b"><v>{value:d}</v></c>'
        if isinstance(value, int | float) and math.isfinite(value):
            return f"><v>{value}</v></c>"
        if pd.notna(value) and value != "":
            return f' t="s"><v>{strings.number_of(str(value))}</v></c>'
        return None

    return pa.array(map(content, column.tolist()), pa.string())


def _sheet_with_rows(xml: str, table: pd.DataFrame, strings: _SharedStrings) -> str:
    rows = pc.cast(pa.array(np.arange(2, len(table) + 2)), pa.string())
    cells = [
        _joined(f'<c r="{xl_col_to_name(index)}', rows, '"', _cell_contents(column, strings))
        for index, (name, column) in enumerate(table.items())
    ]
    lines = _joined('<row r="', rows, '">', *(cell.fill_null("") for cell in cells), "</row>")
    extent = xl_range(0, 0, len(table), table.shape[1] - 1)
    xml = re.sub(r'<dimension ref="[^"]*"', f'<dimension ref="{extent}"', xml, count=1)
    return xml.replace("</sheetData>", "".join(lines.to_pylist()) + "</sheetData>")


def with_rows(workbook: bytes, tables: Mapping[int, pd.DataFrame]) -> bytes:
    """Return a workbook with the rows of each table under the first row of its sheet.

    ``tables`` go by the numbers of their sheets, from 1. Each of those sheets has only a first row.
    """
    with ZipFile(io.BytesIO(workbook)) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    strings = _SharedStrings(files[_SHARED_STRINGS])
    for number, table in tables.items():
        name = f"xl/worksheets/sheet{number}.xml"
        files[name] = _sheet_with_rows(files[name], table, strings)
    files[_SHARED_STRINGS] = strings.xml()
    stream = io.BytesIO()
    with ZipFile(stream, "w") as archive:
        for name, xml in files.items():
            archive.writestr(ZipInfo(name), xml.encode(errors="replace"), ZIP_DEFLATED, 1)
    return stream.getvalue()
