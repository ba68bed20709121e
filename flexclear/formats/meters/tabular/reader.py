"""Meter exports, in the shapes in which utilities and loggers write them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from flexclear.delivery.readings import (
    Unit,
    channel_of,
)
from flexclear.formats.meters import registers as neutral
from flexclear.formats.meters.export import Export, Understanding
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.registers import INJECTION, OFFTAKE
from flexclear.formats.meters.tabular import rows
from flexclear.formats.meters.tabular.columns import (
    open_table,
    sign_of,
    unit_named,
)
from flexclear.model.arrays import Floats, Ints
from flexclear.model.errors import InputError, refuse

_LONGEST_GAP = 100
"""In intervals. A longer one starts another stretch, so that it takes no room."""
_START_WORDS = ("start", "from", "van", "von", "begin")


@dataclass(frozen=True, eq=False)
class RegisterSeries:
    """The values of one register of one meter."""

    meter: str | None
    sign: int
    unit: Unit
    rows: Ints
    minutes: Ints
    """The time stamps, in minutes since 1970 and in rising order."""
    values: Floats


def read_table(data: bytes, mapping: MeterMapping, default_zone: str | None) -> Export:
    """Read an export that is a table."""
    zone = mapping.timezone or default_zone
    file = MeterFile(data, mapping.model_copy(update={"timezone": zone}))
    return Export(file.series, Understanding("table", timezone=zone), file.notes, file.first_rows)


class MeterFile:
    """An export that has been read whole. Blank is missing, and never zero."""

    def __init__(self, data: bytes, mapping: MeterMapping) -> None:
        self._mapping = mapping
        self._table, self._columns = table, columns = open_table(data, mapping)
        if not table.rows:
            raise InputError.at("", "the table has no rows below its header")
        if mapping.timezone is None:
            rows.require_zone(table, columns)
        keys = [
            each for each in (columns.meter, columns.register, columns.unit) if each is not None
        ]
        group, firsts = rows.groups_of(table, keys)
        self._cells = cells = (
            rows.by_day(table, columns, mapping)
            if columns.of_day
            else rows.by_interval(table, columns, group)
        )
        self.notes, self.blanks = table.notes, int(np.isnan(cells.value).sum())
        self.registers = list(self._registers(group, firsts))
        refuse(table.faults)
        by_meter = defaultdict(list)
        for series in self.registers:
            by_meter[series.meter, channel_of(series.unit)].append(series)
        self.series = [each for own in by_meter.values() for each in self._placed(own)]
        self.first_rows = [[title.text for title in table.titles.values()], *table.rows[:8]]

    def _registers(self, group: Ints, firsts: list[int]) -> Iterator[RegisterSeries]:
        table, columns, cells = self._table, self._columns, self._cells
        # Rows whose names differ only in what cannot be seen are one track.
        keys = (columns.meter, columns.register, columns.unit)
        names = [[None if n is None else table.text(row, n) for n in keys] for row in firsts]
        first_of = {tuple(name): number for number, name in reversed(list(enumerate(names)))}
        number = np.array([first_of[tuple(name)] for name in names])[group[cells.row]]
        key = number * (cells.column.max(initial=0) + 1) + cells.column * (not columns.of_day)
        order = np.lexsort((cells.minute, key))
        for own in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(order) else ():
            meter, register, unit = names[number[own[0]]]
            row, column = int(cells.row[own].min()), int(cells.column[own[0]])
            if meter == "":
                table.fault(row, columns.meter, "is blank; give each row its metering point")
            elif unit != "" or not np.isnan(cells.value[own]).all():
                own, known = self._without_repeats(own), self._unit(unit, row, column)
                sign = INJECTION if known == "degC" else self._sign(register, row, column)
                yield RegisterSeries(
                    meter, sign, known, cells.row[own], cells.minute[own], cells.value[own]
                )

    def _without_repeats(self, own: Ints) -> Ints:
        cells = self._cells
        repeats = np.flatnonzero(np.diff(cells.minute[own]) == 0) + 1
        for earlier, later in zip(own[repeats - 1], own[repeats], strict=True):
            if not np.array_equal(cells.value[earlier], cells.value[later], equal_nan=True):
                first = self._table.locate(int(cells.row[earlier]))
                advice = "keep one, or set `timezone` or `register_column`"
                self._table.fault(int(cells.row[later]), None, f"has the time of {first}; {advice}")
        return np.delete(own, repeats)

    def _unit(self, cell: str | None, row: int, column: int) -> Unit:
        title, stated = self._table.titles[column], self._mapping.unit
        written = unit_named(cell) or unit_named(title.unit) or unit_named(title.name)
        if written and stated and written != stated:
            raise InputError.at("unit", f"the file says {written}; leave this out")
        if (unit := written or stated) is None:
            where = f"{self._table.locate(row)} does not say" if cell else "the file does not say"
            raise InputError.at("unit", f"{where} whether it is kW, kWh or another; give it")
        return unit

    def _sign(self, register: str | None, row: int, column: int) -> int:
        mapping, titled = self._mapping, self._columns.values.get(column)
        if titled and len(self._columns.values) > 1:
            return titled
        if sign := sign_of(register or "", mapping):
            return sign
        if mapping.positive:
            return INJECTION if mapping.positive == "injection" else OFFTAKE
        if not (titled or register):
            raise InputError.at(
                "positive", "say whether a positive value is injection or consumption"
            )
        if not titled:
            advice = "set `offtake_word` and `injection_word`, or `positive`"
            self._table.fault(row, self._columns.register, f"{register!r} is not known; {advice}")
        return titled or OFFTAKE

    def _placed(self, registers: list[RegisterSeries]) -> list[neutral.RegisterSeries]:
        stamps = np.unique(np.concatenate([series.minutes for series in registers]))
        interval = self._interval(registers[0], stamps)
        if is_cumulative := self._is_cumulative(registers):
            registers = [_differences(series, interval) for series in registers]
        shift = interval * (not is_cumulative and self._are_ends(registers[0], stamps, interval))
        return [
            neutral.RegisterSeries(
                each.meter,
                f"register {n}",
                each.sign,
                each.unit,
                interval,
                each.minutes - shift,
                each.values,
                each.rows,
                self._table.locate,
                takes_turns=not is_cumulative,
            )
            for n, each in enumerate(registers)
        ]

    def _interval(self, series: RegisterSeries, stamps: Ints) -> int:
        steps, row = np.diff(stamps), int(series.rows[0])
        stated = self._cells.interval or self._mapping.interval_minutes or self._span_of(row)
        if not (stated or len(steps)):
            advice = "check its metering point, or set `interval_minutes`"
            lone = f"is its meter's only reading, so it shows no interval; {advice}"
            raise InputError.at(self._table.locate(row, None), lone)
        interval = stated or int(steps.min())
        sparse = (steps[1:] == steps[:-1]) & (steps[1:] > interval) & (steps[1:] <= 60)
        changes = not self._mapping.interval_minutes and sparse.sum() >= 3
        if interval > 1440 or (steps % interval).any() or changes:
            advice = "set `interval_minutes`, or split the file where the interval changes"
            self._table.fault(
                row, None, f"its meter's rows are not {interval} minutes apart; {advice}"
            )
            refuse(self._table.faults)
        return interval

    def _span_of(self, row: int) -> int | None:
        table = self._table
        if not {"time", "until"} <= table.column.keys():
            return None
        edges = [
            table.times(table.column[name], None, [row]).get(row) for name in ("time", "until")
        ]
        table.faults.clear()  # Alone, a row may be in doubt that is not among the others.
        minutes = (edges[1] - edges[0]).total_seconds() // 60 if edges[0] and edges[1] else 0
        return int(minutes) if 0 < minutes <= 60 else None

    def _is_cumulative(self, registers: list[RegisterSeries]) -> bool:
        stated, are_energy = self._mapping.cumulative, all(t.unit[-1] == "h" for t in registers)
        if stated and not are_energy:
            raise InputError.at("cumulative", "running totals are energies; give a unit like kWh")
        if stated is None and are_energy and any(map(_looks_cumulative, registers)):
            raise InputError.at(
                "cumulative", "the values only ever rise; say if they are running totals"
            )
        return bool(stated)

    def _are_ends(self, series: RegisterSeries, stamps: Ints, interval: int) -> bool:
        table, mapping = self._table, self._mapping
        if self._cells.interval:
            return False
        if mapping.stamp:
            return mapping.stamp == "end"
        if "until" in table.column:
            return "time" not in table.column
        if any(word in table.titles[self._columns.when].text for word in _START_WORDS):
            return False
        zone = ZoneInfo(mapping.timezone or "UTC")

        def is_midnight(minute: int) -> bool:
            return f"{datetime.fromtimestamp(60 * minute, zone):%H%M}" == "0000"

        for shift in (0, interval):  # A file of whole days shows it.
            if is_midnight(stamps[0] - shift) and is_midnight(stamps[-1] + interval - shift):
                return bool(shift)
        raise InputError.at(
            "stamp", "say whether a row's time is the start or the end of its interval"
        )


def _looks_cumulative(series: RegisterSeries) -> bool:
    values = series.values[~np.isnan(series.values)]
    steps = np.diff(values)
    if len(steps) < 2 or (steps < 0).mean() > 0.02 or not steps.any():
        return False
    return bool(values[0] / 20 > steps.max() or (len(steps) >= 7 and (steps > 0).mean() > 0.25))


def _differences(series: RegisterSeries, interval: int) -> RegisterSeries:
    """A missed reading leaves a gap on both sides, and a register that falls has been replaced."""
    used = np.diff(series.values).round(9)
    used[(np.diff(series.minutes) != interval) | (used < 0)] = np.nan
    return replace(series, rows=series.rows[:-1], minutes=series.minutes[:-1], values=used)
