"""The delivery and gate times of a calendar's sessions, in local time across clock changes."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import count, pairwise
from typing import Annotated, NamedTuple, Self
from zoneinfo import ZoneInfo

from pydantic import Field, WithJsonSchema, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import EVERY_DAY, WHOLE, Model, PeriodCount, Weekdays, Zone
from flexclear.model.terms import Timeline

DAY_MINUTES = 1440
_Minutes = Annotated[int, Field(strict=True, ge=0, le=14 * DAY_MINUTES), WHOLE]
# JSON Schema's format "time" would demand an offset.
_CLOCK = {"type": "string", "pattern": r"^\d\d:\d\d(:\d\d(\.\d+)?)?$", "examples": ["09:30"]}
_LocalTime = Annotated[time, WithJsonSchema(_CLOCK)]
_OpenMinutes = Annotated[int, Field(strict=True, ge=1, le=14 * DAY_MINUTES), WHOLE]


class Slot(NamedTuple):
    """One session's times, in UTC."""

    starts: datetime
    ends: datetime
    """Of its firm periods."""
    gate_opens: datetime
    gate_closes: datetime
    horizon_ends: datetime | None = None
    """Of a rolling session."""


class Schedule(Model):
    """How a market recurs."""

    timezone: Zone
    session_minutes: Annotated[int, Field(strict=True, ge=1, le=DAY_MINUTES), WHOLE] = DAY_MINUTES
    """By the clock, from local midnight. 1440 is one local day, also of 23 or 25 hours."""
    firm_periods: PeriodCount | None = None
    """Makes it roll: a session starts every so many periods, and the rest of each is advisory."""
    weekdays: Weekdays = EVERY_DAY
    """Of delivery, with 1 for Monday."""
    gate_time: _LocalTime | None = None
    """The local time at which the gate closes, `gate_days_ahead` of delivery.

    Outside an auction, trading opens then.
    """
    gate_days_ahead: Annotated[int, Field(strict=True, ge=1, le=14), WHOLE] = 1
    gate_minutes_ahead: _Minutes | None = None
    """In place of `gate_time`: so long before each session's delivery."""
    open_minutes: _OpenMinutes | None = None
    """For how long a gate is open. Left out, a day, or an hour with `gate_minutes_ahead`."""

    @model_validator(mode="after")
    def _check_schedule(self) -> Self:
        faults, length = [], self.step_minutes
        if (self.gate_time is None) == (self.gate_minutes_ahead is None):
            faults.append(Fault("gate_time", "give either gate_time or gate_minutes_ahead"))
        elif self.gate_time and self.gate_time.tzinfo:
            faults.append(Fault("gate_time", "is a local time; leave the offset out"))
        if length > self.session_minutes:
            message = f"last {length} minutes, which is more than session_minutes; give fewer"
            faults.append(Fault("firm_periods", message))
        elif DAY_MINUTES % length or (60 % length and length % 60):
            message = "must divide an hour, or be hours that divide a day"
            faults.append(
                Fault("firm_periods" if self.firm_periods else "session_minutes", message)
            )
        elif (self.open_minutes or (DAY_MINUTES if self.gate_time else 60)) > 400 * length:
            message = "keeps more than 400 sessions open at once; lower it"
            faults.append(Fault("open_minutes", message))
        refuse([*faults, *self._trading_faults()])
        return self

    def _trading_faults(self) -> Iterator[Fault]:
        for name in () if self.is_auction else ("firm_periods", "open_minutes"):
            if getattr(self, name):
                yield Fault(name, "is for auctions; leave it out")
        if not self.is_auction and self.gate_minutes_ahead == 0:
            yield Fault("gate_minutes_ahead", "is when trading opens; give more than 0")
        elif not self.is_auction and (self.gate_minutes_ahead or 0) > 400 * self.step_minutes:
            yield Fault("gate_minutes_ahead", "keeps more than 400 sessions open at once; lower it")

    @property
    def zone(self) -> ZoneInfo:
        """Its time zone."""
        return ZoneInfo(self.timezone)

    @property
    def step_minutes(self) -> int:
        """The time from the start of one session to that of the next, by the clock."""
        return (self.firm_periods or 0) * self._period_minutes or self.session_minutes

    @property
    def _period_minutes(self) -> int:
        """A bare schedule has one period a session. A calendar knows better."""
        return self.session_minutes

    @property
    def is_auction(self) -> bool:
        """Whether its sessions are auctions. If not, the gate's fields say when trading opens."""
        return True

    def trades_until(self, moment: datetime) -> datetime | None:
        """Return when the next day without delivery starts, if there are such days."""
        days = (moment.astimezone(self.zone).date() + timedelta(days=n) for n in range(1, 8))
        off = next((day for day in days if day.isoweekday() not in self.weekdays), None)
        return self._to_utc(off, time()) if off else None

    def slots(self, since: datetime) -> Iterator[Slot]:
        """Yield, for ever, the sessions whose delivery starts at or after a time."""
        today = since.astimezone(self.zone).date()
        for day in (today + timedelta(days=ahead) for ahead in count()):
            if day.isoweekday() in self.weekdays:
                for starts, ends in pairwise(self._session_boundaries(day)):
                    if starts >= since:
                        horizon = self._horizon(starts, ends) if self.firm_periods else None
                        yield Slot(starts, ends, *self._gate(day, starts), horizon)

    def _horizon(self, starts: datetime, firm_ends: datetime) -> datetime:
        """Return where a rolling session ends. It gives no advice that could never become firm."""
        ends = max(starts + timedelta(minutes=self.session_minutes), firm_ends)
        return min(ends, self.trades_until(starts) or ends)

    def _session_boundaries(self, day: date) -> list[datetime]:
        length = timedelta(minutes=self.step_minutes)
        midnight, next_midnight = (self._to_utc(day + timedelta(days=n), time()) for n in (0, 1))
        if self.step_minutes <= 60:  # The repeated hour has sessions of its own.
            inner = [midnight + n * length for n in range((next_midnight - midnight) // length)]
        else:
            hours = range(0, 24, self.step_minutes // 60)
            inner = [self._to_utc(day, time(hour)) for hour in hours]
        return sorted({*inner, next_midnight})

    def _gate(self, day: date, starts: datetime) -> tuple[datetime, datetime]:
        opens, closes = self._auction_gate(day, starts)
        # Other trading goes on into the delivery, but cannot be opened any later than its start.
        return (opens, closes) if self.is_auction else (closes, starts)

    def _auction_gate(self, day: date, starts: datetime) -> tuple[datetime, datetime]:
        if self.gate_time is None:
            closes = starts - timedelta(minutes=self.gate_minutes_ahead or 0)
            return closes - timedelta(minutes=self.open_minutes or 60), closes
        closes = self._to_utc(day - timedelta(days=self.gate_days_ahead), self.gate_time)
        if self.open_minutes:
            return closes - timedelta(minutes=self.open_minutes), closes
        return self._to_utc(day - timedelta(days=self.gate_days_ahead + 1), self.gate_time), closes

    def _to_utc(self, day: date, clock: time) -> datetime:
        """Convert a local time. A repeated one is the first, a skipped one an hour later."""
        return datetime.combine(day, clock, self.zone).astimezone(UTC)


def periods_of_day(timeline: Timeline, zone: tzinfo) -> list[int]:
    """Return each period's index in a 24-hour day, by its local clock time."""
    starts = (timeline.start_of(period).astimezone(zone) for period in range(timeline.periods))
    return [(60 * start.hour + start.minute) // timeline.period_minutes for start in starts]
