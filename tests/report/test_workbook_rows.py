import io

import numpy as np
import openpyxl
import pandas as pd
import xlsxwriter
from python_calamine import CalamineWorkbook

from gridemis.messages import Message
from gridemis.report.workbook_rows import with_rows


def workbook_of(table):
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        book.add_worksheet().write_string(0, 0, "contents")
        book.add_worksheet().write_row(0, 0, list(table))
    return io.BytesIO(with_rows(stream.getvalue(), {2: table}))


def test_each_cell_keeps_its_value_and_its_type():
    columns = {
        "float": ([0.1 + 0.2, np.nan, -5e-324], [0.30000000000000004, None, -5e-324]),
        "infinite": ([np.inf, 1e300, np.nan], ["inf", 1e300, None]),
        "whole": (pd.array([7, None, -1], "Int64"), [7, None, -1]),
        "bool": ([True, False, True], [True, False, True]),
        "mixed": ([True, 1, Message("a pond", "池塘", "test.pond")], [True, 1, "a pond"]),
        "text": (["007", "", None], ["007", None, None]),
    }
    table = pd.DataFrame({name: given for name, (given, _) in columns.items()})
    # In this mode, openpyxl reads only the extent that the sheet states.
    sheet = openpyxl.load_workbook(workbook_of(table), read_only=True).worksheets[1]
    read = {name: cells for name, *cells in zip(*sheet.values, strict=True)}
    assert repr(read) == repr({name: expected for name, (_, expected) in columns.items()})


def test_any_text_comes_back_as_it_is_in_any_column():
    texts = ["=1+1", " 臺中 ", "<r>&amp;</r>", "a\nb", "a\rb\x01", "_x0041_", "</sst>", "contents"]
    table = pd.DataFrame({f"c{n}": texts for n in range(28)})
    book = CalamineWorkbook.from_filelike(workbook_of(table))
    assert book.get_sheet_by_index(1).to_python()[1:] == [[text] * 28 for text in texts]
    assert book.get_sheet_by_index(0).to_python() == [["contents"]]


def test_a_text_is_cut_to_the_length_that_excel_opens():
    sheet = openpyxl.load_workbook(workbook_of(pd.DataFrame({"a": ["&" * 40_000]}))).worksheets[1]
    assert sheet["A2"].value == "&" * 32_767
