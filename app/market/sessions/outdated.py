"""Mark the sessions whose outlooks, or before the gate their needs, are out of date."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.context import Context
from app.core.database import Base, insert_many


class OutlookChange(Base):
    """Something in or around a session has changed, which its outlook or needs do not show.

    A change adds a row, and a renewal deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "outlook_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    at: Mapped[datetime | None]
    """It has no bearing on the periods that were over by then."""


def mark_outdated(context: Context, sessions: Collection[str]) -> None:
    """Record a change for each of these sessions."""
    rows = [{"session_id": each, "at": context.now()} for each in sorted(sessions)]
    insert_many(context.db, OutlookChange, rows)
