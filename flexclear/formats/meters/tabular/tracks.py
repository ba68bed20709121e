"""A table's readings, sorted by meter and register."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flexclear.delivery.readings import Unit
from flexclear.formats.meters.tabular.key_columns import (
    MOST_REGISTERS,
    KeyColumns,
    beside,
    minutes_in,
)
from flexclear.formats.meters.tabular.rows import Entries
from flexclear.formats.meters.tabular.stamps import coded
from flexclear.formats.meters.tabular.survey import GAPS, Column
from flexclear.formats.meters.tabular.time_cells import DAY
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.model.arrays import Ints


@dataclass(frozen=True, eq=False)
class Track:
    """The readings of one column, in the rows of one meter and register, in the file's order."""

    meter: str | None
    register: str
    unit_cell: str
    column: Column
    entries: Entries
    unit: Unit = "kWh"
    sign: int = 0
    """These two are filled in later."""

    @property
    def name(self) -> str:
        """As its sender knows it."""
        return self.register or self.column.name

    @property
    def first_row(self) -> int:
        """Its place in the table."""
        return int(self.entries.row[0])


def tracks_of(table: Cells, keys: KeyColumns, column: Column, entries: Entries) -> list[Track]:
    """Split a column's readings. A column that tells apart rows of one time names registers."""
    if interval := beside(column, keys.intervals):
        cells, places = coded(table.column_of(interval.position))
        stated = np.array(list(map(minutes_in, cells)), dtype=float)[places][entries.row]
        entries = replace(
            entries, length=np.where(np.isnan(entries.length), stated, entries.length)
        )
    is_long = entries.length > DAY + 60
    if is_long.any() and not is_long.all():
        rows = table.name_rows(np.unique(entries.row[is_long]).tolist())
        table.notes.append(f"Skipped as totals of more than a day: {rows}.")
        entries = entries[~is_long]
    tracks = list(_split(table, keys, keys.registers, column, entries))
    if repeats := sum(map(_repeats, tracks)):
        for other in keys.spare:
            is_short = len(set(other.sample)) <= MOST_REGISTERS and other is not column
            is_status = has(words.STATUS_TITLES, phrase_of(other.title))
            if (
                is_short
                and other.title
                and not is_status
                and (other.kind in ("text", "code") or other.counts)
            ):
                finer = list(_split(table, keys, [*keys.registers, other], column, entries))
                is_few = len({each.register for each in finer}) <= MOST_REGISTERS
                if is_few and sum(map(_repeats, finer)) <= repeats / 10:
                    return finer
    return tracks


def _repeats(track: Track) -> int:
    """Return how many of its times come again, if that is more than a clock change explains."""
    own = track.entries
    times = own.clock - np.nan_to_num(own.offset) + np.nan_to_num(own.length) / 1e6
    count = len(times) - len(np.unique(times))
    is_night = ((own.clock % DAY) <= 240).all()
    return count if count > len(times) / 5 and not is_night else 0


def _split(
    table: Cells, keys: KeyColumns, registers: list[Column], column: Column, entries: Entries
) -> Iterator[Track]:
    unit = beside(column, keys.units)
    texts, group = {}, np.zeros(len(table.rows), dtype=np.int64)
    for each in filter(None, (keys.meter, unit, *registers)):
        names, places = texts[each] = _names(table, each, each is keys.meter)
        group = (
            np.unique(group * len(names) + places, return_inverse=True)[1]
            if group.any()
            else places
        )
    order = np.argsort(own := group[entries.row], kind="stable")
    for chosen in np.split(order, np.flatnonzero(np.diff(own[order])) + 1) if len(order) else ():
        row = int(entries.row[chosen[0]])
        said = {each: names[places[row]] for each, (names, places) in texts.items()}
        if keys.meter and not said[keys.meter]:
            table.fault(row, keys.meter.position, "is blank; give each row its metering point")
            continue
        yield Track(
            said[keys.meter] if keys.meter else None,
            " ".join(filter(None, map(said.get, registers))),
            said[unit] if unit else "",
            column,
            entries[chosen],
        )


def _names(table: Cells, column: Column, is_meter: bool) -> tuple[list[str], Ints]:
    """Cells that differ only in what cannot be seen are one name."""
    places = coded(table.column_of(column.position))[1]
    firsts = np.unique(places, return_index=True)[1].tolist()
    texts = [table.text(row, column.position) for row in firsts]
    texts = ["" if text.lower() in GAPS and not is_meter else text for text in texts]
    if is_meter and texts[1:] == [""] and places[1:].all():  # It is written once, on top.
        texts = [texts[0]] * 2
    names, merged = coded(texts)
    return names, merged[places]
