"""The readers of the three kinds of workbook.

A file's bytes come in, and the `SheetValues` of each sheet go out. Start with `sheet_values.py`.
`tables/workbook.py` chooses the reader and the sheets, and turns the values into text.
"""
