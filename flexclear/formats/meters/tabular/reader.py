"""Meter exports that are tables, in the shapes in which utilities and loggers write them."""

from copy import copy
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from flexclear.formats.meters.export import Export, Understanding
from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Inquiry
from flexclear.formats.meters.registers import RegisterSeries
from flexclear.formats.meters.tabular import days, intervals, rows, series
from flexclear.formats.meters.tabular.directions import Directions
from flexclear.formats.meters.tabular.key_columns import find_keys
from flexclear.formats.meters.tabular.labels import Stamp, metering_points_in
from flexclear.formats.meters.tabular.layout import Layout, find_table
from flexclear.formats.meters.tabular.preamble import read_preamble
from flexclear.formats.meters.tabular.quantities import with_units
from flexclear.formats.meters.tabular.running_totals import are_cumulative, as_differences
from flexclear.formats.meters.tabular.stamps import Stamps, read_stamps
from flexclear.formats.meters.tabular.survey import Column, survey
from flexclear.formats.meters.tabular.time_columns import find_times, step_of, tables_in
from flexclear.formats.meters.tabular.tracks import Track, tracks_of
from flexclear.formats.meters.tabular.value_columns import (
    Signs,
    find_values,
    holds_numbers,
    rises_only,
)
from flexclear.formats.meters.tabular.zones import (
    choose_zone,
    doubt_default,
    zone_in,
    zone_of_cells,
)
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.titles import Title
from flexclear.model.errors import InputError


def read_table(content: bytes, mapping: MeterMapping, default_zone: str | None) -> Export:
    """Read an export, or refuse it with all of its open questions and unreadable cells."""
    inquiry, faults = Inquiry(), []
    try:
        layout = find_table(content, mapping, inquiry)
        table, columns = survey(layout, mapping)
        faults = table.faults
        parts = [
            _TableReader(copy(table), own, layout, mapping, inquiry)
            for own in _finest(tables_in(columns), mapping)
        ]
        registers = [part.read(default_zone) for part in parts]
    except InputError as error:
        raise inquiry.refusal([*faults, *error.faults]) from None
    sides = [{(each.meter, each.sign) for each in own} for own in registers]
    if not inquiry.questions and sum(map(len, sides)) > len(set().union(*sides)):
        table.fault(None, None, "its tables side by side are of one direction; set `value_column`")
    if inquiry.questions or faults:
        raise inquiry.refusal(faults)
    used = {column for part in parts for column in part.used}
    unused = tuple(each.name for each in columns if holds_numbers(each) and each not in used)
    if unused:
        listed = ", ".join(map(repr, unused[:30])) + f" and {len(unused) - 30} more" * bool(
            unused[30:]
        )
        table.notes.append(f"Columns of numbers that are not used: {listed}.")
    if remarks := [c.name for c in columns if c.kind == "text" and not c.title and c not in used]:
        table.notes.append(f"Remarks under no title are not read: {', '.join(remarks[:30])}.")
    understood = replace(parts[0].understood, unused_columns=unused)
    found = [each for own in registers for each in own]
    return Export(found, understood, list(dict.fromkeys(table.notes)), inquiry.first_rows)


def _finest(tables: list[list[Column]], mapping: MeterMapping) -> list[list[Column]]:
    """Of tables side by side, return those that the options name, with the shortest interval."""
    if len(tables) == 1:
        return tables
    if stated := mapping.value_column:
        names = [{text.lower() for c in own for text in (c.name, c.title)} for own in tables]
        tables = [
            t for t, own in zip(tables, names, strict=True) if stated.lower() in own
        ] or tables
    steps = [step_of(find_times(own, MeterMapping(), Inquiry()).when) for own in tables]
    return [own for own, step in zip(tables, steps, strict=True) if step == min(steps)]


