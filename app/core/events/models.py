"""Tables of events, of subscriptions to them, and of the attempts to push them."""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json

EventType = Literal[
    "needs.published",
    "gate.closed",
    "result.held",
    "result.published",
    "activation.ordered",
    "activation.declined",
    "activation.released",
    "allowance.changed",
    "allowance.exceeded",
    "measures.scheduled",
    "outlook.changed",
    "trade.made",
    "match.proposed",
    "match.failed",
    "top_up.ended",
    "top_up.over_budget",
    "delivery.reminder",
    "offer.refused",
    "session.failed",
    "session.cancelled",
    "calendar.failed",
    "asset.restricted",
    "asset.unplaced",
    "asset.rated",
    "zone.outdated",
    "application.received",
    "participant.suspended",
    "participant.reinstated",
    "contract.awarded",
    "contract.outage",
    "test.ordered",
    "test.judged",
    "statement.issued",
    "statement.final",
    "dispute.opened",
    "dispute.resolved",
]


class Event(Base):
    """One entry in one participant's feed."""

    __tablename__ = "events"
    __table_args__ = (Index(None, "participant_id", "position", unique=True),)

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    position: Mapped[int | None] = mapped_column(BigInteger, index=True)
    """Its number in the feed, from 1. It is numbered only after it has been committed."""
    type: Mapped[EventType] = mapped_column(Text)
    message: Mapped[str]
    data: Mapped[Json]
    created_at: Mapped[datetime]


class Subscription(Base):
    """A webhook or a mailbox that follows a party's feed."""

    __tablename__ = "subscriptions"

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    user_id: Mapped[str | None] = mapped_column(ForeignKey("users.id"))
    """The person whose notifications it mails. With none, it is the participant's."""
    url: Mapped[str | None]
    email: Mapped[str | None]
    secret: Mapped[str | None]
    """Signing needs the secret itself, so it cannot be stored as a hash."""
    types: Mapped[list[EventType] | None] = mapped_column(JSON(none_as_null=True))
    position: Mapped[int] = mapped_column(BigInteger)
    """The position of the last event that has been delivered."""
    failures: Mapped[int]
    """How many attempts in a row have failed."""
    due_at: Mapped[datetime]
    """The earliest time of the next attempt. A dispatcher moves it ahead, as its lease."""
    created_at: Mapped[datetime]
    ended_at: Mapped[datetime | None]


class DeliveryAttempt(Base):
    """One attempt to push an event."""

    __tablename__ = "deliveries"

    id: Mapped[str] = mapped_column(primary_key=True)
    subscription_id: Mapped[str] = mapped_column(ForeignKey("subscriptions.id"), index=True)
    event_id: Mapped[str] = mapped_column(ForeignKey("events.id"))
    error: Mapped[str | None]
    attempted_at: Mapped[datetime] = mapped_column(index=True)
