"""From the registers of a meter to its net readings, whatever format they came in."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from flexclear.delivery.readings import (
    IMPLAUSIBLE,
    Channel,
    Readings,
    Unit,
    channel_of,
    implausible,
    in_megawatts,
)
from flexclear.model.arrays import Floats, Ints
from flexclear.model.errors import Fault, InputError, refuse

OFFTAKE, INJECTION = -1, 1

_LONGEST_GAP = 100
"""In intervals. A longer one starts another stretch, so that it takes no room."""
_DAY = 1440
_MOST_FAULTS, _MOST_NOTES = 100, 10


@dataclass(frozen=True, eq=False)
class RegisterSeries:
    """Values of one register. Series that agree in meter, name and sign are pieces of one."""

    meter: str | None
    name: str
    """Of the register or the column, as the file has it."""
    sign: int
    """OFFTAKE or INJECTION: what a positive value is. A temperature has INJECTION."""
    unit: Unit
    interval: int
    """In minutes."""
    starts: Ints
    """Of the intervals, in minutes since 1970 in UTC, in any order."""
    values: Floats
    """NaN where the file has a blank."""
    places: Ints
    """Where each value is in the file, such as its row."""
    locate: Callable[[int], str] = "line {}".format
    """Names a place as the file's author would find it."""
    takes_turns: bool = False
    """Whether it may be silent while another of its direction counts, as day and night do."""


@dataclass(frozen=True, eq=False)
class Meter:
    """The net readings of one metering point, or of the file's only one."""

    name: str | None
    where: str
    """Its first place in the file."""
    channel: Channel
    stretches: list[Readings]


def net_meters(registers: Sequence[RegisterSeries], notes: list[str]) -> list[Meter]:
    """Subtract each meter's offtake from its injection, and add to `notes` what became a gap."""
    by_meter = defaultdict(list)
    for series in registers:
        if len(series.starts):
            by_meter[series.meter, channel_of(series.unit)].append(series)
    meters, remarks = [], list[str]()
    for (name, channel), own in by_meter.items():
        stretches = [
            stretch
            for interval in {series.interval for series in own}
            for stretch in _net([each for each in own if each.interval == interval], remarks)
        ]
        stretches.sort(key=lambda each: each.start)
        where = own[0].locate(min(int(series.places.min()) for series in own))
        if any(later.start < earlier.end for earlier, later in pairwise(stretches)):
            overlap = "its meter has readings of different intervals for the same time; send one"
            raise InputError.at(where, overlap)
        meters.append(Meter(name, where, channel, stretches))
    if repeats := sum(len(each.starts) - len(np.unique(each.starts)) for each in registers):
        notes.append(f"Readings that come again, and count once: {repeats:,}.")
    if blanks := sum(int(np.isnan(series.values).sum()) for series in registers):
        notes.append(f"Blank values, which are not taken for zero: {blanks:,}.")
    notes += remarks[:_MOST_NOTES]
    if more := remarks[_MOST_NOTES:]:
        notes.append(f"More remarks like these, on other registers: {len(more):,}.")
    return meters


