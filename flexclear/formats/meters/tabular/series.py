"""From a table's tracks to the series of its registers, in UTC."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from flexclear.formats.meters.questions import Inquiry
from flexclear.formats.meters.registers import RegisterSeries
from flexclear.formats.meters.tabular.rows import Entries
from flexclear.formats.meters.tabular.time_cells import DAY
from flexclear.formats.meters.tabular.tracks import Track
from flexclear.formats.meters.tabular.zones import ask_zone, offsets_at
from flexclear.formats.tables.cells import Cells
from flexclear.model.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class _Placed:
    """Where each entry starts. That is NaN for the two kinds that have no place."""

    starts: Floats
    is_skipped: Bools
    """The clocks skip its time."""
    is_in_doubt: Bools
    """Its time comes twice on the clock, and not twice in the file."""


def series_of(
    table: Cells,
    pieces: list[tuple[Track, int]],
    zone: tzinfo,
    inquiry: Inquiry,
    *,
    are_ends: bool,
    by_day: bool,
) -> list[RegisterSeries]:
    """Place each reading in time. One in an hour that a clock change leaves in doubt is a gap."""
    found, unplaced = [], list[int]()
    in_skipped_hour = []
    has_several = len({track.column for track, _ in pieces}) > 1
    for track, minutes in pieces:
        entries = track.entries
        placed = _placed(entries, zone, minutes * are_ends)
        if not by_day and (skipped := np.flatnonzero(placed.is_skipped)).size:
            in_skipped_hour.append((entries, skipped, minutes))
        has_place = ~np.isnan(placed.starts)
        unplaced += entries.row[~has_place & ~np.isnan(entries.value)].tolist()
        starts, own = placed.starts[has_place].astype(np.int64), entries[has_place]
        if minutes > 60 and ((starts - starts[:1]) % minutes).any():
            advice = "send readings by the hour or finer"
            uneven = f"its meter's rows are not {minutes} minutes apart, as at a clock change"
            table.fault(track.first_row, None, f"{uneven}; {advice}")
        name = f"{track.column.name} {track.register}".strip() if has_several else track.name
        found.append(
            RegisterSeries(
                track.meter,
                name,
                track.sign,
                track.unit,
                minutes,
                starts,
                own.value,
                own.row,
                table.locate,
            )
        )
    if "offtake_column" not in inquiry.questions:  # Else these may not be the readings.
        _check_zone(table, in_skipped_hour, zone, inquiry)
    if unplaced:
        table.notes.append(
            "The hour that a clock change skips or repeats is left as a gap: "
            f"{table.name_rows(sorted(set(unplaced)))}. If the file's times do not follow the "
            f"clock changes of {zone}, set `timezone`."
        )
    return found


def taking_turns(registers: list[RegisterSeries]) -> list[RegisterSeries]:
    """Mark the registers of a direction that seldom count at once, as day and night tariffs do."""
    sides = defaultdict(list)
    for series in registers:
        sides[series.meter, series.sign, series.interval, "var" in series.unit].append(series)
    found = []
    for own in sides.values():
        takes_turns = False
        if len(own) > 1:
            known = np.concatenate([each.starts[~np.isnan(each.values)] for each in own])
            counts = np.unique(known, return_counts=True)[1]
            takes_turns = 2 * (counts == len(own)).sum() < len(counts)
        found += [replace(each, takes_turns=bool(takes_turns)) for each in own]
    return found


def one_way_at_a_time(table: Cells, registers: list[RegisterSeries]) -> list[RegisterSeries]:
    """If each interval has one row, which names its direction, the other direction is zero."""
    meters = defaultdict(list)
    for series in registers:
        meters[series.meter, series.interval, series.unit].append(series)
    found = []
    for own in meters.values():
        starts = np.concatenate([each.starts for each in own])
        signs = np.concatenate([np.full(len(each.starts), each.sign) for each in own])
        turns = np.count_nonzero(np.diff(signs[np.argsort(starts)]))
        # One turn in a longer file is rather a register that ends where another begins.
        takes_turns = turns > 1 or (turns and np.ptp(starts) < DAY)
        if takes_turns and len(np.unique(starts)) == len(starts):
            table.notes.append("Each interval has a row of one direction, and none of the other.")
            places = np.concatenate([each.places for each in own])
            values = np.concatenate([each.values for each in own])
            whose = np.repeat(range(len(own)), [len(each.starts) for each in own])
            found += [
                replace(each, starts=starts, places=places, values=values * (whose == n))
                for n, each in enumerate(own)
            ]
        else:
            found += own
    return found


def _check_zone(
    table: Cells, found: list[tuple[Entries, Ints, int]], zone: tzinfo, inquiry: Inquiry
) -> None:
    """Readings in the hour that the clocks skip show that the file is in another zone.

    A stray row does not, and nor do blanks, or zeros that stand out from the rows beside them.
    """
    is_idle = True
    doubted = []
    for entries, skipped, minutes in found:
        last = len(entries.row) - 1
        beside = np.setdiff1d(np.clip([skipped - 1, skipped + 1], 0, last), skipped)
        is_idle &= not np.nan_to_num(entries.value[beside]).any()
        filled = minutes * (~np.isnan(entries.value[skipped])).sum()
        if filled > 30 or (filled and len(beside) < 2):
            doubted.append((entries, skipped))
    if doubted and (is_idle or any(np.nan_to_num(e.value[own]).any() for e, own in doubted)):
        entries, (n, *_) = doubted[0]
        where = table.locate(int(entries.row[n]))
        time = datetime.fromtimestamp(60 * entries.clock[n], UTC)
        ask_zone(inquiry, f"{where} has {time:%F %R}, which the clocks skip in {zone}")


def _placed(entries: Entries, zone: tzinfo, before: int) -> _Placed:
    """Place entries whose intervals start so many minutes `before` their stamps.

    At a clock change, an end is written either as the clock then shows, or as its start's clock
    would go on. The way that leaves fewer entries without a place is the file's.
    """
    ways = [_on_the_clock(entries, entries.clock, zone, is_end=bool(before))]
    ways[0].starts[:] -= before
    if before and np.isnan(ways[0].starts).any():
        ways.append(_on_the_clock(entries, entries.clock - before, zone, is_end=False))
    return min(
        ways[::-1],
        key=lambda way: len(way.starts) - len(np.unique(way.starts[~np.isnan(way.starts)])),
    )


def _on_the_clock(entries: Entries, clock: Floats, zone: tzinfo, *, is_end: bool) -> _Placed:
    is_local = np.isnan(entries.offset)
    if not is_local.any():
        return _Placed(clock - entries.offset, is_local, is_local)
    first, second = offsets_at(clock, zone)
    is_skipped, is_twice = is_local & (first < second), is_local & (first > second)
    if is_end and is_skipped.any():  # An interval may end just as the clocks leap.
        is_skipped[is_skipped] = np.not_equal(*offsets_at(clock[is_skipped] - 1, zone))
    offset, is_in_doubt = np.where(is_local, first, entries.offset), np.zeros_like(is_local)
    # In a table with a row a day, the newest day may come first, and its columns never do.
    steps = np.diff(clock)
    is_newest_first = (steps < 0).sum() > (steps > 0).sum()
    for time in np.unique(clock[is_twice]):
        own = np.flatnonzero(is_twice & (clock == time))
        if len(own) == 2:
            later = own[0] if is_newest_first else own[1]
            offset[later] = second[later]
        else:
            is_in_doubt[own] = True
    return _Placed(
        np.where(is_skipped | is_in_doubt, np.nan, clock - offset), is_skipped, is_in_doubt
    )
