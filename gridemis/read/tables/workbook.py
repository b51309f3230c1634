"""The sheets of xlsx, xls and ods workbooks as text, the way a spreadsheet shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from xml.etree import ElementTree

import numpy as np
from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from gridemis.errors import InputError, suggestion
from gridemis.read.archives import open_zip
from gridemis.read.tables import far_cells
from gridemis.read.tables.delimited import Cells
from gridemis.read.tables.far_cells import TABLE, KeptCells
from gridemis.read.text import as_text, fold

Range = tuple[tuple[int, int], tuple[int, int]]
Position = tuple[int, int]

# The first bytes of an xlsx or ods file, and of an xls file.
_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def is_workbook(raw: bytes) -> bool:
    """Tell by its first bytes whether a file is a workbook, whatever its suffix."""
    return raw.startswith((_ZIP, _OLE))


@dataclass
class _Layout:
    """What a sheet's values do not tell. The ranges and positions are the true ones.

    merged: the first and last cell of each merged range.
    percentages: the cells that are shown as percentages.
    kept: the rows and columns that were read, or None for all.
    """

    merged: list[Range] = field(default_factory=list)
    percentages: list[Position] = field(default_factory=list)
    kept: KeptCells | None = None


def _with_member(archive: zipfile.ZipFile, member: str, content: bytes) -> bytes:
    """A copy of the workbook in which one member has other content."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as target:
        for name in dict.fromkeys(archive.namelist()):
            target.writestr(name, content if name == member else archive.read(name))
    return copy.getvalue()


def _xlsx_member(archive: zipfile.ZipFile, title: str) -> str:
    """The member of the archive that holds a sheet."""
    members = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
    book_member = next((name for name in members if name.endswith("workbook.xml")), "")
    folder = book_member.removesuffix("workbook.xml")
    book = ElementTree.fromstring(archive.read(members[f"{folder}workbook.xml"]))
    links = ElementTree.fromstring(archive.read(members[f"{folder}_rels/workbook.xml.rels"]))
    sheet = {sheet.get("name"): sheet for sheet in book.iterfind(".//{*}sheet")}[title]
    keys = [value for attribute, value in sheet.items() if attribute.endswith("}id")]
    target = {link.get("Id"): link.get("Target", "") for link in links}[keys[0]].casefold()
    return members.get(target.lstrip("/")) or members[folder + target]


def _xlsx_percentages(raw: bytes, archive: zipfile.ZipFile, sheet: str) -> list[Position]:
    """Return the cells whose number is shown with a percent sign."""
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    formats = b"".join(re.findall(rb"cellXfs\b.*?cellXfs>", styles, re.DOTALL))
    # The built-in formats 9 and 10 are 0% and 0.00%. Without such a format, openpyxl is not needed.
    if not re.search(rb'numFmtId="(9|10)"', formats) and not re.search(rb'Code="[^"]*%', styles):
        return []
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        cells = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)[sheet]
        cells.reset_dimensions()
        return [
            (cell.row - 1, cell.column - 1)
            for row in cells.iter_rows()
            for cell in row
            if isinstance(cell.value, int | float)
            and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        ]


def _xlsx_sheet(
    raw: bytes, archive: zipfile.ZipFile, book: CalamineWorkbook, name: str, title: str
) -> tuple[list[list], _Layout]:
    """Read one xlsx sheet, after closing its long gaps where that is possible."""
    member = _xlsx_member(archive, title)
    kept = far_cells.xlsx_kept_cells(archive, member, name)
    if kept and (xml := far_cells.closed_xlsx_sheet(archive.read(member), kept)):
        book = CalamineWorkbook.from_filelike(io.BytesIO(_with_member(archive, member, xml)))
    elif kept:
        far_cells.check_sheet_size(name, (kept.rows[-1] + 1) * (kept.columns[-1] + 1))
        kept = None
    sheet = book.get_sheet_by_name(title)
    layout = _Layout(sheet.merged_cell_ranges or [], _xlsx_percentages(raw, archive, title), kept)
    return sheet.to_python(skip_empty_area=False), layout


def _xls_sheet(sheet: CalamineSheet, name: str) -> tuple[list[list], _Layout]:
    """An xls sheet has at most 65,536 × 256 cells, so its gaps are closed after reading."""
    layout = _Layout(sheet.merged_cell_ranges or [])
    if not sheet.start:
        return [], layout
    margin: list = [""] * sheet.start[1]
    filled = {
        row: margin + values
        for row, values in enumerate(sheet.iter_rows())
        if values.count("") < len(values)
    }
    columns = {
        column for values in filled.values() for column, value in enumerate(values) if value != ""
    }
    layout.kept = KeptCells.around(name, filled.keys(), columns)
    if not layout.kept:
        return sheet.to_python(skip_empty_area=False), layout
    kept_columns = layout.kept.columns.tolist()
    values = [
        [filled[row][column] if row in filled else "" for column in kept_columns]
        for row in layout.kept.rows.tolist()
    ]
    return values, layout