def _net(pieces: list[RegisterSeries], remarks: list[str]) -> Iterator[Readings]:
    by_name = defaultdict(list)
    for piece in pieces:
        by_name[piece.name, piece.sign].append(piece)
    registers = [_joined(own) for own in by_name.values()]
    first, of_meter = registers[0], f" of {pieces[0].meter}" if pieces[0].meter else ""
    empty = [each for each in registers if np.isnan(each.values).all()]
    # A meter with no generation has nothing in its register of injection.
    if any(each.sign == OFFTAKE and each not in empty for each in registers):
        remarks += [f"{each.name!r}{of_meter} has no values, and is left out." for each in empty]
        registers = [each for each in registers if each not in empty]
    starts = np.unique(np.concatenate([series.starts for series in registers]))
    if (np.diff(starts) % first.interval).any():
        uneven = f"its meter's readings are not {first.interval} minutes apart; check their times"
        raise InputError.at(first.locate(int(first.places[0])), uneven)
    means = np.full((len(registers), len(starts)), np.nan)
    for row, series in zip(means, registers, strict=True):
        row[np.searchsorted(starts, series.starts)] = series.sign * series.values
    known, is_whole = ~np.isnan(means), np.ones(len(starts), dtype=bool)
    for sign in sorted({series.sign for series in registers}):
        begins = {n: _beginning(each) for n, each in enumerate(registers) if each.sign == sign}
        earliest = min(begins, key=begins.__getitem__)
        needed = [n for n in begins if not registers[n].takes_turns]
        is_there = known[list(begins)].any(axis=0)
        for n in needed:
            is_there &= known[n] | (starts < begins[n])
        late = [n for n in needed if begins[n] > begins[earliest]]
        if sign == INJECTION and known[:, starts < begins[earliest]].any():  # Generation was added.
            is_there |= starts < begins[earliest]
            late.append(earliest)
        remarks += [
            f"{registers[n].name!r}{of_meter} starts only at {_moment(begins[n]):%F %R} UTC. "
            "Before that, the other registers count alone."
            for n in late
        ]
        is_whole &= is_there
    if len(partial := starts[known.any(axis=0) & ~is_whole]):
        remarks.append(
            f"Intervals{of_meter} that lack one of the registers, and so stay gaps: "
            f"{len(partial):,}, the first at {_moment(partial[0]):%F %R} UTC."
        )
    net, is_whole = np.nansum(means, axis=0).round(9) + 0.0, is_whole & known.any(axis=0)
    return _stretches(starts[is_whole], net[is_whole], first.interval)


def _beginning(series: RegisterSeries) -> int:
    """Return from when a register exists. A few blanks on top are gaps, but not a day of them.

    Nor, for an injection in a shorter file, are three or more that make up a quarter of it.
    """
    blanks = int((~np.isnan(series.values)).argmax())
    first_row, first_value = series.starts[0], series.starts[blanks]
    is_much = series.sign == INJECTION and blanks >= max(3, len(series.starts) / 4)
    return int(first_value if is_much or first_value - first_row >= _DAY else first_row)


def _joined(pieces: list[RegisterSeries]) -> RegisterSeries:
    """Return a register's mean powers in order of time, with each interval once."""
    first = pieces[0]
    starts = np.concatenate([each.starts for each in pieces])
    places = np.concatenate([each.places for each in pieces])
    means = np.concatenate([in_megawatts(each.values, each.unit, each.interval) for each in pieces])
    order = np.lexsort((np.isnan(means), starts))  # A value comes before a blank of its time.
    starts, places, means = starts[order], places[order], means[order]
    absurd = places[implausible(means, channel_of(first.unit))[:_MOST_FAULTS]]
    refuse(Fault(first.locate(int(place)), IMPLAUSIBLE) for place in absurd)
    again = np.flatnonzero(np.diff(starts) == 0) + 1
    differs = (means[again] != means[again - 1]) & ~np.isnan(means[again])
    refuse(
        Fault(
            first.locate(int(places[n])),
            f"has the time of {first.locate(int(places[n - 1]))}, and another value; keep one",
        )
        for n in again[differs][:_MOST_FAULTS]
    )
    starts, means, places = (np.delete(each, again) for each in (starts, means, places))
    return replace(first, starts=starts, values=means, places=places)


def _moment(minute: int) -> datetime:
    return datetime.fromtimestamp(60 * int(minute), UTC)


def _stretches(starts: Ints, values: Floats, interval: int) -> Iterator[Readings]:
    breaks = np.flatnonzero(np.diff(starts) > _LONGEST_GAP * interval) + 1
    for own in np.split(np.arange(len(starts)), breaks) if len(starts) else ():
        places = (starts[own] - starts[own[0]]) // interval
        dense = np.full(places[-1] + 1, np.nan)
        dense[places] = values[own]
        yield Readings(_moment(starts[own[0]]), interval, dense)
