"""The inputs and the output of a baseline method: a metered history, an event, a baseline."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Literal

import numpy as np

from flexclear.delivery.days import Days
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.fields import Direction

Source = Literal["provider", "dso"]
Fallback = Literal["older_idle_days", "meter_before_after"]


class NoBaselineError(Exception):
    """The history does not suffice. The message says what is missing."""


class TooFewDaysError(NoBaselineError):
    """The look-back has too few like days. It would have enough if some `were_activated`."""

    def __init__(self, message: str, *, were_activated: bool) -> None:
        super().__init__(message)
        self.were_activated = were_activated


@dataclass(frozen=True, eq=False)
class History:
    """An asset's metered power and more, for each interval of some days. NaN is a gap."""

    days: Days
    power: Floats
    """MW, with injection positive."""
    busy: Bools
    """The intervals in which the asset was activated, rebounding or being tested."""
    plan: Floats | None = None
    temperature: Floats | None = None
    is_battery: bool = False
    by_provider: Bools | None = None
    """Where the power is the provider's own reading, and not the DSO's."""

    @classmethod
    def of_portfolio(cls, sites: Sequence["History"]) -> "History":
        """Return the sum of several sites. A gap in one is a gap in the sum."""
        plans = [site.plan for site in sites if site.plan is not None]
        own = [site.by_provider for site in sites if site.by_provider is not None]
        return cls(
            sites[0].days,
            np.sum([site.power for site in sites], axis=0),
            np.asarray(np.any([site.busy for site in sites], axis=0)),
            np.sum(plans, axis=0) if len(plans) == len(sites) else None,
            sites[0].temperature,
            all(site.is_battery for site in sites),
            np.asarray(np.any(own, axis=0)) if own else None,
        )

    @cached_property
    def table(self) -> Floats:
        """The power, as days by slots."""
        return self.days.by_clock(self.power)

    def like_days(self, day: int, slots: Ints, look_back: int, fewest: int) -> Ints:
        """Return the *like days*, latest first: idle, metered, and working days if this is one."""
        days = self.days
        earlier = np.arange(day - 1, max(day - look_back, 0) - 1, -1)
        is_like = (days.working[earlier] == days.working[day]) & ~days.holiday[earlier]
        metered = earlier[is_like & ~np.isnan(self.table[earlier][:, slots]).any(axis=1)]
        found: Ints = metered[self._idle[metered]]
        if len(found) < fewest:
            kind = "working" if days.working[day] else "weekend"
            raise TooFewDaysError(
                f"Too little history: the {look_back} days before {days.date_of(day)} have "
                f"{len(found)} {kind} days with readings and no activation, of {fewest} needed.",
                were_activated=len(found) + (is_like & ~self._idle[earlier]).sum() >= fewest,
            )
        return found

    def read(self, intervals: Ints, what: str = "readings", of: Floats | None = None) -> Floats:
        """Return the power, or another of its series, where there must be no gap."""
        series = self.power if of is None else of
        inside = (intervals >= 0) & (intervals < len(series))
        values = np.where(inside, series[intervals * inside], np.nan)
        if len(gaps := intervals[np.isnan(values)]):
            first, minutes = self.days.time_of(gaps[0]), self.days.minutes
            raise NoBaselineError(
                f"No {what} for {len(gaps):,} of the {minutes}-minute intervals that it needs, "
                f"the first at {first.isoformat(' ', 'minutes')}."
            )
        return values

    def idle_before(self, end: int, minutes: int) -> Ints:
        """Return the intervals of some minutes before another in which it was not activated."""
        window = np.arange(max(end - -(-minutes // self.days.minutes), 0), max(end, 0))
        return window[~self.busy[window]]

    @cached_property
    def _idle(self) -> Bools:
        days = self.days
        return ~np.isin(np.arange(days.count), days.cell[self.busy] // days.slots)


@dataclass(frozen=True, eq=False)
class Event:
    """The intervals of one local day in which an asset was ordered to deliver."""

    intervals: Ints
    direction: Direction
    gate: int
    """The interval in which the gate closed."""


@dataclass(frozen=True, eq=False)
class Baseline:
    """What an asset would have done with no order, and the figures that this was computed from."""

    power: Floats
    """MW in each interval of the event."""
    days: tuple[date, ...] = ()
    adjustment: float | None = None
    """A factor if it is scalar, MW per degree for a regression, and else MW."""
    note: str | None = None
    flagged: bool = False
    """It rests on the provider's own figures, and the meter contradicts them."""
    around: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The intervals next to the event whose readings it rests on, beside those of its days."""
    sources: frozenset[Source] = frozenset()
    """Whose figures it rests on."""
    fallback: Fallback | None = None
    """What stood in for a rule that found too few idle days."""
