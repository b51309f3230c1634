"""Excel's old binary workbooks, which xlrd reads row by row."""

import io
import re
from datetime import time, timedelta
from typing import Any

import xlrd

from gridemis.read.tables.workbooks import displays
from gridemis.read.tables.workbooks.sheet_values import SheetValues

# A format such as [h]:mm shows a length of time, and not a time of day.
_ELAPSED = re.compile(r"\[(h+|m+|s+)\]", re.IGNORECASE)


class XlsBook:
    """An xls workbook. ``name`` is what messages call it."""

    def __init__(self, raw: bytes, name: str) -> None:
        self._name = name
        self._book = xlrd.open_workbook(
            file_contents=raw,
            logfile=io.StringIO(),
            formatting_info=True,
            ragged_rows=True,
            # Some programs list a sector twice, and Excel opens their files all the same.
            ignore_workbook_corruption=True,
        )
        self.is_visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}
        formats = [self._book.format_map.get(style.format_key) for style in self._book.xf_list]
        self._formats = [getattr(one, "format_str", None) or "" for one in formats]
        self._is_plain = [displays.is_plain(text) for text in self._formats]

    def _moment(self, days: float, number_format: str) -> Any:
        """Return the date, the time or the length of time that a cell shows."""
        try:
            if _ELAPSED.search(number_format):
                return timedelta(seconds=round(timedelta(days).total_seconds(), 3))
            moment = xlrd.xldate_as_datetime(days, self._book.datemode)
        except (OverflowError, ValueError):
            return days
        if 0 <= days < 1:
            return moment.time()
        return moment.date() if moment.time() == time() else moment

    def sheet(self, title: str) -> SheetValues:
        """Read one sheet."""
        source = self._book.sheet_by_name(title)
        sheet = SheetValues()
        for top, below, left, beyond in source.merged_cells:
            sheet.merged.append(((top, left), (below - 1, beyond - 1)))
        filled: dict[int, dict[int, Any]] = {}
        for row in range(source.nrows):
            cells = zip(source.row_types(row), source.row_values(row), strict=True)
            for column, (kind, value) in enumerate(cells):
                if value == "":
                    continue
                style = source.cell_xf_index(row, column)
                if kind == xlrd.XL_CELL_ERROR:
                    sheet.failed_formulas.append((row, column))
                    value = ""
                elif kind == xlrd.XL_CELL_BOOLEAN:
                    value = bool(value)
                elif kind == xlrd.XL_CELL_DATE:
                    value = self._moment(value, self._formats[style])
                elif kind == xlrd.XL_CELL_NUMBER and not self._is_plain[style]:
                    display = displays.by_format(value, self._formats[style])
                    value = sheet.shown(value, column, display)
                filled.setdefault(row, {})[column] = value
        sheet.fill(self._name, filled)
        return sheet
