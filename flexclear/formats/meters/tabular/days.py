"""Times that are counted within a day: hours 1 to 24, and a column for each interval."""

from dataclasses import replace
from datetime import date, timedelta, tzinfo

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.labels import Stamp
from flexclear.formats.meters.tabular.rows import Entries
from flexclear.formats.meters.tabular.stamps import Stamps
from flexclear.formats.meters.tabular.survey import Column
from flexclear.formats.meters.tabular.time_cells import DAY, clock_minutes, kind_of, split_span
from flexclear.formats.meters.tabular.time_columns import When, number_in_title
from flexclear.formats.meters.tabular.zones import offsets_at
from flexclear.formats.tables import words
from flexclear.formats.tables.cells import Cells
from flexclear.formats.tables.phrases import has, phrase_of
from flexclear.model.arrays import Floats

INTERVALS = [Answer(str(minutes), f"{minutes} minutes") for minutes in (1, 5, 10, 15, 30, 60)]
ASK_INTERVAL = "How long is the interval of each reading?"


def counted_rows(
    table: Cells, stamps: Stamps, when: When, zone: tzinfo, mapping: MeterMapping, inquiry: Inquiry
) -> tuple[Stamps, Stamp | None]:
    """Place rows by the number of their hour or period. Also returns the stamp that this shows."""
    if when.clock is None or (of_day := stamps.of_day) is None:
        return stamps, None
    if when.counts:
        counts, days = of_day, stamps.clock
        is_hour = has(f"{words.HOUR} {words.TIME}", phrase_of(when.clock.title))
        interval = _interval_of(counts.max() + (counts.min() == 0), is_hour, mapping, inquiry)
    elif (
        of_day.max() >= DAY
        and not (of_day % 60).any()
        and of_day.min()
        and np.isnan(stamps.length).all()
    ):
        counts, days, interval, is_hour = of_day / 60, stamps.clock - of_day, 60, True
    else:
        return stamps, "end" if of_day.max() >= DAY and of_day.min() else None
    shown: Stamp | None = "start" if counts.min() == 0 else None
    if counts.min() and (counts.max() >= DAY / interval or not is_hour):
        shown = "end"
    from_one = (shown or when.stamp or mapping.stamp) != "start"
    clock, offset = days + counts * interval, stamps.offset.copy()
    first, lengths = _days(days, zone)
    for row in np.flatnonzero(counts + (not from_one) > np.maximum(lengths, DAY) / interval)[:100]:
        table.fault(int(row), None, _too_many(days[row], lengths[row], interval, zone))
    # Where the clocks change, numbers that fit the day's length count the time that has passed.
    for day in np.unique(days[lengths != DAY]):
        own = np.flatnonzero(days == day)
        last, length = (counts[own].max() + (not from_one)) * interval, lengths[own[0]]
        steps = np.diff(counts[own])
        if last > DAY and (steps > 1).any() and (steps < -1).any():
            advice = "give the day's rows in order of time, numbered in that order"
            table.fault(int(own[0]), None, f"its day numbers the repeated hour apart; {advice}")
        if last <= length and last != DAY:
            offset[own] = first[own]
    length = np.where(np.isnan(stamps.length), interval, stamps.length)
    return replace(stamps, clock=clock, offset=offset, length=length), shown


def day_rows(
    table: Cells,
    stamps: Stamps,
    columns: list[Column],
    values: Floats,
    zone: tzinfo,
    mapping: MeterMapping,
    inquiry: Inquiry,
) -> tuple[Entries, Stamp]:
    """Return the readings of a table with a row a day, and which end their titles name."""
    clock = stamps.clock
    if not np.isnan(stamps.offset).any() and (clock % DAY).any():  # A local midnight, in UTC.
        clock = clock - stamps.offset + offsets_at(clock, zone)[0]
    days = clock // DAY * DAY
    first, lengths = _days(days, zone)
    stamp: Stamp = "start"
    if kind_of(columns[0].bare_title):
        places, interval, stamp = _on_the_clock(columns, mapping)
        offset = np.full(values.shape, np.nan)
        # Columns that only the longest day needs are blank on the others.
        is_again = [place in places[:n] for n, place in enumerate(places.tolist())]
        is_there = ~(np.isnan(values) & is_again)
    else:
        interval = mapping.interval_minutes or _interval_of(len(columns), False, mapping, inquiry)
        numbers = np.array([number_in_title(each) for each in columns], dtype=float)
        places = (numbers - numbers.min()) * interval
        offset, is_there = np.broadcast_to(first[:, None], values.shape), places < lengths[:, None]
        is_wrong = (~is_there & ~np.isnan(values)).any(axis=1) | (lengths > interval * len(places))
        for row in np.flatnonzero(is_wrong)[:100]:
            table.fault(int(row), None, _too_many(days[row], lengths[row], interval, zone))
    row, column = np.nonzero(is_there)
    length = np.full(len(row), float(interval))
    return Entries(
        row, days[row] + places[column], offset[is_there], length, values[is_there]
    ), stamp


def _on_the_clock(columns: list[Column], mapping: MeterMapping) -> tuple[Floats, int, Stamp]:
    """Titles are ends if the last one is midnight. A span is placed by its start."""
    spans = [split_span(each.bare_title) for each in columns]
    titles = [(span or [each.bare_title])[0] for span, each in zip(spans, columns, strict=True)]
    places = np.array(list(map(clock_minutes, titles)), dtype=float)
    interval = max(int(np.median(np.diff(places) % DAY)), 1)
    if all(spans):
        return places, interval, "start"
    stamp = mapping.stamp or ("end" if places[-1] % DAY == 0 else "start")
    if stamp == "end" and places[-1] == 0:
        places[-1] = DAY
    return places, interval, stamp


def _interval_of(count: float, is_hour: bool, mapping: MeterMapping, inquiry: Inquiry) -> int:
    """Return the interval of which a day, with or without a clock change, has so many."""
    if is_hour and count <= 25:
        return 60
    for minutes in (60, 30, 15, 10, 5):
        if count * minutes in (DAY - 60, DAY, DAY + 60):
            return mapping.interval_minutes or minutes
    if mapping.interval_minutes is None:
        message = "the numbers within a day do not show it; give it"
        inquiry.ask("interval_minutes", message, ASK_INTERVAL, INTERVALS)
    return mapping.interval_minutes or 1


def _days(midnights: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Return the offset at the start of each day, and its length."""
    first, next_one = (offsets_at(midnights + days * DAY, zone)[0] for days in (0, 1))
    return first, DAY + first - next_one


def _too_many(midnight: float, length: float, interval: int, zone: tzinfo) -> str:
    day = date(1970, 1, 1) + timedelta(days=midnight // DAY)
    count = int(length // interval)
    return f"{day} has {count} intervals in {zone}; give just so many, or set `timezone`"
