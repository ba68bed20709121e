"""The baseline methods, one function each: what an asset would have done with no order."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date

import numpy as np

from flexclear.delivery.history import Baseline, Event, History, NoBaselineError
from flexclear.delivery.rules import BaselineMethod, BaselineRule
from flexclear.model.arrays import Floats, Ints

ROLLING_WEIGHT = 0.1
MAX_NET_ERROR, MAX_ABSOLUTE_ERROR = 0.1, 0.2


def find_baseline(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Return what an asset would have done during an event.

    Raises:
        NoBaselineError: The history does not suffice. It is never taken for zero.
    """
    found = _METHODS[rule.method](rule, history, event)
    return replace(found, power=found.power.round(9) + 0.0)


def x_of_y(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Average x of the latest y like days, ranked by their energy in the event's hours."""
    day, slots = _place(history, event.intervals)
    chosen = _picked(rule, history, day, slots)
    plain = Baseline(history.table[chosen][:, slots].mean(axis=0), _dates(history, chosen))
    if rule.adjustment is None:
        return plain
    window = history.idle_before(min(event.gate, event.intervals[0]), 60 * rule.window_hours)
    if not len(window):
        return replace(plain, note="Not adjusted: it was not idle before the gate closed.")
    metered = history.read(window).mean()
    expected = _expected(rule, history, window, day, chosen).mean()
    cap, ends = rule.adjustment_cap, history.days.time_of(window[-1] + 1)
    note = (
        f"In the {rule.window_hours} h to {ends.isoformat(' ', 'minutes')} it metered "
        f"{metered:.6g} MW, against a baseline of {expected:.6g} MW."
    )
    if rule.adjustment == "scalar":
        ratio = metered / expected if abs(expected) > 1e-9 else 1.0
        factor = round(float(np.clip(ratio, max(1 - cap, 0), 1 + cap)), 9)
        return Baseline(plain.power * factor, plain.days, factor, note, around=window)
    most = cap * np.abs(plain.power).mean()
    shift = round(float(np.clip(metered - expected, -most, most)), 9)
    return Baseline(plain.power + shift, plain.days, shift, note, around=window)


def rolling(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Start from the mean of x like days, and give each later one a tenth of the weight."""
    day, slots = _place(history, event.intervals)
    days = history.like_days(day, slots, rule.look_back_days, rule.x)[::-1]
    rows = history.table[days][:, slots]
    power = rows[: rule.x].mean(axis=0)
    for metered in rows[rule.x :]:
        power = (1 - ROLLING_WEIGHT) * power + ROLLING_WEIGHT * metered
    return Baseline(power, _dates(history, days))


def meter_before(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Keep the reading before each run, or interpolate from it to the one after the run."""
    before, after = _around(history, event)
    power, around = history.read(before), np.unique(before)
    if rule.method == "meter_before_after":
        rise = history.read(after) - power
        power = power + rise * (event.intervals - before) / (after - before)
        around = np.union1d(before, after)
    if not history.is_battery:
        return Baseline(power, around=around)
    # Otherwise a battery would earn by charging just before it is to discharge.
    clamped = np.maximum(power, 0) if event.direction == "up" else np.minimum(power, 0)
    return Baseline(clamped, note="Clamped at zero, as for any battery.", around=around)


def declared(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Take the provider's plan, scored against the meter. A correction never favours it."""
    if (plan := history.plan) is None:
        raise NoBaselineError("No baseline was declared before the gate closed.")
    stated = _score_plan(rule, history, event, plan)
    if not rule.correction_minutes:
        return stated
    power = stated.power
    before, shifts = _around(history, event)[0], np.zeros(len(power))
    for last in np.unique(before):
        window = history.idle_before(last + 1, rule.correction_minutes)
        if len(window := window[~np.isnan(plan[window])]):
            shifts[before == last] = (history.read(window) - plan[window]).mean()
    shifts = np.maximum(shifts, 0) if event.direction == "up" else np.minimum(shifts, 0)
    return replace(stated, power=power + shifts, adjustment=round(float(shifts.mean()), 9))


def zero(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Assume that the asset would have been off, like a backup generator."""
    return Baseline(np.zeros(len(event.intervals)))


def max_base_load(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Take the mean of the x highest daily peaks as a constant baseline."""
    day, slots = _place(history, event.intervals)
    days = history.like_days(day, slots, rule.look_back_days, rule.x)
    side = _side(history.table[days])
    peaks = np.nanmax(side * history.table[days], axis=1)
    highest = np.argsort(-peaks, kind="stable")[: rule.x]
    return Baseline(
        np.full(len(slots), side * peaks[highest].mean()), _dates(history, days[highest])
    )


def comparable_day(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Take the like day that was nearest, by least squares, in the hours before the event."""
    (day, slots), clock = _place(history, event.intervals), history.days
    days = history.like_days(day, slots, rule.look_back_days, 1)
    window = history.idle_before(event.intervals[0], 60 * rule.window_hours)
    cells = clock.cell[window] - clock.slots * (day - days)[:, None]
    then = np.where(cells >= 0, history.table.ravel()[cells.clip(0)], np.nan)
    distance = ((then - history.read(window)) ** 2).sum(axis=1)
    if np.isnan(distance).all():
        raise NoBaselineError("Too little history: no like day has the hours before the event.")
    best = days[[np.nanargmin(distance)]]
    return Baseline(history.table[best[0], slots], _dates(history, best))


def regression(rule: BaselineRule, history: History, event: Event) -> Baseline:
    """Fit the like days with a level for each time of day, and one slope on the temperature.

    power[day, slot] = level[slot] + slope · temperature[day, slot]
    """
    if history.temperature is None:
        raise NoBaselineError("No temperatures: the DSO has uploaded none for these days.")
    day, slots = _place(history, event.intervals)
    now = history.read(event.intervals, "temperature", history.temperature)
    days = history.like_days(day, slots, rule.look_back_days, rule.x)
    degrees = history.days.by_clock(history.temperature)[days][:, slots]
    known = ~np.isnan(degrees).any(axis=1)
    if known.sum() < rule.x:
        found = f"{known.sum()} like days have temperatures, of {rule.x} needed"
        raise NoBaselineError(f"Too little history: {found}.")
    degrees, power = degrees[known], history.table[days[known]][:, slots]
    warmer = degrees - degrees.mean(axis=0)
    spread = (warmer**2).sum()
    slope = float((warmer * power).sum() / spread) if spread > 1e-9 else 0.0
    fitted = power.mean(axis=0) + slope * (now - degrees.mean(axis=0))
    return Baseline(fitted, _dates(history, days[known]), round(slope, 9))


def errors(estimate: Floats, metered: Floats) -> tuple[float, float]:
    """Return the net and the absolute error, as shares of the metered energy.

    Where nothing was metered, they are shares of the estimate.
    """
    size = np.abs(metered).sum() or np.abs(estimate).sum() or 1.0
    return float((estimate - metered).sum() / size), float(np.abs(estimate - metered).sum() / size)


_METHODS: dict[BaselineMethod, Callable[[BaselineRule, History, Event], Baseline]] = {
    "x_of_y": x_of_y,
    "rolling": rolling,
    "meter_before": meter_before,
    "meter_before_after": meter_before,
    "declared": declared,
    "zero": zero,
    "max_base_load": max_base_load,
    "comparable_day": comparable_day,
    "regression": regression,
}


def _score_plan(rule: BaselineRule, history: History, event: Event, plan: Floats) -> Baseline:
    """Compare a plan with the meter in idle intervals, and in the event's hours on like days.

    A plan that is true only outside the event would pass the first test alone.
    """
    power = history.read(event.intervals, "declared baseline", plan)
    known = ~np.isnan(plan + history.power) & ~history.busy
    notes, flagged = [], False
    if known.any():
        net, absolute = errors(plan[known], history.power[known])
        flagged = abs(net) > MAX_NET_ERROR + 1e-9 or absolute > MAX_ABSOLUTE_ERROR + 1e-9
        notes += [f"While idle, its net error was {net:.1%}, and its absolute {absolute:.1%}."]
    with suppress(NoBaselineError):
        day, slots = _place(history, event.intervals)
        days = history.like_days(day, slots, rule.look_back_days, 1)[: rule.x]
        absolute = errors(power, history.table[days][:, slots].mean(axis=0))[1]
        flagged |= absolute > MAX_ABSOLUTE_ERROR + 1e-9
        notes += [f"Against the latest {len(days)} like days, its error is {absolute:.1%}."]
    note = " ".join(notes) or "There are no readings to score the plan on."
    return Baseline(power, note=note, flagged=flagged, sources=frozenset(["provider"]))


def _place(history: History, intervals: Ints) -> tuple[int, Ints]:
    """Return the day on which some intervals start, and their slots."""
    days, slots = np.divmod(history.days.cell[intervals], history.days.slots)
    return int(days[0]), slots


def _dates(history: History, days: Ints) -> tuple[date, ...]:
    return tuple(map(history.days.date_of, sorted(days)))


def _side(power: Floats) -> float:
    """Return -1 for a load and 1 for a generator, so that "high" means more of what it does."""
    return 1.0 if np.nansum(power) > 0 else -1.0


def _picked(rule: BaselineRule, history: History, day: int, slots: Ints) -> Ints:
    y = rule.y or rule.x
    days = history.like_days(day, slots, rule.look_back_days, y)[:y]
    energy = history.table[days][:, slots].sum(axis=1).round(9)
    highest_first = days[np.argsort(-_side(energy) * energy, kind="stable")]
    skipped = (y - rule.x + 1) // 2 if rule.pick == "middle" else 0
    return highest_first[skipped : skipped + rule.x]


def _expected(rule: BaselineRule, history: History, window: Ints, day: int, chosen: Ints) -> Floats:
    """Return the plain baseline of an adjustment's window.

    After a day-ahead gate the window lies on another day, which has like days of its own.
    """
    days, slots = np.divmod(history.days.cell[window], history.days.slots)
    parts = []
    for own in np.unique(days):
        wanted = slots[days == own]
        is_covered = own == day and not np.isnan(history.table[chosen][:, wanted]).any()
        like = chosen if is_covered else _picked(rule, history, own, wanted)
        parts.append(history.table[like][:, wanted].mean(axis=0))
    return np.concatenate(parts)


def _around(history: History, event: Event) -> tuple[Ints, Ints]:
    """Return for each of an event's intervals the nearest idle one before it, and after it."""
    idle = ~history.busy
    idle[event.intervals] = False
    edges = np.concatenate([[-1], np.flatnonzero(idle), [len(idle)]])
    after = np.searchsorted(edges, event.intervals)
    return edges[after - 1], edges[after]
