"""Tables as CSV and Excel files in which users' text is never taken for a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Literal

Format = Literal["csv", "xlsx"]
Cell = str | int | float | Decimal | None

MEDIA_TYPES: dict[Format, str] = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_table(kind: Format, titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    """Return a table as a file."""
    return _csv(titles, rows) if kind == "csv" else _workbook(titles, rows)


def _csv(titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    text = io.StringIO()
    # Quoted, so that a spreadsheet that splits at semicolons finds no formula inside a name.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_escape_formula(cell) for cell in row] for row in (titles, *rows))
    return text.getvalue().encode("utf-8-sig")  # Excel needs the BOM to read UTF-8.


def _escape_formula(cell: Cell) -> Cell:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def _workbook(titles: Sequence[str], rows: Iterable[Sequence[Cell]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book, buffer = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("Flexclear")
    sheet.freeze_panes = "A2"
    for column in range(len(titles)):
        sheet.column_dimensions[get_column_letter(column + 1)].width = 26

    def typed(value: Cell) -> object:
        if not isinstance(value, str):
            return value
        # XML cannot carry these two, and one would make the whole workbook unreadable.
        cell = WriteOnlyCell(sheet, value.replace("\ufffe", "").replace("\uffff", ""))
        cell.data_type = "s"
        return cell

    for row in (titles, *rows):
        sheet.append([typed(value) for value in row])
    book.save(buffer)
    return buffer.getvalue()
