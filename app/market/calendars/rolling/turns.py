"""A rolling calendar's sessions clear one after another, and none waits past its own time."""

from datetime import datetime, timedelta

from sqlalchemy import Select, select

from app.core.context import Context
from app.market.calendars.rolling.history import rolls_with
from app.market.jobs import queue
from app.market.sessions import access
from app.market.sessions.models import MarketSession

_TIME_TO_CLEAR = timedelta(minutes=5)
_UNDECIDED = ("scheduled", "open", "closed", "clearing", "cleared")


def take_turn(context: Context, session: MarketSession) -> bool:
    """Return whether a locked session may be frozen now. If not, it is told why, or fails."""
    later = _others(session).where(MarketSession.delivery_starts > session.delivery_starts)
    frozen = later.where(MarketSession.state.in_(["clearing", "cleared", "published"]))
    if successor := context.db.scalar(frozen.limit(1)):
        queue.fail_session(context, session, _overtaken_by(successor))
        return False
    earlier = _others(session).where(MarketSession.delivery_starts < session.delivery_starts)
    undecided = context.db.scalars(earlier.where(MarketSession.state.in_(_UNDECIDED))).all()
    for other in reversed(undecided):
        if context.now() < _waits_until(session, other):
            session.reason = f"It inherits from {other.name}, and waits until that is published."
            return False
    for each in undecided:
        if (other := access.locked(context, each.id)).state in _UNDECIDED:
            queue.cancel_jobs(context, other.id)
            queue.fail_session(context, other, _overtaken_by(session))
    return True


def _others(session: MarketSession) -> Select[MarketSession]:
    return select(MarketSession).where(rolls_with(session)).order_by(MarketSession.delivery_starts)


def _waits_until(session: MarketSession, earlier: MarketSession) -> datetime:
    """A clearing is awaited for as long as can be, and a review until its delivery starts."""
    if earlier.state in ("closed", "clearing"):
        half = (session.delivery_ends - session.delivery_starts) / 2
        return session.delivery_starts - min(_TIME_TO_CLEAR, half)
    return earlier.delivery_starts


def _overtaken_by(successor: MarketSession) -> str:
    return f"It was not published in time, and {successor.name} has gone on without it."
