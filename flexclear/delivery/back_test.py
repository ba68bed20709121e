"""Try each baseline method on days when an asset was idle, so that the truth is known."""

from contextlib import suppress
from typing import get_args

import numpy as np

from flexclear.delivery.baselines import errors, find_baseline
from flexclear.delivery.history import Event, History, NoBaselineError
from flexclear.delivery.rules import Preset, rule_of
from flexclear.model.fields import Direction, Model

_ENOUGH = 0.5
"""A method is recommended only if it had a baseline on this share of the days."""


class Score(Model):
    """How one method did."""

    baseline: Preset
    days: int
    """On which it had a baseline."""
    bias: float | None
    """Baseline less meter, as a share of the metered energy. Below 0 it overpays `up`."""
    error: float | None
    """The absolute differences, as a share of the same."""


class BackTest(Model):
    """Every method on an asset's own history."""

    days: int
    """That were idle and metered in the hours that were tried."""
    scores: tuple[Score, ...]
    recommended: Preset | None
    """The least error plus bias, since a bias is paid for every time."""


def back_test(
    history: History, days: range, hours: range, gate_minutes: int, direction: Direction = "up"
) -> BackTest:
    """Pretend an event in these local hours on each of some days, with a gate so long before."""
    clock = history.days
    day, slot = np.divmod(clock.cell, clock.slots)
    in_hours = np.isin(slot * clock.minutes // 60, hours)
    events = []
    for intervals in (np.flatnonzero(in_hours & (day == each)) for each in days):
        is_known = len(intervals) and not np.isnan(history.power[intervals]).any()
        if is_known and not history.busy[day == day[intervals[0]]].any():
            events.append(Event(intervals, direction, intervals[0] - gate_minutes // clock.minutes))
    scores = [_score(name, history, events) for name in get_args(Preset) if name != "x_of_y"]
    merits = {
        each.baseline: round(each.error + abs(each.bias), 6)
        for each in scores
        if each.error is not None and each.bias is not None and each.days >= _ENOUGH * len(events)
    }
    best = min(merits, key=merits.__getitem__, default=None)
    return BackTest(days=len(events), scores=scores, recommended=best)


def _score(name: Preset, history: History, events: list[Event]) -> Score:
    estimates, metered = [], []
    for event in events:
        with suppress(NoBaselineError):
            estimates.append(find_baseline(rule_of(name), history, event).power)
            metered.append(history.power[event.intervals])
    if not estimates:
        return Score(baseline=name, days=0, bias=None, error=None)
    bias, error = errors(np.concatenate(estimates), np.concatenate(metered))
    return Score(baseline=name, days=len(estimates), bias=round(bias, 6) + 0, error=round(error, 6))
