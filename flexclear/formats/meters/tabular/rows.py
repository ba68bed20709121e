"""The cells of a meter export as flat arrays, whether it has a row an interval or a row a day."""

from dataclasses import dataclass, fields, replace
from datetime import tzinfo
from typing import Self

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.key_columns import beside
from flexclear.formats.meters.tabular.labels import label_of
from flexclear.formats.meters.tabular.stamps import Stamps, coded
from flexclear.formats.meters.tabular.survey import GAPS, Column
from flexclear.formats.meters.tabular.time_columns import When
from flexclear.formats.meters.tabular.zones import offsets_at
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import MAX_FAULTS, Cells
from flexclear.formats.tables.extras import is_total, names_a_total, sums_up
from flexclear.formats.tables.numbers import is_number
from flexclear.formats.tables.phrases import has, phrase_of, without
from flexclear.formats.tables.units import split_unit, units_in_row
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.errors import InputError

_MARKS = (Answer("point", "The decimal mark is a point"), Answer("comma", "It is a comma"))


@dataclass(frozen=True, eq=False)
class Entries:
    """One entry for each reading, blank ones too. Times are in minutes, as in `Stamps`."""

    row: Ints
    clock: Floats
    offset: Floats
    length: Floats
    value: Floats

    def __getitem__(self, chosen: Ints | Bools) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[chosen] for f in fields(self)})


def timed_rows(
    table: Cells, stamps: Stamps, when: When, readings: list[Column], own: list[Column]
) -> Stamps:
    """Skip the rows that have no time and are no readings, such as totals. Others are faults."""
    is_timed = ~np.isnan(stamps.clock)
    is_timed[-1] &= not _ends_with_total(table, own)
    if (odd := np.flatnonzero(stamps.clock % 1 > 0)).size:
        where = table.locate(int(odd[0]), when.columns[-1].position)
        raise InputError.at(where, "has seconds; give intervals of whole minutes")
    if is_timed.all():
        return stamps
    first, last = is_timed.argmax(), np.flatnonzero(is_timed).max(initial=-1)
    titles, remarks, totals = [each.title for each in own], list[int](), list[int]()
    for number in np.flatnonzero(~is_timed).tolist():
        row = [table.rows[number][each.position].strip() for each in own]
        cells = [table.rows[number][each.position] for each in readings]
        time = " ".join(table.rows[number][each.position].strip() for each in when.columns).strip()
        if not any(row):
            continue  # The table beside this one is longer.
        if row == titles or units_in_row(row):
            remarks.append(number)
        elif not any(is_number(cell) or split_unit(cell) for cell in cells):
            # Above further readings, other titles or a line like `Export` begin another table.
            is_heading = any(label_of(c).sign or label_of(c).unit for c in row) or (
                number > first and any(len(cell) > 12 for cell in row)
            )
            if number < last and is_heading and not time[:1].isdigit():
                advice = "send each in a file of its own"
                raise InputError.at(table.locate(number), f"begins another table; {advice}")
            remarks.append(number)
        elif any(names_a_total(cell) for cell in row if not cell[:1].isdigit()) or (
            not time and number > last and len(totals) < 5 and sums_up(table.rows, number)
        ):
            totals.append(number)
        else:
            problem = f"{time[:40]!r} is no date and time" if time else "is blank"
            advice = "write it like 2027-01-12T18:00:00+01:00"
            table.fault(number, when.columns[-1].position, f"{problem}; {advice}")
        if len(table.faults) == MAX_FAULTS:
            break
    for rows, what in ((remarks, "titles or remarks"), (totals, "totals")):
        if rows:
            table.notes.append(f"Skipped as {what}: {table.name_rows(rows)}.")
    table.skip(np.flatnonzero(~is_timed).tolist(), None)
    of_day = None if stamps.of_day is None else stamps.of_day[is_timed]
    return Stamps(stamps.clock[is_timed], stamps.offset[is_timed], stamps.length[is_timed], of_day)


def _ends_with_total(table: Cells, columns: list[Column]) -> bool:
    """A last row of totals may have a time too."""
    if len(table.rows) < 3:
        return False
    cells, above = ([row[each.position] for each in columns] for row in table.rows[:-3:-1])
    labels = (cell for cell, usual in zip(cells, above, strict=True) if cell != usual)
    return any(is_total([cell]) for cell in labels) and sums_up(table.rows, -1)


def read_values(
    table: Cells, columns: list[Column], mapping: MeterMapping, inquiry: Inquiry
) -> Floats:
    """Return the readings by row and column, with NaN for a gap."""
    positions, rows, known = (
        [c.position for c in columns],
        range(len(table.rows)),
        len(table.faults),
    )
    for position in positions:
        table.tidy(position, GAPS - {""})
    values = table.numbers(rows, positions, may_be_blank=True)
    if len(table.faults) > known and mapping.decimal is None:
        is_in_doubt = table.number_format(positions).is_in_doubt
        cells = (row[position] for row in table.rows for position in positions)
        if doubt := next(filter(is_in_doubt, cells), "").strip():
            both = f"{doubt.replace(',', '.')} or {doubt.replace(',', '').replace('.', '')}"
            text = f"Does {doubt} mean {both}?"
            inquiry.ask("decimal", f"{doubt} may mean {both}; give point or comma", text, _MARKS)
            del table.faults[known:]
            mark = "comma" if "," in doubt else "point"
            return table.with_decimal(mark).numbers(rows, positions, may_be_blank=True)
    return values


def blank_invalid(
    table: Cells, values: Floats, columns: list[Column], others: list[Column]
) -> None:
    """Make a gap of each value whose status says that it is none."""
    statuses = [
        each
        for each in others
        # A column that only ever says `invalid` is of the kind `blank`.
        if (each.kind == "text" or (each.kind == "blank" and any(table.column_of(each.position))))
        and (not each.title or has(words.STATUS_TITLES, phrase_of(each.title)))
    ]
    for status in statuses:
        cells, places = coded(table.column_of(status.position))
        is_invalid = np.array(
            [not without(p, words.INVALID) and bool(p) for p in map(phrase_of, cells)]
        )
        own = [n for n, column in enumerate(columns) if beside(column, statuses) is status]
        rows = np.flatnonzero(is_invalid[places] & ~np.isnan(values[:, own]).all(axis=1))
        if len(rows):
            values[rows[:, None], own] = np.nan
            where = table.name_rows(rows.tolist())
            table.notes.append(f"Values that {status.name!r} calls invalid stay gaps: {where}.")


def check_commas(table: Cells, columns: list[Column], readings: list[Column]) -> None:
    """Between commas, a decimal comma splits a number, and pushes digits into the next column."""
    after = (each for each in columns if each.position > readings[0].position)
    column = next((c for c in after if not (c.title and c.kind in ("number", "serial"))), None)
    if column and column not in readings and column.kind != "code" and not columns[-1].title:
        for number, row in enumerate(table.rows):
            if row[column.position].isdecimal() and is_number(row[column.position - 1]):
                table.fault(number, None, "has a value under no title; check for a stray ','")


def usual_lengths(stamps: Stamps, zone: tzinfo) -> Floats:
    """Return the rows' lengths, without the hour that a clock change adds or takes."""
    length = stamps.length.copy()
    lengths, counts = np.unique(length[length > 0], return_counts=True)
    if len(lengths):
        usual = lengths[counts.argmax()]
        odd = np.flatnonzero((np.abs(length - usual) == 60) & np.isnan(stamps.offset))
        before, after = (offsets_at(stamps.clock[odd] + n, zone)[0] for n in (-180, usual + 180))
        length[odd[before != after]] = usual
    return length
