"""Which hours are shown, and the sessions that deliver in them."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from sqlalchemy import Select, select

from app.core.context import Context
from app.market.sessions import access
from app.market.sessions.models import MarketSession

_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Window:
    """A half-open interval, in UTC."""

    starts: datetime
    ends: datetime

    @classmethod
    def ahead(cls, now: datetime, zone: tzinfo) -> "Window":
        """Return the whole local hours that hold the next 24."""
        hour = now.astimezone(zone).replace(minute=0, second=0, microsecond=0).astimezone(UTC)
        return cls(hour, hour + (24 if hour == now else 25) * _HOUR)

    @classmethod
    def of_day(cls, day: date, zone: tzinfo) -> "Window":
        """Return a local day, which has 23 or 25 hours where the clocks change."""
        midnights = (datetime.combine(day + timedelta(days=n), time(), zone) for n in (0, 1))
        return cls(*(midnight.astimezone(UTC) for midnight in midnights))

    def overlaps(self, starts: datetime, ends: datetime) -> bool:
        """Return whether an interval has any time in it."""
        return starts < self.ends and self.starts < ends

    def left_at(self, now: datetime) -> "Window":
        """Return what is not over of a window that has begun. Any other is returned whole."""
        return Window(now, self.ends) if self.starts < now < self.ends else self


def delivering(context: Context) -> Select[MarketSession]:
    """Select the actor's sessions that can order something. Sandboxes count only in a sandbox."""
    return select(MarketSession).where(
        access.is_visible(context),
        MarketSession.state != "cancelled",
        MarketSession.sandbox == context.actor.sandbox,
        MarketSession.terms_json["long_term"]["days"].as_integer().is_(None),
    )


def edges_of(session: MarketSession) -> list[datetime]:
    """Return when each of a session's firm periods starts, and when the last one ends."""
    terms = session.terms
    step = timedelta(minutes=terms.period_minutes)
    return [session.delivery_starts + period * step for period in range(terms.firm + 1)]
