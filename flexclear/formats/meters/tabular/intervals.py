"""How long a table's intervals are, and which end of one a time stamp is."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.tabular.days import ASK_INTERVAL, INTERVALS
from flexclear.formats.meters.tabular.labels import Stamp
from flexclear.formats.meters.tabular.time_cells import DAY
from flexclear.formats.meters.tabular.tracks import Track
from flexclear.formats.meters.tabular.zones import offsets_at
from flexclear.formats.tables.cells import Cells
from flexclear.model.arrays import Floats

_STAMPS = (Answer("start", "When its interval starts"), Answer("end", "When its interval ends"))
_SPLIT = "check their times, or split the file where the interval changes"


def with_intervals(
    table: Cells, tracks: list[Track], mapping: MeterMapping, inquiry: Inquiry
) -> Iterator[tuple[Track, int]]:
    """Yield the tracks with their minutes. One whose rows give several lengths is split."""
    by_meter = defaultdict(list)
    for track in tracks:
        by_meter[track.meter, track.unit == "degC", "var" in track.unit].append(track)
    for own in by_meter.values():
        if any(np.isnan(each.entries.length).all() for each in own):
            if interval := _from_steps(table, own, mapping, inquiry):
                yield from ((_without_days(table, each, interval), interval) for each in own)
            continue
        pieces = list(_without_totals(table, [p for each in own for p in _by_length(table, each)]))
        lengths = sorted({minutes for _, minutes in pieces})
        if lengths and mapping.interval_minutes not in (None, *lengths):
            _contradicts(lengths[0], inquiry)
        yield from pieces


def with_late_midnights(track: Track) -> Track:
    """Some exports end a day with 00:00 under that same day's date."""
    clock = track.entries.clock
    steps = np.diff(clock)
    late = np.flatnonzero((clock[1:] % DAY == 0) & (steps > -DAY) & (steps <= 60 - DAY)) + 1
    if not len(late) or (steps < 0).mean() > 0.1:
        return track
    clock = clock.copy()
    clock[late] += DAY
    return replace(track, entries=replace(track.entries, clock=clock))


def stamp_of_whole_days(pieces: list[tuple[Track, int]], zone: tzinfo) -> Stamp | None:
    """Return the stamp with which the file holds whole days, if only one does that."""
    first, last = (
        pick(
            ((t.entries, n, minutes) for t, minutes in pieces for n in [arg(t.entries.clock)]),
            key=lambda e: e[0].clock[e[1]],
        )
        for pick, arg in ((min, np.argmin), (max, np.argmax))
    )
    clock = np.array([entries.clock[n] for entries, n, _ in (first, last)])
    utc = clock - [entries.offset[n] for entries, n, _ in (first, last)]
    # With offsets, the days may be the file's own, the zone's, or those of UTC.
    views = [clock] if np.isnan(utc).any() else [clock, utc, utc + offsets_at(clock, zone)[0]]
    shifts: dict[Stamp, list[int]] = {"start": [0, last[2]], "end": [-first[2], 0]}
    found = {s for s, by in shifts.items() for view in views if not ((view + by) % DAY).any()}
    return found.pop() if len(found) == 1 else None


def choose_stamp(
    written: Stamp | None, implied: Stamp | None, mapping: MeterMapping, inquiry: Inquiry
) -> Stamp:
    """Take what the file says, else the option, else what its whole days imply."""
    if written and mapping.stamp not in (None, written):
        text = f"The file says that a row's time is the {written} of its interval."
        answers = [each for each in _STAMPS if each.value == written]
        inquiry.ask("stamp", f"the file says {written}; leave this out", text, answers)
    if not (stamp := written or mapping.stamp or implied):
        message = "say whether a row's time is the start or the end of its interval"
        inquiry.ask("stamp", message, "What does the time of a reading tell?", _STAMPS)
    return stamp or "start"


def _times(track: Track) -> Floats:
    return track.entries.clock - np.nan_to_num(track.entries.offset)


