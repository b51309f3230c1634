import re
import zipfile
from datetime import date, datetime, time
from itertools import groupby

import openpyxl
import pandas as pd
import pytest
import xlwt

from gridemis.read.tables.workbook import workbook_cells
from support import refused

# The county is merged over its two towns, and the title over the whole width.
ROWS = [
    ["稻作統計", None, None],
    ["縣市", "鄉鎮", "面積"],
    ["臺中市", "東區", 1.5],
    [None, "西區", 2],
    ["合計", None, 3.5],
]


def xlsx(path, sheets, change=lambda sheet: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        change(sheet)
    book.save(path)


def merged_xlsx(path):
    xlsx(path, {"a": ROWS}, lambda sheet: [sheet.merge_cells(r) for r in ("A1:C1", "A3:A4")])


def merged_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a", cell_overwrite_ok=True)
    for r, row in enumerate(ROWS):
        for c, value in enumerate(row):
            sheet.write(r, c, value)
    sheet.write_merge(2, 3, 0, 0, "臺中市")
    book.save(str(path))


def ods_cell(value):
    if value is None:
        return "<table:covered-table-cell/>"
    text = f"<text:p>{value}</text:p>"
    span = ' table:number-rows-spanned="2"' if value == "臺中市" else ""
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"<table:table-cell office:value-type={kind}{span}>{text}</table:table-cell>"


def merged_ods(path):
    rows = (f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in ROWS)
    write_ods(path, "".join(rows))


def write_ods(path, rows):
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"'
        for n in ("office", "table", "text", "manifest")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="a">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.mark.parametrize(
    ("name", "write"), [("t.xlsx", merged_xlsx), ("t.xls", merged_xls), ("t.ods", merged_ods)]
)
def test_merged_cells_in_every_kind_of_workbook(read, project, name, write):
    write(project.folder / name)
    rows = read(file=name)
    assert rows[["where", "area", "row"]].values.tolist() == [
        ["臺中市東區", 1.5, 3],
        ["臺中市西區", 2, 4],
    ]
    assert not project.notes.warnings


def test_an_amount_merged_over_rows_counts_once(read, project):
    rows = [["鄉鎮", "面積"], ["斗六市", 8], ["西螺鎮", None]]
    xlsx(project.folder / "t.xlsx", {"a": rows}, lambda sheet: sheet.merge_cells("B2:B3"))
    assert read(file="t.xlsx")["area"].sum() == 8
    assert project.warned("row 3", "left out")


def test_cells_are_read_as_excel_shows_them(read, project):
    def as_percent(sheet):
        sheet["C2"].number_format = "0.00%"

    rows = [
        ["縣市", "面積", "燃燒比率(%)", "日期"],
        [9007, 1, 0.0213, datetime(2021, 5, 16, 8, 30)],
    ]
    xlsx(project.folder / "t.xlsx", {"a": rows}, as_percent)
    [row] = read(file="t.xlsx").itertuples()
    assert (row.where, row.date) == ("連江縣", pd.Timestamp("2021-05-16 08:30"))
    assert row.ratio == pytest.approx(0.0213)


def test_the_sheet_with_the_table_is_found_and_two_are_questioned(read, project):
    table = [["縣市", "面積"], ["雲林縣", 1]]
    xlsx(project.folder / "t.xlsx", {"說明": [["本表為初估"]], "一期": table})
    assert read(file="t.xlsx")["file"][0] == "t.xlsx [一期]"
    xlsx(project.folder / "t.xlsx", {"一期": table, "二期": [table[0], ["彰化縣", 2]]})
    with refused("一期 or 二期", "sheet:"):
        read(file="t.xlsx")
    assert read(file="t.xlsx", sheet="二期")["area"][0] == 2


def xlsx_of(path, cells):
    book = openpyxl.Workbook()
    for (row, column), value in cells.items():
        book.active.cell(row + 1, column + 1, value)
    book.save(path)


def xls_of(path, cells):
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for (row, column), value in cells.items():
        sheet.write(row, column, value)
    book.save(str(path))


def ods_of(path, cells):
    rows = []
    next_row = 0
    for row, positions in groupby(sorted(cells), key=lambda position: position[0]):
        if row > next_row:
            rows.append(
                f'<table:table-row table:number-rows-repeated="{row - next_row}">'
                '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
            )
        rows.append("<table:table-row>")
        next_column = 0
        for _, column in positions:
            if gap := column - next_column:
                rows.append(f'<table:table-cell table:number-columns-repeated="{gap}"/>')
            rows.append(ods_cell(cells[row, column]))
            next_column = column + 1
        rows.append("</table:table-row>")
        next_row = row + 1
    write_ods(path, "".join(rows))


# Each writer, with a far row and column that its format has.
FORMATS = [
    ("t.xlsx", xlsx_of, 1_048_576, 16_384),
    ("t.xls", xls_of, 65_536, 256),
    ("t.ods", ods_of, 1_048_576, 16_384),
]
TABLE = {(2, 1): "縣市", (2, 2): "面積", (3, 1): "雲林縣", (3, 2): 1.5}


@pytest.mark.parametrize(("name", "write", "rows", "columns"), FORMATS)
def test_a_stray_far_cell_adds_few_cells(read, project, name, write, rows, columns):
    write(project.folder / name, TABLE | {(rows - 1, columns - 1): " "})
    [cells] = workbook_cells((project.folder / name).read_bytes(), name, None)
    assert len(cells) * len(cells.columns) < 10_000
    assert read(file=name)[["where", "area", "row"]].values.tolist() == [["雲林縣", 1.5, 4]]


@pytest.mark.parametrize(("name", "write", "rows", "columns"), FORMATS)
def test_a_row_far_below_the_table_counts_under_its_own_number(
    read, project, name, write, rows, columns
):
    cells = TABLE | {(49_999, 1): "彰化縣", (49_999, 2): 2, (rows - 1, columns - 1): " "}
    write(project.folder / name, cells)
    assert read(file=name)[["area", "row"]].values.tolist() == [[1.5, 4], [2, 50_000]]
    write(project.folder / name, cells | {(49_999, 2): "many"})
    with refused("row 50000", "many"):
        read(file=name)


def test_merged_cells_and_percentages_stay_in_place_beyond_a_gap(read, project):
    def add_far_rows(sheet):
        for row, town in [(90_000, "東區"), (90_001, "西區")]:
            for column, value in enumerate(["臺中市", town, 1, 0.25], start=1):
                sheet.cell(row, column, value)
            sheet.cell(row, 4).number_format = "0%"
        sheet.merge_cells("C90000:C90001")
        sheet["H50000"].number_format = "0%"

    header = [["縣市", "鄉鎮", "面積", "燃燒比率(%)"]]
    xlsx(project.folder / "t.xlsx", {"說明": [["初估"]], "a": header}, add_far_rows)
    rows = read(file="t.xlsx", sheet="a")
    assert rows[["area", "ratio", "row"]].values.tolist() == [[1, 0.25, 90_000]]


def test_cells_scattered_over_a_huge_sheet_are_refused_before_it_is_built(read, project):
    xlsx_of(project.folder / "t.xlsx", {(200 * n, 4 * n): "x" for n in range(4000)})
    with refused("past the limit", "stray"):
        read(file="t.xlsx")


@pytest.mark.parametrize(("name", "write"), [entry[:2] for entry in FORMATS])
def test_a_workbook_that_is_cut_short_is_refused(read, project, name, write):
    rows = {
        (row, column): ("雲林縣", row)[column - 1] for row in range(3, 400) for column in (1, 2)
    }
    write(project.folder / name, TABLE | rows)
    whole = (project.folder / name).read_bytes()
    size = len(whole)
    # xlwt ends a file with 260 bytes that hold nothing.
    size -= 260 * name.endswith("xls")
    for length in {*range(0, size, size // 23), *range(0, size, 512), *range(size - 4, size)}:
        with refused(name):
            read(whole[:length], file=name)


def texts(path):
    [cells] = workbook_cells(path.read_bytes(), path.name, None)
    return [cells.row(position) for position in range(len(cells))]


def test_an_xls_cell_is_read_as_excel_shows_it(project):
    shown = [
        (0.0213, "0.00%", "2.13%"),
        (5, '0"%"', "5"),
        (datetime(2021, 5, 16, 8, 30), "yyyy-mm-dd hh:mm", "2021-05-16 08:30:00"),
        (date(2021, 5, 16), "yyyy-mm-dd", "2021-05-16"),
        (time(8, 30), "hh:mm", "08:30:00"),
        (1.25, "[h]:mm", "1 day, 6:00:00"),
        (1e12, "yyyy-mm-dd", "1000000000000"),
        (True, "General", "True"),
        ("007", "0%", "007"),
    ]
    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    for column, (value, number_format, _) in enumerate(shown):
        sheet.write(0, column, value, xlwt.easyxf(num_format_str=number_format))
    book.save(str(project.folder / "t.xls"))
    assert texts(project.folder / "t.xls") == [[text for *_, text in shown]]


def test_an_ods_cell_is_read_as_it_is_shown_without_its_comment(project):
    comment = "<office:annotation><text:p>note</text:p></office:annotation>"
    cells = [
        ('"percentage" office:value="0.0213"', "", "2.13%"),
        ('"date" office:date-value="2021-05-16T08:30:00"', "", "2021-05-16 08:30:00"),
        ('"time" office:time-value="PT08H30M00S"', "", "08:30:00"),
        ('"string"', f"{comment}<text:p>a</text:p><text:p>b</text:p>", "a\nb"),
        ('"string"', '<text:p><text:s text:c="2"/><text:span>a</text:span>b</text:p>', "  ab"),
    ]
    row = "".join(
        f"<table:table-cell office:value-type={kind}>{content}</table:table-cell>"
        for kind, content, _ in cells
    )
    write_ods(project.folder / "t.ods", f"<table:table-row>{row}</table:table-row>")
    assert texts(project.folder / "t.ods") == [[text for *_, text in cells]]


def test_an_ods_row_that_repeats_beyond_any_spreadsheet_is_refused(read, project):
    row = f'<table:table-row table:number-rows-repeated="1048577">{ods_cell(1)}</table:table-row>'
    write_ods(project.folder / "t.ods", row)
    with refused("1,048,577 rows", "past the limit"):
        read(file="t.ods")


def rewrite_sheet(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, change(content) if "worksheets" in name else content)


def test_a_far_row_whose_cells_have_no_address_adds_few_cells(read, project):
    path = project.folder / "t.xlsx"
    xlsx_of(path, {(0, 0): "縣市", (0, 1): "面積", (999_999, 0): "雲林縣", (999_999, 1): 2})
    rewrite_sheet(path, lambda xml: re.sub(rb'<c r="\w+"', b"<c", xml))
    assert len(texts(path)) < 2000
    assert read(file="t.xlsx")[["area", "row"]].values.tolist() == [[2, 1_000_000]]


def test_a_changed_byte_in_a_workbook_is_refused(read, project):
    path = project.folder / "t.xlsx"
    xlsx_of(path, TABLE)
    rewrite_sheet(path, bytes)
    with refused("t.xlsx", "damaged"):
        read(path.read_bytes().replace(b">1.5<", b">2.5<"), file="t.xlsx")


@pytest.mark.parametrize("content", ["#DIV/0!", "=B2/10"])
def test_a_formula_without_a_result_gets_a_warning_if_its_column_is_read(read, project, content):
    rows = [["縣市", "面積", "燃燒比率", "other"], ["雲林縣", 1, content, content]]
    xlsx(project.folder / "t.xlsx", {"a": rows})
    assert read(file="t.xlsx")["ratio"].isna().all()
    assert project.warned("row 2", "燃燒比率", "formula")
    assert not project.warned("other")


def xlsx_with_format(path, rows, number_format):
    """The format is that of the last column."""

    def set_format(sheet):
        for row in list(sheet.rows)[1:]:
            row[-1].number_format = number_format

    xlsx(path, {"a": rows}, set_format)


def write_shown(path, header, number, number_format, shown):
    """A table of one number. ``shown`` is the text that LibreOffice saves for its format."""
    rows = [["縣市", header], ["雲林縣", number]]
    if path.suffix == ".xlsx":
        xlsx_with_format(path, rows, number_format)
    elif path.suffix == ".xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("a")
        for row, (place, value) in enumerate(rows):
            sheet.write(row, 0, place)
            sheet.write(row, 1, value, xlwt.easyxf(num_format_str=number_format))
        book.save(str(path))
    else:
        lines = (
            f"<table:table-row>{''.join(map(ods_cell, row))}</table:table-row>" for row in rows
        )
        write_ods(path, "".join(lines).replace(f">{number}<", f">{shown}<"))


@pytest.mark.parametrize("name", ["t.xlsx", "t.xls", "t.ods"])
@pytest.mark.parametrize(
    ("number", "number_format", "shown", "warning"),
    [
        (1234000, "#,##0,", "1,234", "in thousands"),
        (12345, '0\\.0000"萬"', "1.2345萬", "in thousands"),
        (12.5, '0.0" 甲"', "12.5 甲", "shows 甲"),
        (12.5, '0.0"公頃"', "12.5公頃", None),
        (1234.5, "#,##0.00_);[Red](#,##0.00)", "1.234,50 ", None),
        (15000000, "0.00E+00", "1.50E+07", None),
        (2, "[>=1]0;0%", "2", None),
    ],
)
def test_a_format_that_shows_another_amount_than_is_read_gets_a_warning(
    read, project, name, number, number_format, shown, warning
):
    write_shown(project.folder / name, "面積(ha)", number, number_format, shown)
    assert read(file=name)["area"].tolist() == [number]
    assert project.warned("面積", warning) if warning else not project.notes.warnings


def test_a_unit_in_the_config_settles_what_a_format_shows(read, project):
    write_shown(project.folder / "t.xlsx", "面積", 20_000, '#,##0,"千"', "")
    assert read(file="t.xlsx", units={"area": "m2"})["area"].tolist() == [2]
    assert not project.notes.warnings


def test_a_percent_sign_that_is_only_text_gets_a_warning(read, project):
    rows = [["縣市", "面積", "ratio"], ["雲林縣", 1, 0.5]]
    xlsx_with_format(project.folder / "t.xlsx", rows, '0.0"%"')
    read(file="t.xlsx")
    assert project.warned("ratio shows %")


def test_a_decimal_comma_for_typed_text_leaves_true_numbers_as_they_are(read, project):
    rows = [["縣市", "面積", "燃燒比率"], ["雲林縣", "1,5", 0.1], ["彰化縣", 1.234, 0.02125]]
    xlsx_with_format(project.folder / "t.xlsx", rows, "0%")
    table = read(file="t.xlsx", decimal=",")
    assert table["area"].tolist() == [1.5, 1.234]
    assert table["ratio"].tolist() == pytest.approx([0.1, 0.02125])


def test_a_decimal_comma_leaves_a_layers_numbers_as_they_are(read):
    point = '{"type": "Point", "coordinates": [120.5, 23.7]}'
    feature = f'{{"type": "Feature", "properties": {{"area": 1.234}}, "geometry": {point}}}'
    assert read(feature, file="t.geojson", decimal=",")["area"].tolist() == [1.234]


@pytest.mark.parametrize(
    ("days", "number_format", "text"),
    [
        (44332.99999999, "yyyy/m/d h:mm", "2021-05-17 00:00:00"),
        (0.37499999, "h:mm", "09:00:00"),
        (1, "h:mm", "1 day, 0:00:00"),
    ],
)
@pytest.mark.parametrize("name", ["t.xlsx", "t.xls"])
def test_an_hour_that_was_filled_down_is_the_hour_that_is_meant(
    project, name, days, number_format, text
):
    write_shown(project.folder / name, "time", days, number_format, "")
    assert texts(project.folder / name)[1][1] == text


@pytest.mark.parametrize(
    "kind", ['"float" office:value="0"', '"string" office:string-value=""', '"error"']
)
def test_an_ods_error_is_no_number_whichever_program_saved_it(read, project, kind):
    failed = (
        f'<table:table-cell table:formula="of:=1/0" office:value-type={kind}>'
        "<text:p>#DIV/0!</text:p></table:table-cell>"
    )
    header = "".join(map(ods_cell, ["縣市", "面積", "燃燒比率"]))
    rows = (header, ods_cell("雲林縣") + ods_cell(1) + failed)
    xml = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    write_ods(project.folder / "t.ods", xml)
    assert read(file="t.ods")["ratio"].isna().all()
    assert project.warned("row 2", "燃燒比率", "formula")


@pytest.mark.parametrize(("second", "expected"), [(b"0", ["", ""]), (b"0.5", ["0", "0.5"])])
def test_zeros_that_stand_in_for_all_formulas_results_are_no_numbers(project, second, expected):
    # openpyxl, like XlsxWriter, asks Excel to work out all formulas on opening.
    path = project.folder / "t.xlsx"
    xlsx(path, {"a": [["x", "=1-1", "=1/2", "x"]]})

    def with_results(xml):
        xml = re.sub(rb"(?<=1-1</f>)<v ?(/>|></v>)", b"<v>0</v>", xml)
        return re.sub(rb"(?<=1/2</f>)<v ?(/>|></v>)", b"<v>%b</v>" % second, xml)

    rewrite_sheet(path, with_results)
    assert texts(path) == [["x", *expected, "x"]]


def test_a_number_hidden_under_a_merged_one_is_not_read(project):
    merged = ods_cell(8).replace(" ", ' table:number-columns-spanned="2" ', 1)
    covered = ods_cell(5).replace("table-cell", "covered-table-cell")
    write_ods(project.folder / "t.ods", f"<table:table-row>{merged}{covered}</table:table-row>")
    assert texts(project.folder / "t.ods") == [["8", ""]]


def test_the_copies_of_a_repeated_ods_row_share_their_text(project):
    row = f'<table:table-row table:number-rows-repeated="3">{ods_cell(1.5)}</table:table-row>'
    write_ods(project.folder / "t.ods", row)
    rows = texts(project.folder / "t.ods")
    assert rows == [["1.5"]] * 3
    assert rows[0][0] is rows[2][0]


@pytest.mark.parametrize(("name", "write"), [entry[:2] for entry in FORMATS])
@pytest.mark.parametrize("limit", ["TABLE_BYTES", "SHEET_ROWS", "TABLE_COLUMNS", "TABLE_CELLS"])
def test_a_workbook_past_a_limit_is_refused(read, project, monkeypatch, name, write, limit):
    write(project.folder / name, TABLE)
    monkeypatch.setattr(f"gridemis.limits.{limit}", 2)
    with refused(name, "past the limit of 2"):
        read(file=name)


def test_an_xlsx_sheet_with_too_much_xml_is_refused(project, monkeypatch):
    xlsx_of(project.folder / "t.xlsx", TABLE)
    monkeypatch.setattr("gridemis.limits.TABLE_BYTES", 100)
    with refused("unpacked bytes", "past the limit"):
        texts(project.folder / "t.xlsx")
