"""The cells of a meter export as flat arrays, whether it has a row an interval or a row a day."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from operator import itemgetter
from zoneinfo import ZoneInfo

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.tabular.columns import MeterColumns
from flexclear.formats.tables.table import Table
from flexclear.formats.tables.times import has_offset
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.errors import InputError, refuse

_DAY = 1440


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each reading, blank ones too."""

    row: Ints
    column: Ints
    minute: Ints
    """Of its time stamp, since 1970."""
    value: Floats
    interval: int | None = None
    """Where the layout gives it. The stamps are then starts."""


def groups_of(table: Table, columns: list[int]) -> tuple[Ints, list[int]]:
    """Group the rows by some columns. Returns each row's group, and each group's first row."""
    if not columns:
        return np.zeros(len(table.rows), dtype=np.int64), [0]
    keys = list(map(itemgetter(*columns), table.rows))
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    group = np.fromiter(map(numbers.__getitem__, keys), np.int64, len(keys))
    return group, np.unique(group, return_index=True)[1].tolist()


def require_zone(table: Table, columns: MeterColumns) -> None:
    """Refuse local times whose zone no one has given. A guess would shift every reading."""
    cell, title = table.rows[0][columns.when], table.titles[columns.when]
    if title.unit != "utc" and not has_offset(cell):
        raise InputError.at("timezone", "the times have no UTC offset; give their zone")


def by_interval(table: Table, columns: MeterColumns, group: Ints) -> Cells:
    """Read a table with one row for each interval."""
    times = table.times(columns.when, None, series=group.tolist(), may_end=True)
    minutes = {each: each.timestamp() / 60 for each in set(times.values())}
    if odd := {each for each, minute in minutes.items() if minute % 1}:
        row = next(row for row, each in times.items() if each in odd)
        table.fault(row, columns.when, "has seconds; give intervals of whole minutes")
    values = table.numbers(range(len(table.rows)), list(columns.values), may_be_blank=True)
    refuse(table.faults)
    stamps = np.fromiter(map(minutes.__getitem__, times.values()), np.int64, len(times))
    count = len(columns.values)
    rows = np.arange(len(stamps)).repeat(count)
    positions = np.tile(list(columns.values), len(stamps))
    return Cells(rows, positions, stamps.repeat(count), values.ravel())


def by_day(table: Table, columns: MeterColumns, mapping: MeterMapping) -> Cells:
    """Read a table with one row for each day, and a column for each of its intervals."""
    zone, places = ZoneInfo(mapping.timezone or "UTC"), list(columns.of_day.values())
    days = {
        row: each.astimezone(zone).date() for row, each in table.times(columns.when, None).items()
    }
    values = table.numbers(range(len(table.rows)), list(columns.of_day), may_be_blank=True)
    refuse(table.faults)
    if columns.is_numbered:
        interval = mapping.interval_minutes or 60 // max(round(len(places) / 24), 1)
        starts = {day: _elapsed(day, zone, places, interval) for day in set(days.values())}
    else:
        interval = mapping.interval_minutes or (places[1] - places[0]) % _DAY
        starts = {
            day: _on_clock(day, zone, _starts(places, interval, mapping))
            for day in set(days.values())
        }
    minutes = np.array([starts[day] for day in days.values()])
    unplaced = np.isnan(minutes) & ~np.isnan(values)
    if columns.is_numbered:
        _check_lengths(table, days, zone, interval, unplaced, len(places))
    elif unplaced.any():
        table.notes.append("The hour that a clock change skips or repeats is left as a gap.")
    row, position = np.nonzero(~np.isnan(minutes))
    column = np.array(list(columns.of_day))[position]
    return Cells(
        row, column, minutes[row, position].astype(np.int64), values[row, position], interval
    )


def _starts(places: list[int], interval: int, mapping: MeterMapping) -> list[int]:
    """Return the columns' starts. They are titled by their ends if the last is midnight."""
    if interval < 1:
        raise InputError.at("interval_minutes", "the titles do not show it; give it")
    are_ends = mapping.stamp == "end" if mapping.stamp else places[-1] % _DAY == 0
    return [(place - interval * are_ends) % _DAY for place in places]


def _midnight(day: date, zone: ZoneInfo) -> int:
    return int(datetime.combine(day, time(), zone).timestamp() // 60)


def _length(day: date, zone: ZoneInfo) -> int:
    return _midnight(day + timedelta(days=1), zone) - _midnight(day, zone)


def _elapsed(day: date, zone: ZoneInfo, numbers: list[int], interval: int) -> list[float]:
    offsets = [(number - min(numbers)) * interval for number in numbers]
    first, length = _midnight(day, zone), _length(day, zone)
    return [first + offset if offset < length else np.nan for offset in offsets]


def _on_clock(day: date, zone: ZoneInfo, starts: list[int]) -> list[float]:
    local = [datetime.combine(day, time(), zone) + timedelta(minutes=start) for start in starts]
    return [
        each.astimezone(UTC).timestamp() / 60
        if each.utcoffset() == each.replace(fold=1).utcoffset()
        else np.nan
        for each in local
    ]


def _check_lengths(
    table: Table, days: dict[int, date], zone: ZoneInfo, interval: int, beyond: Bools, width: int
) -> None:
    for row, day in days.items():
        needed = _length(day, zone) // interval
        if beyond[row].any() or needed > width:
            message = (
                f"{day} has {needed} intervals in {zone}; give just so many, or set `timezone`"
            )
            table.fault(row, None, message)
    refuse(table.faults)
