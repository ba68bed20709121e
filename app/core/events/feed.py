"""Write events, and read them in a sequence that never skips one.

Transactions commit out of sequence, so a number drawn inside one could appear behind a reader's
cursor. An event is therefore written without a position, in the transaction that causes it. The
next reader numbers it, under the lock of that participant's feed.
"""

from collections.abc import Iterable

from sqlalchemy import Select, func, select

from app.core.context import Context, Platform
from app.core.database import lock
from app.core.events.models import Event, EventType
from app.core.events.schemas import EventView, Feed
from app.core.ids import new_id


def emit(
    context: Context, to: Iterable[str], kind: EventType, message: str, **data: object
) -> None:
    """Add an event to some participants' feeds, if and when this transaction commits.

    With `sandbox` in its data, the message says so too.
    """
    now = context.now()
    if data.get("sandbox") and not message.startswith("Sandbox"):
        message = f"Sandbox: {message}"
    context.db.add_all(
        Event(
            id=new_id("evt"),
            participant_id=party,
            type=kind,
            message=message,
            data=data,
            created_at=now,
        )
        for party in sorted(set(to))
    )


def number_events(platform: Platform, participant_id: str) -> None:
    """Give a participant's committed events their positions in its feed."""
    waiting = select(Event).filter_by(participant_id=participant_id, position=None)
    with platform.reading() as context:
        if not context.db.scalar(select(waiting.exists())):
            return
    with platform.writing() as context:
        lock(context.db, f"feed/{participant_id}")
        first = last_position(context, participant_id) + 1
        events = context.db.scalars(waiting.order_by(Event.id)).all()
        for position, event in enumerate(events, first):
            event.position = position


def last_position(context: Context, participant_id: str) -> int:
    """Return the position of a participant's last numbered event, or 0."""
    last = select(func.max(Event.position)).filter_by(participant_id=participant_id)
    return context.db.scalar(last) or 0


def after(participant_id: str, cursor: int) -> Select[Event]:
    """Select a party's events past a cursor, in order."""
    own = select(Event).filter_by(participant_id=participant_id)
    return own.where(Event.position > cursor).order_by(Event.position)


def read(platform: Platform, participant_id: str, cursor: int | None, limit: int) -> Feed:
    """Return the events past a cursor. A cursor of None starts at the end of the feed."""
    number_events(platform, participant_id)
    with platform.reading() as context:
        cursor = last_position(context, participant_id) if cursor is None else cursor
        events = context.db.scalars(after(participant_id, cursor).limit(limit))
        items = [EventView.of(event) for event in events]
    return Feed(items=items, cursor=items[-1].cursor if items else cursor)
