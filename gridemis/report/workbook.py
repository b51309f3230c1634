"""The tables in one Excel workbook, with the columns and the English cells of their CSV files."""

import io
from pathlib import Path

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from gridemis.messages import ENGLISH, Message
from gridemis.report.content import ReportContent
from gridemis.report.sections.tables import down_to_towns, with_cells_named, with_units
from gridemis.report.workbook_rows import with_rows

# Longer tables are slow to write and to open. They stay in their CSV files.
_MOST_ROWS = 20_000
# A column's width is in Latin letters, and is judged from its first rows.
_NARROWEST = 12
_WIDEST = 50
_MEASURED_ROWS = 200


def text_width(text: str) -> float:
    """Return the width in Latin letters. A Chinese character has three bytes, and counts as two."""
    return (len(text.encode("utf-8", "replace")) + len(text)) / 2


def _lay_out(sheet: Worksheet, table: pd.DataFrame, head: Format) -> None:
    """Give a sheet its headings, their filters and the widths of its columns."""
    for column, (name, values) in enumerate(table.head(_MEASURED_ROWS).items()):
        sheet.write_string(0, column, str(name), head)
        texts = {str(value) for value in values.tolist() if isinstance(value, str | Message)}
        widest = max(map(text_width, [str(name), *texts]))
        sheet.set_column(column, column, min(max(widest + 3, _NARROWEST), _WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _for_readers(content: ReportContent, table: pd.DataFrame) -> pd.DataFrame:
    """A table in which cells go by their towns, and thresholds have their units."""
    table = with_cells_named(down_to_towns(table), content.places, romanised=False)
    return with_units(table, content.translator_for(ENGLISH)) if "threshold" in table else table


def write(content: ReportContent, path: Path) -> None:
    """Write report.xlsx: a sheet of contents, and a sheet for each table that is not too long."""
    _ = content.translator
    stream = io.BytesIO()
    tables = {name: _for_readers(content, t) for name, t in content.tables.items() if len(t)}
    by_sheet = {}
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        head = book.add_format({"bold": True, "bottom": 1})
        contents = book.add_worksheet(_("report.contents"))
        contents.set_column(0, 0, 24)
        contents.set_column(1, 2, 60)
        contents.write_string(0, 0, content.title, book.add_format({"bold": True, "font_size": 14}))
        contents.write_string(1, 0, content.note)
        for row, (name, table) in enumerate(tables.items(), 3):
            contents.write_string(row, 1, _.table(name))
            if len(table) > _MOST_ROWS:
                contents.write_string(row, 0, name)
                contents.write_string(row, 2, _("report.too_long_for_workbook", file=f"{name}.csv"))
                continue
            contents.write_url(row, 0, f"internal:'{name}'!A1", string=name)
            if len(table) < len(content.tables[name]):
                contents.write_string(row, 2, _("report.villages_in_file", file=f"{name}.csv"))
            _lay_out(book.add_worksheet(name), table, head)
            by_sheet[len(book.worksheets())] = table
    path.write_bytes(with_rows(stream.getvalue(), by_sheet))
