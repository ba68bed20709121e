"""The time stamps of a meter export, as they are written."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.survey import Column
from flexclear.formats.meters.tabular.time_cells import (
    DAY,
    clock_minutes,
    read_moment,
    split_span,
)
from flexclear.formats.meters.tabular.time_columns import TimeColumns, When
from flexclear.formats.tables.cells import Cells
from flexclear.model.arrays import Bools, Floats, Ints

_ORDERS = (Answer("dmy", "The day comes first"), Answer("mdy", "The month comes first"))
_HAS_ONE_ORDER = re.compile(r"\s*(?:\d{4}|\d\d?\.|$)")
_EPOCH = datetime.fromisoformat("1970-01-01")
_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True, eq=False)
class Stamps:
    """One time for each row, in minutes. NaN is what a row does not tell."""

    clock: Floats
    """Since 1970 on the file's own clock."""
    offset: Floats
    length: Floats
    """Up to the row's end, where it gives one."""
    of_day: Floats | None
    """The time of day or the number of the interval, where a column holds only that."""


def read_stamps(
    table: Cells, times: TimeColumns, mapping: MeterMapping, inquiry: Inquiry
) -> Stamps:
    """Read each row's time. A number of an interval is not yet part of `clock`."""
    when, reader = times.when, _Reader(table, times.zone)
    order = mapping.date_order or reader.date_order(when, bool(times.of_day), inquiry)
    clock, offset, of_day = reader.read(when, order, 0)
    length = np.full(len(clock), np.nan)
    if until := times.until or (when if "span" in when.columns[-1].kind else None):
        end, end_offset, end_of_day = reader.read(until, order, 1)
        if end_of_day is not None and until.dated is when.dated:  # It may be on the next day.
            length = (end - clock + 60) % DAY - 60
            length[(length == 0) & (end_of_day % DAY == 0)] = DAY
        else:
            length = end - clock - np.nan_to_num(end_offset - offset)
        # An end may be the interval's last second, or its last minute.
        length = np.ceil(length.round(3))
        length += length % 5 == 4
    return Stamps(clock, offset, length, of_day)


def coded(cells: list[str]) -> tuple[list[str], Ints]:
    """Return the distinct cells, and each cell's place among them."""
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


def count_in(cell: str) -> float | None:
    """Return the number of an hour or of a shorter interval."""
    return int(text) if (text := cell.strip()).isdecimal() and len(text) < 4 else None


class _Reader:
    """Parses each distinct cell once, since many meters share their times."""

    def __init__(self, table: Cells, zone: Column | None) -> None:
        self._table, self._zone = table, zone
        self._coded: dict[int, tuple[list[str], Ints]] = {}
        self._parsed: dict[tuple[int, str, int], Floats] = {}

    def date_order(self, when: When, by_day: bool, inquiry: Inquiry) -> str:
        """Return the order in which more dates exist, or else in which no day is missing."""
        cells = self._cells(when.dated)[0]
        if all(map(_HAS_ONE_ORDER.match, cells)):
            return "dmy"
        dmy, mdy = (self._moments(when.dated, order, 0)[:, 0] for order in ("dmy", "mdy"))
        if np.array_equal(dmy, mdy, equal_nan=True):
            return "dmy"
        if np.isnan(dmy).sum() != np.isnan(mdy).sum():
            return "dmy" if np.isnan(dmy).sum() < np.isnan(mdy).sum() else "mdy"
        runs_on = [
            (np.diff(np.unique(each[~np.isnan(each)] // DAY)) == 1).all() for each in (dmy, mdy)
        ]
        # With one reading a date, the first days of some months would pass for a run of days.
        if runs_on[0] != runs_on[1] and (by_day or when.clock or when.dated.kind != "date"):
            return "dmy" if runs_on[0] else "mdy"
        example = cells[np.flatnonzero((dmy != mdy) & ~np.isnan(dmy))[0]].strip()
        message = f"{example} may have the day or the month first; give dmy or mdy"
        inquiry.ask("date_order", message, f"In {example}, what comes first?", _ORDERS)
        return "dmy"

    def read(self, when: When, order: str, side: int) -> tuple[Floats, Floats, Floats | None]:
        """Return the clock, the offset and the time of day. Of a span, `side` 1 is the end."""
        clock, offset = self._moments(when.dated, order, side)[self._cells(when.dated)[1]].T
        if self._zone:
            zones = self._each(
                self._zone, lambda cell: _minutes(f"2000-01-01 00:00 {cell}", order)[1]
            )
            offset = np.where(np.isnan(offset), zones, offset)
        if when.clock is None:
            return clock, offset, None
        if when.counts:
            counts = self._each(when.clock, count_in)
            return clock + 0 * counts, offset, counts
        of_day = self._each(when.clock, lambda c: clock_minutes((split_span(c) or (c, c))[side]))
        if np.isnan(clock).any():
            is_blank = self._each(when.dated, lambda cell: not cell.strip()) > 0
            clock = _carried_down(clock, of_day, is_blank)
        return clock + of_day, offset, of_day

    def _cells(self, column: Column) -> tuple[list[str], Ints]:
        if column.position not in self._coded:
            self._coded[column.position] = coded(self._table.column_of(column.position))
        return self._coded[column.position]

    def _each(self, column: Column, read: Callable[[str], float | None]) -> Floats:
        cells, places = self._cells(column)
        return np.array([read(cell) for cell in cells], dtype=float)[places]

    def _moments(self, column: Column, order: str, side: int) -> Floats:
        if (key := (column.position, order, side)) not in self._parsed:
            cells = self._cells(column)[0]
            if column.kind == "span":
                self._parsed[key] = np.array([_end_of(cell, order, side) for cell in cells])
            else:
                self._parsed[key] = np.array([_minutes(cell, order) for cell in cells])
        return self._parsed[key]


def _carried_down(days: Floats, of_day: Floats, is_blank: Bools) -> Floats:
    """A date that only a day's first row has holds below it, for as long as the times go on."""
    days = days.copy()
    steps = np.diff(of_day, prepend=np.nan)
    # The clocks may go back by an hour, and the last interval may end at 00:00.
    goes_on = (steps > -60) & (steps <= 60)
    for row in np.flatnonzero(is_blank & goes_on).tolist():
        days[row] = days[row - 1]
    for row in np.flatnonzero(is_blank & (of_day == 0) & (steps <= 60 - DAY)).tolist():
        days[row] = days[row - 1] + DAY
    return days


def _minutes(cell: str, order: str) -> tuple[float, float]:
    if isinstance(moment := read_moment(cell, order), str):
        return np.nan, np.nan
    offset = moment.utcoffset()
    clock = (moment.replace(tzinfo=None) - _EPOCH) / _MINUTE
    return clock, np.nan if offset is None else offset / _MINUTE


def _end_of(span: str, order: str, side: int) -> tuple[float, float]:
    # Where the clocks change, an end may be earlier than its start.
    if not (ends := split_span(span) or split_span(" - ".join(span.rsplit("-", 1)))):
        return np.nan, np.nan
    start, offset = _minutes(ends[0], order)
    if side and (of_day := clock_minutes(ends[1])) is not None:
        return start + (of_day - start + 60) % DAY - 60, offset
    return _minutes(ends[1], order) if side else (start, offset)
