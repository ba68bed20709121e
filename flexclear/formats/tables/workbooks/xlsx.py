"""Excel's workbooks since 2007."""

import io
from contextlib import closing
from typing import Any

import openpyxl

from flexclear.formats.tables.workbooks.cells import CellBudget, Rows, Worksheets, as_text


def read_xlsx(content: bytes) -> Worksheets:
    """Yield the sheets, with the last result of each formula."""
    budget = CellBudget()
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with closing(book):
        for sheet in book.worksheets:
            yield sheet.title, _rows(sheet, budget)


def _rows(sheet: Any, budget: CellBudget) -> Rows:
    sheet.reset_dimensions()  # The size that a sheet declares can be wrong.
    for number, row in enumerate(sheet.iter_rows(values_only=True), start=1):
        budget.spend(len(row) + 1)
        yield number, list(map(as_text, row))
