"""Whose readings a baseline is based on, and whether the DSO's confirm the provider's."""

from dataclasses import replace

import numpy as np

from flexclear.delivery.baselines import MAX_NET_ERROR, errors
from flexclear.delivery.history import Baseline, Event, History, Source
from flexclear.model.arrays import Bools, Floats, Ints


def sources_of(history: History, intervals: Ints) -> set[Source]:
    """Return who gave the readings that count in some intervals."""
    read = intervals[~np.isnan(history.power[intervals])]
    return {"provider" if own else "dso" for own in set(_by_provider(history)[read].tolist())}


def with_provenance(baseline: Baseline, history: History, event: Event) -> Baseline:
    """Say whose readings made a baseline, and flag the provider's if the DSO's contradict them.

    They do where, while the asset was idle, they fall short of the provider's by more than a tenth
    on the side that earns the provider money.
    """
    clock = history.days
    is_used = np.zeros(clock.count, dtype=bool)
    is_used[[(day - clock.first).days for day in baseline.days]] = True
    used = np.append(np.flatnonzero(is_used[clock.cell // clock.slots]), baseline.around)
    baseline = replace(baseline, sources=baseline.sources | sources_of(history, used))
    own = used[_by_provider(history)[used] & ~np.isnan(history.power[used])]
    if not len(own):
        return baseline
    claimed, metered = _comparable(history, event, own, has_days=bool(baseline.days))
    net = errors(claimed, metered)[0]
    if (-net if event.direction == "up" else net) <= MAX_NET_ERROR + 1e-9:
        return baseline
    finding = (
        f"The provider's own readings average {claimed.mean():.6g} MW where the DSO's, "
        f"while the asset was idle, average {metered.mean():.6g} MW."
    )
    return replace(baseline, flagged=True, note=" ".join(filter(None, [baseline.note, finding])))


def _by_provider(history: History) -> Bools:
    return np.zeros_like(history.busy) if history.by_provider is None else history.by_provider


def _comparable(
    history: History, event: Event, own: Ints, *, has_days: bool
) -> tuple[Floats, Floats]:
    """Return what the provider's readings lead one to expect of the DSO's idle ones, and those.

    Whole days are compared by the clock with days of their kind. Single readings are compared
    with the event's own day.
    """
    clock = history.days
    day, slot = np.divmod(clock.cell, clock.slots)
    today = day[event.intervals[0]]
    checked = ~(_by_provider(history) | history.busy | np.isnan(history.power)) & (day <= today)
    checked[event.intervals] = False
    if has_days:
        checked &= (clock.working[day] == clock.working[today]) & (day >= day[own].min())
        counts = np.bincount(slot[own], minlength=clock.slots)
        sums = np.bincount(slot[own], history.power[own], clock.slots)
        expected = (sums / np.where(counts, counts, np.nan))[slot]
    else:
        expected = np.where(day == today, history.power[own].mean(), np.nan)
    checked &= ~np.isnan(expected)
    return expected[checked], history.power[checked]
