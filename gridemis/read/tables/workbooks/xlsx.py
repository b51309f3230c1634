"""Excel's xlsx workbooks. calamine reads the values, and the sheet's XML tells the rest.

calamine builds the whole rectangle from A1 to the last cell. So every cell's address is checked
first, and the long gaps are closed in the XML.
"""

import io
import re
from itertools import starmap
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from gridemis import limits
from gridemis.read.tables.workbooks import displays
from gridemis.read.tables.workbooks.sheet_values import (
    KeptCells,
    Position,
    SheetValues,
)

# The built-in formats 9 and 10 are 0% and 0.00%.
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_ADDRESS = rb"([A-Z]{1,3})([1-9]\d{0,9})"
# Excel begins each cell in this way. The format allows other ways, which are rewritten first.
_CELL = rb'<c r="' + _ADDRESS + rb'"'
_OTHER_CELL = re.compile(rb'<(?:[\w.-]+:c[\s/>]|c(?=[\s/>])(?! r="' + _ADDRESS + rb'"))')
_FILLED_CELL = re.compile(_CELL + rb"[^>]*(?<!/)>")
_ERROR_CELL = re.compile(_CELL + rb'[^>]* t="e"')
# A program that writes formulas may leave their results for Excel to work out.
_UNSAVED_FORMULA = re.compile(
    _CELL + rb'(?![^>]* t="str")[^>]*><f[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FORMULA = re.compile(rb"<f[\s/>]")
# XlsxWriter saves 0 as each formula's result, and asks Excel to work them all out on opening.
_FORMULA_SAVED_AS_ZERO = re.compile(_CELL + rb"[^>]*><f[^>]*(?:/>|>[^<]*</f>)<v>0</v></c>")
# The addresses are collected from this much of the XML at a time.
_BLOCK_BYTES = 2**22


def _column_position(letters: bytes) -> int:
    """Return a column's position from 0: A is 0, and AA is 26."""
    digits = [letter - ord("A") + 1 for letter in reversed(letters)]
    return sum(digit * 26**power for power, digit in enumerate(digits)) - 1


def _column_letters(position: int) -> bytes:
    before, last = divmod(position, 26)
    return (_column_letters(before - 1) if before else b"") + bytes([ord("A") + last])


def _positions(pattern: re.Pattern[bytes], xml: bytes) -> list[Position]:
    return [(int(row) - 1, _column_position(column)) for column, row in pattern.findall(xml)]


def _as_excel_writes(xml: bytes) -> bytes:
    """Return a sheet's XML with no prefix on its tags, and with each cell's address first."""
    root = ElementTree.fromstring(xml)
    row = 0
    column = -1
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        if element.tag == "row":
            row = int(element.get("r", row + 1))
            column = -1
        elif element.tag == "c":
            implied = f"{_column_letters(column + 1).decode()}{row}"
            address = element.attrib.pop("r", implied).upper().replace("$", "")
            if not (parts := re.fullmatch(_ADDRESS, address.encode())):
                raise ValueError(f"{address[:20]} is no cell's address")
            column = _column_position(parts[1])
            element.attrib = {"r": address, **element.attrib}
    return ElementTree.tostring(root, encoding="utf-8")


def _kept_cells(xml: bytes, name: str) -> KeptCells | None:
    rows: set[bytes] = set()
    columns: set[bytes] = set()
    start = 0
    while start < len(xml):
        end = xml.find(b"<", start + _BLOCK_BYTES)
        end = len(xml) if end < 0 else end
        addresses = _FILLED_CELL.findall(xml, start, end)
        columns.update(column for column, _ in addresses)
        rows.update(row for _, row in addresses)
        start = end
    positions = [int(row) - 1 for row in rows]
    return KeptCells.around(name, positions, [_column_position(column) for column in columns])


def _without_gaps(xml: bytes, kept: KeptCells) -> bytes:
    """Return the XML with each cell at its new address."""
    rows = {b"%d" % (true + 1): b"%d" % (new + 1) for new, true in enumerate(kept.rows.tolist())}
    columns = {
        _column_letters(true): _column_letters(new)
        for new, true in enumerate(kept.columns.tolist())
    }
    # A cell in a gap has a format but no value, and is passed over wherever it stands.
    return re.sub(
        _CELL,
        lambda cell: b'<c r="%b%b"' % (columns.get(cell[1], b"A"), rows.get(cell[2], b"1")),
        xml,
    )


class XlsxBook:
    """An xlsx workbook, as its bytes and as an open archive. ``name`` is what messages call it."""

    def __init__(self, raw: bytes, archive: ZipFile, name: str) -> None:
        self._archive = archive
        self._name = name
        self._members = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}
        book = next((member for member in self._members if member.endswith("workbook.xml")), "")
        self._folder = book.removesuffix("workbook.xml")
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        self.is_visible = {
            sheet.name: sheet.visible == SheetVisibleEnum.Visible
            for sheet in self._book.sheets_metadata
        }

    def _part(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._members[self._folder + path]))

    def _member_of(self, title: str) -> str:
        """Return the member of the archive that holds a sheet."""
        sheets = self._part("workbook.xml").iterfind(".//{*}sheet")
        sheet = {sheet.get("name"): sheet for sheet in sheets}[title]
        keys = [value for attribute, value in sheet.items() if attribute.endswith("}id")]
        links = self._part("_rels/workbook.xml.rels")
        target = {link.get("Id"): link.get("Target", "") for link in links}[keys[0]].casefold()
        return self._members.get(target.lstrip("/")) or self._members[self._folder + target]

    def _telling_formats(self) -> dict[bytes, str]:
        """Return the number formats that say more than a number does, by their styles."""
        if f"{self._folder}styles.xml" not in self._members:
            return {}
        styles = self._part("styles.xml")
        formats = _BUILT_IN_FORMATS | {
            entry.get("numFmtId", ""): entry.get("formatCode", "")
            for entry in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        by_style = {
            b"%d" % number: formats.get(style.get("numFmtId", ""), "")
            for number, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        }
        return {style: text for style, text in by_style.items() if not displays.is_plain(text)}

    def _apply_formats(self, sheet: SheetValues, xml: bytes) -> None:
        if not (formats := self._telling_formats()):
            return
        styled = _CELL + rb'[^>]*\ss="(' + b"|".join(formats) + rb')"[^>]*(?<!/)>'
        for letters, digits, style in re.findall(styled, xml):
            true_column = _column_position(letters)
            row, column = sheet.position(int(digits) - 1, true_column)
            if sheet.is_number(row, column):
                number = sheet.values[row][column]
                display = displays.by_format(number, formats[style])
                sheet.values[row][column] = sheet.shown(number, true_column, display)

    def _unsaved_formulas(self, xml: bytes) -> list[Position]:
        """Return the cells whose formula has no saved result."""
        unsaved = _positions(_UNSAVED_FORMULA, xml)
        settings = self._part("workbook.xml").find("{*}calcPr")
        if settings is not None and settings.get("fullCalcOnLoad") in ("1", "true"):
            zeros = _positions(_FORMULA_SAVED_AS_ZERO, xml)
            # Beside formulas that have other results, a 0 has been worked out too.
            if len(unsaved) + len(zeros) == len(_FORMULA.findall(xml)):
                return unsaved + zeros
        return unsaved

    def _with_sheet(self, member: str, xml: bytes) -> CalamineWorkbook:
        """Return a copy of the workbook in which one sheet has other XML."""
        copy = io.BytesIO()
        with ZipFile(copy, "w") as target:
            for name in dict.fromkeys(self._archive.namelist()):
                target.writestr(name, xml if name == member else self._archive.read(name))
        return CalamineWorkbook.from_filelike(io.BytesIO(copy.getvalue()))

    def sheet(self, title: str) -> SheetValues:
        """Read one sheet."""
        member = self._member_of(title)
        size = self._archive.getinfo(member).file_size
        limits.enforce(self._name, size, limits.TABLE_BYTES, "unpacked bytes", "Save it as CSV.")
        xml = self._archive.read(member)
        book = self._book
        if is_rewritten := bool(_OTHER_CELL.search(xml)):
            xml = _as_excel_writes(xml)
        kept = _kept_cells(xml, self._name)
        if kept or is_rewritten:
            book = self._with_sheet(member, _without_gaps(xml, kept) if kept else xml)
        source = book.get_sheet_by_name(title)
        failed = _positions(_ERROR_CELL, xml) if b' t="e"' in xml else []
        failed += self._unsaved_formulas(xml) if _FORMULA.search(xml) else []
        values = source.to_python(skip_empty_area=False)
        sheet = SheetValues(values, kept, source.merged_cell_ranges or [], failed_formulas=failed)
        for row, column in starmap(sheet.position, failed):
            if sheet.is_number(row, column):
                values[row][column] = ""
        self._apply_formats(sheet, xml)
        return sheet
