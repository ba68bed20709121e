"""What the readers of all workbooks share: cells as text, and the limit on their number."""

import re
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta

from flexclear.model.errors import InputError

MAX_CELLS = 20_000_000
_HALF_SECOND = timedelta(seconds=0.5)
_DAY_ONE = datetime.fromisoformat("1900-01-01")

Rows = Iterable[tuple[int, list[str]]]
"""Each row with its number in the sheet. They are read only when they are asked for."""
Worksheets = Iterator[tuple[str, Rows]]


class WorkbookNumber(str):
    """A workbook's number, whose point is a decimal point whatever the other cells look like."""

    __slots__ = ()


class CellBudget:
    """The cells that a workbook may still span, over all its sheets."""

    def __init__(self) -> None:
        self._left = MAX_CELLS

    def spend(self, cells: int) -> None:
        """Count cells before room is made for them, and refuse a workbook with too many."""
        self._left -= cells
        if self._left < 0:
            raise InputError.at("", f"a workbook may span {MAX_CELLS:,} cells at most")

    def place(self, row: list[str], column: int, text: str, times: int = 1) -> None:
        """Add a cell to a row, with blanks up to its column."""
        if column < len(row):
            raise ValueError("two cells share a place")
        self.spend(column - len(row) + times)
        row += [""] * (column - len(row)) + [text] * times


def as_text(cell: object) -> str:
    """Write a cell's value. Times are fractions of a day, and a little off, so they are rounded."""
    match cell:
        case None:
            return ""
        case bool():
            return str(cell).lower()
        case int() | float():
            return WorkbookNumber(re.sub(r"\.0$", "", repr(cell)))
        case datetime():
            moment = (cell + _HALF_SECOND).replace(microsecond=0)
            return "24:00:00" if moment == _DAY_ONE else moment.isoformat()
        case date():
            return cell.isoformat()
        case time():
            seconds = 3600 * cell.hour + 60 * cell.minute + cell.second
            return as_text(timedelta(seconds=seconds, microseconds=cell.microsecond))
        case timedelta():
            minutes, seconds = divmod(abs(round(cell.total_seconds())), 60)
            return (
                f"{'-' * (cell < -_HALF_SECOND)}{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
            )
    return str(cell)
