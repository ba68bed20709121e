"""Running totals, as a register shows them, and the energy between two of them."""

from dataclasses import replace

import numpy as np

from flexclear.formats.meters.mapping import MeterMapping
from flexclear.formats.meters.questions import Answer, Inquiry
from flexclear.formats.meters.registers import RegisterSeries
from flexclear.formats.meters.tabular.labels import label_of
from flexclear.formats.meters.tabular.tracks import Track
from flexclear.formats.tables.cells import Cells
from flexclear.model.arrays import Floats, Ints

_YES = Answer("true", "Running totals, as the meter's display shows them")
_NO = Answer("false", "What was used in each interval")
_ASK = "What are the values?"


def are_cumulative(tracks: list[Track], mapping: MeterMapping, inquiry: Inquiry) -> bool:
    """Return whether the values are running totals, as the option or their titles say."""
    energies = [each for each in tracks if each.unit[-1] == "h"]
    values = [_in_order(each) for each in energies]
    if mapping.cumulative and len(energies) < len(tracks):
        inquiry.ask("cumulative", "running totals are energies; give a unit like kWh", _ASK, [_NO])
    elif mapping.cumulative and any(map(_falls_often, values)):
        inquiry.ask(
            "cumulative", "the values often fall, so they are no running totals", _ASK, [_NO]
        )
    if mapping.cumulative is not None:
        return mapping.cumulative
    titled = [
        each.column.label.is_counter or label_of(each.register).is_counter for each in energies
    ]
    # Offtake and injection seldom both run all the time, and then they do not both hold or rise.
    steps = [np.diff(own[~np.isnan(own)]) for own in values]
    both_hold = len({each.sign for each in energies}) > 1 and all(
        len(own) > 2 and (own >= 0).all() and np.nanmin(level) > 0
        for own, level in zip(steps, values, strict=True)
    )
    rising = any(map(looks_cumulative, values)) or (both_hold and any(map(np.any, steps)))
    if rising and all(titled) and not any(map(_falls_often, values)):
        return True
    if rising or any(
        is_so and not _falls_often(own) for is_so, own in zip(titled, values, strict=True)
    ):
        message = "the values only ever rise; say if they are running totals"
        inquiry.ask("cumulative", message, f"The values only ever rise. {_ASK}", [_YES, _NO])
        return True
    return False


def as_differences(table: Cells, registers: list[RegisterSeries]) -> list[RegisterSeries]:
    """Return the energy between each register's running totals."""
    found, lost = [], list[int]()
    for series in registers:
        order = np.argsort(series.starts, kind="stable")
        starts, totals, rows = series.starts[order], series.values[order], series.places[order]
        is_again = np.append(False, np.diff(starts) == 0)[: len(starts)]
        for n in np.flatnonzero(is_again)[:100]:
            if not np.array_equal(totals[n], totals[n - 1], equal_nan=True):
                first = table.locate(int(rows[n - 1]))
                table.fault(
                    int(rows[n]), None, f"has the time of {first}, and another value; keep one"
                )
        starts, totals, rows = starts[~is_again], totals[~is_again], rows[~is_again]
        used = _differences(starts, totals, series.interval)
        is_lost = np.isnan(used) & ~np.isnan(np.diff(totals))
        lost += rows[1:][is_lost].tolist()
        is_lost[:1] = False  # Its first row shows that a register does not start late.
        kept = np.flatnonzero(~is_lost)
        found.append(replace(series, starts=starts[kept], values=used[kept], places=rows[kept]))
    if lost:
        where = table.name_rows(sorted(set(lost)))
        table.notes.append(
            f"A running total that falls, leaps back or follows a missed one leaves a gap: {where}."
        )
    return found


def looks_cumulative(values: Floats) -> bool:
    """Return whether values, in order of time, rise as only a running total does."""
    values = np.abs(values[~np.isnan(values)])
    steps = np.diff(values)
    if len(steps) < 1 or (steps < 0).mean() > 0.02 or not steps.any():
        return False
    if len(steps) == 1:
        return bool(values[0] / 1000 > steps[0])
    usual = np.median(steps[steps > 0]) if len(steps) >= 7 else steps.max()
    is_far_along = values[0] / 20 > usual
    return bool(is_far_along or (len(steps) >= 7 and (steps > 0).mean() > 0.25))


def _falls_often(values: Floats) -> bool:
    """Return whether values fall more often than a register is replaced or misread."""
    steps = np.diff(np.abs(values[~np.isnan(values)]))
    return bool((steps < 0).sum() > max(2, len(steps) / 10))


def _differences(minutes: Ints, totals: Floats, interval: int) -> Floats:
    """Return the energy from each total to the next. A missed one leaves a gap on both sides.

    So does a total that falls, and the leap with which a misread register comes back.
    """
    used = np.diff(totals).round(9)
    known = np.flatnonzero(~np.isnan(totals))
    levels = totals[known]
    changes = np.flatnonzero(np.diff(levels))
    fell = np.diff(levels)[changes] < 0
    is_back = fell[:-1] & (levels[changes[1:] + 1] >= levels[changes[:-1]])
    used[known[changes[1:][is_back] + 1] - 1] = np.nan
    used[(np.diff(minutes) != interval) | (used < 0)] = np.nan
    return used


def _in_order(track: Track) -> Floats:
    """Rows that step back by less than an hour are in order, as the clocks were put back."""
    entries = track.entries
    times = entries.clock - np.nan_to_num(entries.offset)
    for way in (1, -1):
        steps = np.diff(times[::way])
        if (steps > -60).all() and (steps < 0).sum() < (steps > 0).sum() / 3:
            return entries.value[::way]
    return entries.value[np.argsort(times, kind="stable")]
