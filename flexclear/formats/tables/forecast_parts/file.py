"""The forecast table: a column for each element and quantity, or rows that name their element."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.tables.cells import MAX_FAULTS
from flexclear.formats.tables.forecast_parts.groups import Spread
from flexclear.formats.tables.forecast_parts.titles import (
    FORECAST_KINDS,
    QUANTITIES,
    Group,
    Quantity,
    read_subject,
    split_title,
)
from flexclear.formats.tables.table import Table
from flexclear.formats.tables.titles import Title
from flexclear.grid.powers.forecast import Forecast
from flexclear.model.arrays import Floats
from flexclear.model.errors import refuse
from flexclear.model.fields import MAX_MW
from flexclear.model.names.grid_names import GridNames
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import Timeline

_ALIASES = dict.fromkeys(("name", "id", "mrid", "group"), "element")
_LARGEST_FACTOR = 100


class Periods(NamedTuple):
    """Like a `Timeline`, but of any length."""

    start: datetime
    length: timedelta
    number: int


class _Series(NamedTuple):
    """The cells that give one quantity of one element or group."""

    subject: str | Group
    quantity: Quantity
    column: int
    first_row: int | None
    """Where the subject is named, if not in the title."""


class ForecastFile:
    """A table's series and times. Its faults are collected, and raised all at once."""

    def __init__(
        self, data: bytes, net: pandapowerNet, timeline: Timeline | None, options: TableOptions
    ) -> None:
        self._table = table = Table(data, ["time"], options, _ALIASES, may_repeat=True)
        self.notes = table.notes
        # A wide table that goes by indices alone is read without a look at the names.
        self._indices = {f"{kind}.{index}" for kind in FORECAST_KINDS for index in net[kind].index}
        self._names = cache(partial(GridNames.of, net, ("bus", *FORECAST_KINDS)))
        self._spread, self._time = Spread(net, self._names), table.column["time"]
        self._rows_of: dict[str | Group | None, list[int]] = defaultdict(list)
        """The rows of each subject. In a wide table all have the same, which are under None."""
        element = table.column.get("element")
        if element is None or Title.of(table.header[element]).unit:
            self._rows_of[None], subjects = list(range(len(table.rows))), None
            self._series = list(self._in_columns())
        else:
            subjects = self._subjects(element)
            self._series = list(self._in_rows(element))
        self._times = table.times(self._time, timeline, None, subjects)
        if not table.rows and (subjects is not None or timeline is None):
            table.fault(None, self._time, "has no rows; give one for each period")

    def whole_span(self, length: timedelta) -> Periods:
        """Return the periods from its first time to its last, or refuse if one is left out."""
        table, row_at = self._table, {time: row for row, time in self._times.items()}
        for earlier, time in pairwise(sorted(row_at) if self._has_all_times else ()):
            if (gap := time - earlier) != length:
                minutes, wanted = (f"{each / timedelta(minutes=1):g}" for each in (gap, length))
                after = f"{minutes} minutes after {table.locate(row_at[earlier])}"
                message = f"is {after}; give one row every {wanted} minutes"
                table.fault(row_at[time], self._time, message)
        refuse(table.faults)
        return Periods(min(row_at), length, len(row_at))

    def span_within(
        self, origin: datetime, length: timedelta, starts: datetime, ends: datetime
    ) -> Periods | None:
        """Return the periods, counted from an origin, from its first to its last in an interval."""
        if not self._has_all_times:
            refuse(self._table.faults)
        inside = [time for time in self._times.values() if starts - length < time < ends]
        numbers = [(time - origin) // length for time in inside]
        if not numbers:
            return None
        return Periods(origin + min(numbers) * length, length, max(numbers) - min(numbers) + 1)

    def read(self, periods: Periods) -> Forecast:
        """Return the forecast for some periods, or raise with all of the table's faults."""
        table = self._table
        for number, each in sorted(enumerate(self._series), key=lambda pair: _is_rest(pair[1])):
            try:
                origin = partial(table.locate, each.first_row, each.column)
                self._spread.add(number, each.subject, each.quantity, origin)
            except ValueError as error:
                table.fault(each.first_row, each.column, str(error))
        start = periods.start.astimezone(UTC)
        place = cache(lambda time: divmod(time - start, periods.length))
        rows = {subject: self._by_period(subject, periods, place) for subject in self._rows_of}
        return self._spread.forecast(self._values(rows))

    @property
    def _has_all_times(self) -> bool:
        return len(self._times) == len(self._table.rows)

    def _subject(self, text: str, row: int | None, column: int) -> str | Group | None:
        try:
            if not text:
                self._table.fault(row, column, "names no element; give a name, an id or a group")
            elif len(self._table.faults) < MAX_FAULTS:
                return text if text in self._indices else read_subject(text, self._names())
        except ValueError as error:
            self._table.fault(row, column, str(error))
        return None

    def _in_columns(self) -> Iterator[_Series]:
        table = self._table
        for column, title in table.titles.items():
            if column == self._time:
                continue
            if not (parts := split_title(table.header[column], title.name, title.unit)):
                like = "Bakery.p_mw, load.3.q_mvar, gen.0.vm_pu or load[type=H0].factor"
                table.fault(None, column, f"name it by an element and a quantity, like {like}")
            elif self._has_unit(column, f"{parts[0]}.", parts[1]) and (
                subject := self._subject(parts[0], None, column)
            ):
                yield _Series(subject, parts[1], column, None)

    def _subjects(self, column: int) -> list[str | Group | None]:
        """Return what each row is about."""
        table, known = self._table, dict[str, str | Group | None]()
        cells = table.column_of(column)
        if table.titles[column].unit:  # A name like `500 kW` was taken for a number.
            cells = [table.text(row, column) for row in range(len(cells))]
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = self._subject(table.text(row, column), row, column)
            if known[cell]:
                self._rows_of[known[cell]].append(row)
        return [known[cell] for cell in cells]

    def _in_rows(self, element: int) -> Iterator[_Series]:
        table, quantities = self._table, dict[int, Quantity]()
        for column, title in table.titles.items():
            if quantity := QUANTITIES.get(title.name):
                quantities |= {column: quantity} if self._has_unit(column, "", quantity) else {}
            elif column not in (element, self._time):
                offered = ", ".join(each.title for each in QUANTITIES.values())
                table.fault(None, column, f"is no quantity; take it out, or use one of {offered}")
        for subject, rows in self._rows_of.items():
            filled = [c for c in quantities if any(table.rows[row][c].strip() for row in rows)]
            if not filled and not table.faults:
                table.fault(rows[0], element, "has no value in any row; give one, or take it out")
            yield from (_Series(subject, quantities[c], c, rows[0]) for c in filled if subject)

    def _has_unit(self, column: int, prefix: str, quantity: Quantity) -> bool:
        unit, is_factor = self._table.titles[column].unit, quantity.use == "factor"
        if is_factor and unit not in (None, "%", "pu", "p.u.", "-"):
            self._table.fault(None, column, f"a factor is not in {unit}; give it in % or bare")
        elif unit is None and not is_factor:
            self._table.fault(None, column, f"give its unit, as in {prefix}{quantity.title}")
        else:
            return True
        return False

    def _by_period(
        self,
        subject: str | Group | None,
        periods: Periods,
        place: Callable[[datetime], tuple[int, timedelta]],
    ) -> list[int]:
        """Return a subject's row for each period."""
        table, column, rows = self._table, self._time, dict[int, int]()
        for row in filter(self._times.__contains__, self._rows_of[subject]):
            period, rest = place(self._times[row])
            if not 0 <= period < periods.number:
                continue
            if rest:
                minutes = f"{periods.length / timedelta(minutes=1):g}"
                problem = f"starts no {minutes}-minute period"
            elif rows.setdefault(period, row) != row:
                problem = "occurs twice; if the clocks change, add UTC offsets or set `timezone`"
            else:
                continue
            table.fault(row, column, f"{table.rows[row][column].strip()} {problem}")
        if len(rows) < periods.number and self._has_all_times:
            first = next(period for period in range(periods.number) if period not in rows)
            time = periods.start.astimezone(UTC) + first * periods.length
            element = table.column.get("element", 0)
            whose = f" for {table.rows[self._rows_of[subject][0]][element]!r}" if subject else ""
            table.fault(
                None,
                column,
                f"{periods.number - len(rows)} of the {periods.number} periods have no row{whose}, "
                f"starting with {time.astimezone(periods.start.tzinfo).isoformat()}; stamp each "
                "row with its start and UTC offset, or set `timezone`",
            )
        return [rows[period] for period in sorted(rows)]

    def _values(self, rows: Mapping[str | Group | None, list[int]]) -> Floats:
        """Return the series in MW, Mvar and per unit, or raise with all of the table's faults."""
        table, is_long = self._table, None not in rows
        quantities = {each.column: each.quantity for each in self._series}
        columns, all_rows = list(quantities), [row for own in rows.values() for row in own]
        cells = table.numbers(all_rows, columns, may_be_blank=is_long)
        scales = np.array([_scale(table, *each) for each in quantities.items()])
        # Rounding makes 1234.5 kW the very same number as 1.2345 MW.
        cells = np.where(scales == 1, cells, (cells.clip(-1e15, 1e15) * scales).round(12))
        middle, room = np.array([*map(_plausible, quantities.values())]).reshape(-1, 2).T
        for row, column in np.argwhere(np.abs(cells - middle) > room)[:100]:
            value = f"{cells[row, column]:g} as {quantities[columns[column]].title}"
            table.fault(all_rows[row], columns[column], f"{value} is not plausible; check its unit")
        refuse(table.faults)
        if not is_long:
            return cells
        block = {subject: number for number, subject in enumerate(rows)}
        blocks = [block[each.subject] for each in self._series]
        places = [columns.index(each.column) for each in self._series]
        values: Floats = cells.reshape(len(rows), -1, len(columns))[blocks, :, places].T
        for period, number in np.argwhere(np.isnan(values))[:100]:
            each, message = self._series[number], "is blank; give a number in each of its periods"
            table.fault(rows[each.subject][period], each.column, message)
        refuse(table.faults)
        return values


def _is_rest(series: _Series) -> bool:
    return isinstance(series.subject, Group) and series.subject.is_rest


def _scale(table: Table, column: int, quantity: Quantity) -> float:
    if quantity.use == "factor":
        return table.scale(column, None)
    return table.scale(column, "voltage" if quantity.title == "vm_pu" else "power")


def _plausible(quantity: Quantity) -> tuple[float, float]:
    """Return the middle of a quantity's range, and how far from it a value may be."""
    if quantity.title == "vm_pu":
        return 1.0, 0.5
    return 0.0, _LARGEST_FACTOR if quantity.use == "factor" else MAX_MW