def _ods_layout(table: ElementTree.Element, name: str) -> _Layout:
    """Find the merged ranges, percentages and filled cells in the XML of an ods sheet."""
    layout = _Layout()
    rows: set[int] = set()
    columns: set[int] = set()
    filled_cells = 0
    row = 0
    for line in table.iter(f"{TABLE}table-row"):
        down = int(line.get(far_cells.ROWS_REPEATED, 1))
        column = 0
        for cell in line:
            across = int(cell.get(far_cells.COLUMNS_REPEATED, 1))
            if kind := cell.get(f"{_OFFICE}value-type"):
                filled_cells += down * across
                far_cells.check_sheet_size(name, filled_cells)
                rows.update(range(row, row + down))
                columns.update(range(column, column + across))
                high = int(cell.get(f"{TABLE}number-rows-spanned", 1))
                wide = int(cell.get(f"{TABLE}number-columns-spanned", 1))
                if high * wide > 1:
                    layout.merged.append(((row, column), (row + high - 1, column + wide - 1)))
            if kind == "percentage":
                layout.percentages += [(row + i, column + j) for i, j in np.ndindex(down, across)]
            column += across
        row += down
    layout.kept = KeptCells.around(name, rows, columns)
    return layout


def _with_usual_prefixes(root: ElementTree.Element) -> bytes:
    """The XML of an ods file. calamine knows its elements by their prefixes, as in table:table."""

    @cache
    def prefixed(name: str) -> str:
        return re.sub(r"^\{urn:oasis:names:tc:opendocument:xmlns:(\w+):1\.0\}", r"\1:", name)

    for element in root.iter():
        element.tag = prefixed(element.tag)
        element.attrib = {prefixed(key): value for key, value in element.items()}
    for prefix in ("office", "style", "table", "text"):
        root.set(f"xmlns:{prefix}", f"urn:oasis:names:tc:opendocument:xmlns:{prefix}:1.0")
    return ElementTree.tostring(root, encoding="utf-8")


def _ods_book(raw: bytes, archive: zipfile.ZipFile, name: str) -> tuple[bytes, dict[str, _Layout]]:
    """The workbook with its long gaps closed, and the layout of each sheet."""
    root = ElementTree.fromstring(archive.read("content.xml"))
    layouts = {}
    for table in list(root.iter(f"{TABLE}table")):
        layout = layouts[table.get(f"{TABLE}name", "")] = _ods_layout(table, name)
        if layout.kept:
            far_cells.close_ods_sheet(table, layout.kept)
    if any(layout.kept for layout in layouts.values()):
        raw = _with_member(archive, "content.xml", _with_usual_prefixes(root))
    return raw, layouts


def _cells(name: str, title: str, values: list[list], layout: _Layout, is_xls: bool) -> Cells:
    """Turn a sheet's values into text, with percent signs and with merged ranges filled in."""
    grid = np.array([[as_text(value) for value in row] for row in values], dtype=object, ndmin=2)
    merged = layout.merged
    percentages = layout.percentages
    numbers = None
    if kept := layout.kept:
        merged = [(kept.position(*first), kept.position(*last)) for first, last in merged]
        percentages = [kept.position(*cell) for cell in percentages]
        numbers = kept.rows[: len(grid)] + 1
    for row, column in percentages:
        grid[row, column] = f"{Decimal(str(values[row][column])).scaleb(2):f}%"
    merged_down = []
    for (top, left), (bottom, right) in merged:
        if top < grid.shape[0] and left < grid.shape[1]:
            # A heading covers its whole range; a number across columns is still one number.
            is_number = isinstance(values[top][left], int | float)
            grid[top : bottom + 1, left : (left if is_number else right) + 1] = grid[top, left]
            if bottom > top:
                merged_down.append((top, left, bottom - top + 1))
    return Cells(
        name,
        list(grid.T),
        {"sheet": title},
        merged_down,
        hides_percent_signs=is_xls,
        numbers=numbers,
    )


def _chosen(book: CalamineWorkbook, name: str, sheet: str | None) -> list[str]:
    """Return the titles of the sheets to read. ``sheet`` is a title, or a number from 1."""
    if sheet is None:
        return [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
    if named := [title for title in book.sheet_names if fold(title) == fold(sheet)]:
        return [sheet] if sheet in named else named[:1]
    if sheet.isdigit() and 1 <= int(sheet) <= len(book.sheet_names):
        return [book.sheet_names[int(sheet) - 1]]
    raise InputError(f"{name}: has no sheet {sheet}. {suggestion(sheet, book.sheet_names)}")


def _read(raw: bytes, name: str, sheet: str | None, zipped: zipfile.ZipFile | None) -> list[Cells]:
    ods_layouts: dict[str, _Layout] = {}
    if zipped and "content.xml" in zipped.namelist():
        raw, ods_layouts = _ods_book(raw, zipped, name)
    book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
    sheets = []
    for title in _chosen(book, name, sheet):
        if not zipped:
            values, layout = _xls_sheet(book.get_sheet_by_name(title), name)
        elif ods_layouts:
            values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            layout = ods_layouts[title]
        else:
            values, layout = _xlsx_sheet(raw, zipped, book, name, title)
        label = f"{name} [{title}]" if len(book.sheet_names) > 1 else name
        sheets.append(_cells(label, title, values, layout, is_xls=zipped is None))
    return sheets


def workbook_cells(raw: bytes, name: str, sheet: str | None) -> Iterator[Cells]:
    """Yield the named sheet, or else every visible one."""
    try:
        if raw.startswith(_OLE):
            yield from _read(raw, name, sheet, None)
        else:
            with open_zip(raw, name) as archive:
                yield from _read(raw, name, sheet, archive)
    except (CalamineError, ElementTree.ParseError, KeyError, IndexError) as error:
        raise InputError(
            f"{name}: is not a readable workbook ({error}). Save it again, with no password."
        ) from error
