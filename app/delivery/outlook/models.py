"""Tables of outlooks, and of the changes that they have yet to take in."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json


class Outlook(Base):
    """How a published session stands. Until anything changes it has none: its result says it."""

    __tablename__ = "outlooks"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    findings: Mapped[Json] = mapped_column(deferred=True)
    verdicts: Mapped[Json]
    """Of the whole under its host's id, and of each buyer's part under that buyer's."""
    renewed_at: Mapped[datetime]


class OutlookChange(Base):
    """Orders around a session have changed, and its outlook or its needs do not show that yet.

    A change adds a row, and a renewal deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "outlook_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
