"""Excel's binary workbooks, up to 2003."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

import xlrd

from flexclear.formats.tables.workbooks.cells import CellBudget, Rows, Worksheets, as_text
from flexclear.model.errors import InputError

_ENCRYPTED_XLSX = "EncryptedPackage".encode("utf-16-le")


def read_xls(content: bytes, encoding: str | None) -> Worksheets:
    """Yield the sheets. Only those before Excel 97 are in a code page."""
    with _named_faults(content):
        book = xlrd.open_workbook(
            file_contents=content,
            encoding_override=encoding,
            logfile=io.StringIO(),
            on_demand=True,
            ragged_rows=True,
        )
    budget = CellBudget()
    for position, name in enumerate(book.sheet_names()):
        yield name, _rows(book, position, budget)


@contextmanager
def _named_faults(content: bytes = b"") -> Iterator[None]:
    try:
        yield
    except (
        xlrd.XLRDError,
        xlrd.compdoc.CompDocError,
        xlrd.formula.FormulaError,
        struct.error,
        AssertionError,
        AttributeError,
        RecursionError,
    ) as error:
        if "encrypted" in str(error) or _ENCRYPTED_XLSX in content:
            raise InputError.at("", "the workbook has a password; save it without one") from error
        raise ValueError(error) from error


def _rows(book: Any, position: int, budget: CellBudget) -> Rows:
    with _named_faults():
        sheet = book.sheet_by_index(position)
    for number in range(sheet.nrows):
        budget.spend(sheet.row_len(number) + 1)
        cells = zip(sheet.row_types(number), sheet.row_values(number), strict=True)
        yield number + 1, [as_text(_value(*cell, book.datemode)) for cell in cells]
    book.unload_sheet(position)


def _value(kind: int, value: Any, date_mode: int) -> object:
    if kind == xlrd.XL_CELL_BOOLEAN:
        return bool(value)
    if kind == xlrd.XL_CELL_ERROR:  # Its value is a code, which must not pass for a number.
        return xlrd.error_text_from_code.get(value, "#N/A")
    if kind != xlrd.XL_CELL_DATE or not 0 <= value < 2_958_466:  # The year 10,000.
        return value
    return timedelta(days=value) if value <= 1 else xlrd.xldate_as_datetime(value, date_mode)