def _from_steps(table: Cells, tracks: list[Track], mapping: MeterMapping, inquiry: Inquiry) -> int:
    """Return the interval that a meter's rows show, or 0 after a fault."""
    each_steps = [np.diff(np.unique(_times(each))) for each in tracks]
    steps = (
        np.diff(np.unique(np.concatenate(list(map(_times, tracks)))))
        if tracks[1:]
        else each_steps[0]
    )
    stated, row = mapping.interval_minutes, min(each.first_row for each in tracks)
    if not (stated or len(steps)):
        if len(table.rows) > len(tracks) + 1:
            advice = "check its metering point, or set `interval_minutes`"
            table.fault(
                row, None, f"is its meter's only reading, so it shows no interval; {advice}"
            )
            return 0
        inquiry.ask(
            "interval_minutes", "one reading does not show it; give it", ASK_INTERVAL, INTERVALS
        )
        return 15
    interval = stated or int(steps.min())
    if stated and len(steps) > 3 and steps.min() != stated and (steps == steps.min()).mean() > 0.9:
        _contradicts(int(steps.min()), inquiry)
        return int(steps.min())
    if interval > DAY or (interval == DAY - 60 and not stated):
        table.fault(
            row, None, "its meter's rows are days apart; send readings by the hour or finer"
        )
        return 0
    # Missed rows do not come at a steady pace. The option vouches for a few that seem to.
    changes = any(
        ((own[1:] == own[:-1]) & (own[1:] > interval) & (own[1:] <= 60)).sum()
        >= (24 if stated else 3)
        for own in each_steps
    )
    if changes or ((steps % interval).any() and interval <= 60):
        table.fault(row, None, f"its meter's rows are not {interval} minutes apart; {_SPLIT}")
        return 0
    return interval


def _without_days(table: Cells, track: Track, interval: int) -> Track:
    """Among shorter intervals, midnights that are alone in their days hold the days' totals."""
    entries = track.entries
    if interval > 60 or not (is_midnight := entries.clock % DAY == 0).any():
        return track
    times = np.unique(entries.clock)
    steps = np.diff(times, prepend=-np.inf, append=np.inf)
    alone = times[np.minimum(steps[:-1], steps[1:]) == DAY]
    is_total = is_midnight & np.isin(entries.clock, alone)
    if is_total.all() or not is_total.any():
        return track
    table.notes.append(
        f"Skipped as totals of a day: {table.name_rows(entries.row[is_total].tolist())}."
    )
    return replace(track, entries=entries[~is_total])


def _contradicts(minutes: int, inquiry: Inquiry) -> None:
    text = f"The file's readings are of {minutes} minutes, and not of the interval that was given."
    answers = [Answer(str(minutes), f"Read them as {minutes} minutes")] * (minutes <= DAY)
    inquiry.ask("interval_minutes", f"the file shows {minutes}; leave this out", text, answers)


def _by_length(table: Cells, track: Track) -> Iterator[tuple[Track, int]]:
    entries = track.entries
    is_wrong = ~((entries.length > 0) & (entries.length <= DAY + 60))
    for row in entries.row[is_wrong & ~np.isnan(entries.value)][:20]:
        table.fault(int(row), None, "does not end within a day after it starts; check its times")
    for length in np.unique(entries.length[~is_wrong]):
        yield replace(track, entries=entries[entries.length == length]), int(length)


def _without_totals(table: Cells, pieces: list[tuple[Track, int]]) -> Iterator[tuple[Track, int]]:
    """A row that spans shorter ones of its direction is their total."""
    for track, minutes in pieces:
        finer = [t.entries.clock for t, m in pieces if m < minutes and t.sign == track.sign]
        starts, entries = np.sort(np.concatenate([np.empty(0), *finer])), track.entries
        spans = np.searchsorted(starts, entries.clock + minutes) > np.searchsorted(
            starts, entries.clock
        )
        if spans.any():
            rows = table.name_rows(np.unique(entries.row[spans]).tolist())
            table.notes.append(f"Skipped as totals of shorter intervals: {rows}.")
        if not spans.all():
            yield replace(track, entries=entries[~spans]), minutes
