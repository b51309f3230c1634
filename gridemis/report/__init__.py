"""The report of a run: its page, workbook, pictures and KML."""