class _TableReader:
    """Reads one table. Where something is open, it asks, and goes on to find what else is."""

    def __init__(
        self,
        table: Cells,
        columns: list[Column],
        layout: Layout,
        mapping: MeterMapping,
        inquiry: Inquiry,
    ) -> None:
        self._table, self._columns, self._mapping, self._inquiry = table, columns, mapping, inquiry
        self._has_commas = layout.sheet.delimiter == "," and any(layout.sheet.header)
        last = columns[-1].position + 1
        is_all = len(columns) == len(layout.sheet.header)
        self._preamble = read_preamble(
            [row if is_all else row[columns[0].position : last] for row in layout.preamble]
        )
        self._times = times = find_times(columns, mapping, inquiry)
        rest = [each for each in columns if each not in (*times.columns, *times.of_day)]
        self._keys = keys = find_keys(table, rest, self._preamble.meter, mapping, inquiry)
        self._values: Signs = (
            {times.of_day[0]: times.of_day[0].label.sign}
            if times.of_day
            else find_values(keys.spare, mapping, inquiry)
        )
        inquiry.lacks_meters = not (keys.meter or any(map(self._meter_of, self._values)))
        self.used = {*columns} - {*keys.spare} | {*self._values}
        self.understood = Understanding("table")

    def read(self, default_zone: str | None) -> list[RegisterSeries]:
        """Return the table's registers. They count only if nothing is open and nothing at fault."""
        table, times, mapping, inquiry = self._table, self._times, self._mapping, self._inquiry
        stamps = read_stamps(table, times, mapping, inquiry)
        stamps = rows.timed_rows(
            table, stamps, times.when, times.of_day or [*self._values], self._columns
        )
        if not table.rows:
            raise InputError.at("", "the table has no rows of readings")
        zone: tzinfo = ZoneInfo(mapping.timezone or default_zone or "UTC")
        if is_local := bool(np.isnan(stamps.offset).any() or times.of_day):
            zone = self._zone(stamps, default_zone)
        tracks, shown = self._tracks(stamps, zone)
        tracks = with_units(table, tracks, self._preamble, mapping, inquiry)
        tracks = Directions(table, self._values, self._preamble.sign, mapping, inquiry).signed(
            tracks
        )
        is_cumulative = are_cumulative(tracks, mapping, inquiry)
        pieces = list(intervals.with_intervals(table, tracks, mapping, inquiry))
        if not pieces:
            return []
        stamp = self._stamp(pieces, shown, zone, is_cumulative=is_cumulative)
        self.understood = Understanding(
            "table",
            time_columns=tuple(each.name for each in times.columns),
            meter_column=self._keys.meter.name if self._keys.meter else None,
            timezone=str(zone) if is_local else None,
            stamp=stamp,
            cumulative=is_cumulative,
        )
        # While the zone is open, UTC stands in for it, and has no clock changes to stumble over.
        zone = UTC if "timezone" in inquiry.questions or "date_order" in inquiry.questions else zone
        are_ends = stamp == "end" and not is_cumulative
        found = series.series_of(
            table, pieces, zone, inquiry, are_ends=are_ends, by_day=bool(times.of_day)
        )
        if inquiry.questions:
            return found
        if is_cumulative and stamp == "end":
            found = [replace(each, starts=each.starts + each.interval) for each in found]
        if is_cumulative:
            return as_differences(table, found)
        return series.taking_turns(series.one_way_at_a_time(table, found))

    def _zone(self, stamps: Stamps, default: str | None) -> tzinfo:
        titles, spare = self._times.when.titles, self._keys.spare
        in_cells = next(filter(None, (zone_of_cells(set(each.sample)) for each in spare)), None)
        written = zone_in(titles) or in_cells or self._preamble.zone
        zone = choose_zone(written, stamps.clock, self._mapping, default, self._inquiry)
        if not (written or self._mapping.timezone):
            doubt_default([titles, *self._preamble.remarks], zone, stamps.clock, self._inquiry)
        return zone

    def _tracks(self, stamps: Stamps, zone: tzinfo) -> tuple[list[Track], Stamp | None]:
        """Return the tracks, and the stamp that the table's shape shows."""
        table, times, mapping, inquiry = self._table, self._times, self._mapping, self._inquiry
        values = rows.read_values(table, times.of_day or [*self._values], mapping, inquiry)
        rows.blank_invalid(table, values, times.of_day or [*self._values], self._keys.spare)
        if self._has_commas:
            rows.check_commas(table, self._columns, times.of_day or [*self._values])
        shown: Stamp | None
        if times.of_day:
            entries, shown = days.day_rows(
                table, stamps, times.of_day, values, zone, mapping, inquiry
            )
            by_column = {replace(times.of_day[0], name="each interval"): entries}
            self._values = {column: column.label.sign for column in by_column}
        else:
            stamps = replace(stamps, length=rows.usual_lengths(stamps, zone))
            stamps, shown = days.counted_rows(table, stamps, times.when, zone, mapping, inquiry)
            shared = np.arange(len(values)), stamps.clock, stamps.offset, stamps.length
            by_column = {c: rows.Entries(*shared, values[:, n]) for n, c in enumerate(self._values)}
        keys = replace(self._keys, spare=[c for c in self._keys.spare if c not in self._values])
        tracks = [
            t for column, own in by_column.items() for t in tracks_of(table, keys, column, own)
        ]
        if not keys.meter:
            tracks = [replace(each, meter=self._meter_of(each.column)) for each in tracks]
        if not keys.meter and len({each.meter for each in tracks}) > 1:
            # Offtake and injection may each have a code, and only the sender knows their asset.
            tracks = [replace(each, meter=None) for each in tracks]
        return list(map(intervals.with_late_midnights, tracks)), shown

    def _meter_of(self, column: Column) -> str | None:
        """Return the metering point that a column's title names, or else the preamble."""
        points = metering_points_in(column.title)
        return points.pop() if len(points) == 1 else self._preamble.meter

    def _stamp(
        self,
        pieces: list[tuple[Track, int]],
        shown: Stamp | None,
        zone: tzinfo,
        *,
        is_cumulative: bool,
    ) -> Stamp | None:
        times, mapping, inquiry = self._times, self._mapping, self._inquiry
        has_span = bool(times.until) or "span" in times.when.columns[-1].kind
        if is_cumulative:  # A total is of an instant, which in a row with two may be either.
            return intervals.choose_stamp(None, None, mapping, inquiry) if has_span else None
        if has_span or times.of_day:
            # The option may speak of the end's column. Either way, the file has both.
            return shown or "start"
        written = shown or times.when.stamp or self._preamble.stamp
        implied = intervals.stamp_of_whole_days(pieces, zone)
        # Ends from midnight look just like starts from midnight, and reading times are ends.
        names = {Title.of(each.title).name for each in times.when.columns}
        has_counter = any(
            each.label.is_counter or (rises_only(each) and not all(map(str.isdecimal, each.sample)))
            for each in self._keys.spare
        )
        if implied == "start" and (has_counter or not names <= set(words.PLAIN_TIME.split())):
            implied = None
        if implied and not (written or mapping.stamp):
            self._table.notes.append(
                f"Each time is taken as the {implied} of its interval, since the file then holds "
                "whole days. If it is not, set `stamp`."
            )
        return intervals.choose_stamp(written, implied, mapping, inquiry)
