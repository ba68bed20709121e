"""The columns that say whose a row's reading is, and of what."""

import re
from dataclasses import dataclass

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Inquiry
from flexclear.formats.meters.tabular.labels import (
    is_other_unit,
    label_of,
    metering_points_in,
    names_commodity,
)
from flexclear.formats.meters.tabular.survey import GAPS, Column, named
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.phrases import has, phrase_of

MOST_REGISTERS = 40
_DURATION = re.compile(r"(?:pt?)?(\d{1,4}) ?(m|min|mins|minutes?|minuten|h|d)")
_MINUTES = {"m": 1, "h": 60, "d": 1440}


@dataclass(frozen=True, eq=False)
class KeyColumns:
    """A table may have several of each, but for the meter."""

    meter: Column | None
    registers: list[Column]
    units: list[Column]
    intervals: list[Column]
    spare: list[Column]
    """The other columns, among which are the readings."""


def find_keys(
    table: Cells, columns: list[Column], point: str | None, mapping: MeterMapping, inquiry: Inquiry
) -> KeyColumns:
    """Sort the columns that are no times. Words are judged on all rows, since one may be rare.

    `point` is the metering point that the preamble names, which outranks the number of a device.
    """
    meters, registers = (
        named(columns, f"{role}_column", mapping, inquiry) for role in ("meter", "register")
    )
    free = [each for each in columns if each.kind != "blank" and each not in meters + registers]
    if mapping.meter_column is None:
        meters = _meter_columns(free)[:1]
        if point and meters and has(words.DEVICE_TITLES, phrase_of(meters[0].title)):
            meters = meters if len(set(table.column_of(meters[0].position))) > 1 else []
    units, intervals, found = [], [], []
    for column in (each for each in free if each not in meters):
        phrase = phrase_of(column.title)
        if column.kind != "text":
            is_titled = has(words.DIRECTION_TITLES, phrase) and label_of(phrase).unit is None
            is_coded = column.kind != "number" or all(map(str.isdecimal, column.sample))
            if is_titled and is_coded and len(set(column.sample)) < 5 and not _is_reading(column):
                found.append(column)
            continue
        cells = {cell.strip() for cell in set(table.column_of(column.position))}
        cells = {cell for cell in cells if cell.lower() not in GAPS}
        if len(cells) > MOST_REGISTERS:
            continue
        if all(map(minutes_in, cells)):
            intervals.append(column)
        elif has(words.UNIT_TITLES, phrase) or all(map(_is_unit, cells)):
            units.append(column)
        elif _names_registers(phrase, cells):
            found.append(column)
    if mapping.register_column is None:
        registers = found
    else:  # Gas stays gas, whichever column has the direction.
        registers += [c for c in found if any(label_of(each).is_foreign for each in c.sample)]
    taken = meters + registers + units + intervals
    spare = [each for each in columns if each not in taken]
    return KeyColumns(next(iter(meters), None), registers, units, intervals, spare)


def beside(column: Column, others: list[Column]) -> Column | None:
    """Return which of several columns belongs to a column of readings: the next on its right."""
    after = (each for each in others if each.position > column.position)
    return next(after, others[-1] if others else None)


def minutes_in(cell: str) -> int | None:
    """Return the minutes of a cell like `PT15M` or `30 min`."""
    match = _DURATION.fullmatch(text := cell.strip().lower())
    if not match or re.fullmatch(r"p\d+m", text):  # That is in months.
        return 31 * 1440 if match else None
    return int(match[1]) * _MINUTES[match[2][0]]


def _meter_columns(columns: list[Column]) -> list[Column]:
    """Return those that may name the metering point, the likeliest first."""
    named_so = [
        column
        for word in f"{words.METER_TITLES} {words.DEVICE_TITLES}".split()
        for column in columns
        if has(word, phrase := phrase_of(column.title))
        and not (has(words.NOT_METER, phrase) or _is_reading(column))
    ]
    shaped_so = [
        column
        for column in columns
        if column.kind in ("text", "code") and all(map(metering_points_in, set(column.sample)))
    ]
    # Codes that change from block to block are other meters, even where their times do not meet.
    changing = [
        column
        for column in columns
        if column.kind in ("text", "code") and 1 < len(set(column.sample)) <= len(column.sample) / 2
        if all(re.fullmatch(r"[^\s.:]*\d{6}[^\s.:]*", cell.strip()) for cell in column.sample)
    ]
    return named_so + shaped_so + changing


def _is_reading(column: Column) -> bool:
    if column.kind not in ("number", "serial"):
        return False
    label, phrase = column.label, phrase_of(column.title)
    has_fractions = any(re.search(r"[.,]", cell) for cell in column.sample if "E+" not in cell)
    return bool(label.unit or label.sign or has(words.READING, phrase) or has_fractions)


def _is_unit(cell: str) -> bool:
    label = label_of(cell)
    return (
        len(cell) < 7
        and not label.sign
        and bool(label.unit or (len(cell) > 1 and is_other_unit(cell)))
    )


def _names_registers(title: str, cells: set[str]) -> bool:
    if has(words.DIRECTION_TITLES, title):
        return True
    if has(words.STATUS_TITLES, title):  # A status may well be `no consumption`.
        return False
    # Whatever stands beside `Electricity` is something else, though its word is not known.
    if len(cells) > 1 and any(
        label_of(cell).is_plain and has(words.ELECTRIC, phrase_of(cell)) for cell in cells
    ):
        return True
    # `Solar Park` and `Water Tower` are names of sites.
    return any(
        label.is_at_grid or label.unit or (label.is_plain and (label.sign or names_commodity(cell)))
        for cell in cells
        for label in [label_of(cell)]
    )
