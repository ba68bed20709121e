"""Write events, and read them in an order that never skips one.

Transactions commit out of order, so a number that is drawn inside one could appear behind a
reader's cursor. An event is therefore written without a place, in the transaction that causes it,
and gets its place afterwards, under its party's lock, from whoever next looks.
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
    """Tell parties of something, if and when this transaction commits.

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


def place_events(platform: Platform, participant_id: str) -> None:
    """Give a party's committed events their places."""
    waiting = select(Event).filter_by(participant_id=participant_id, position=None)
    with platform.reading() as context:
        if not context.db.scalar(select(waiting.exists())):
            return
    with platform.writing() as context:
        lock(context.db, f"feed/{participant_id}")
        first = end_of(context, participant_id) + 1
        events = context.db.scalars(waiting.order_by(Event.id)).all()
        for position, event in enumerate(events, first):
            event.position = position


def end_of(context: Context, participant_id: str) -> int:
    """Return the place of a party's last event that has one."""
    last = select(func.max(Event.position)).filter_by(participant_id=participant_id)
    return context.db.scalar(last) or 0


def after(participant_id: str, cursor: int) -> Select[Event]:
    """Select a party's events past a cursor, in order."""
    own = select(Event).filter_by(participant_id=participant_id)
    return own.where(Event.position > cursor).order_by(Event.position)


def read(platform: Platform, participant_id: str, cursor: int | None, limit: int) -> Feed:
    """Return the events past a cursor. With None, there are none yet: it starts at the end."""
    place_events(platform, participant_id)
    with platform.reading() as context:
        cursor = end_of(context, participant_id) if cursor is None else cursor
        events = context.db.scalars(after(participant_id, cursor).limit(limit))
        items = [EventView.of(event) for event in events]
    return Feed(items=items, cursor=items[-1].cursor if items else cursor)
