"""Tables of outlooks, and of the changes that they do not show yet."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json


class Outlook(Base):
    """A session's present state. An auction has none until something differs from its result."""

    __tablename__ = "outlooks"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    findings: Mapped[Json] = mapped_column(deferred=True)
    verdicts: Mapped[Json]
    """Summaries by participant id: the host's is of the whole, and each buyer's of its part."""
    renewed_at: Mapped[datetime]
    version: Mapped[int] = mapped_column(server_default="1")


class OutlookChange(Base):
    """Orders or positions around a session have changed, which its outlook or needs do not show.

    A change adds a row, and a renewal deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "outlook_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    at: Mapped[datetime | None]
    """It has no bearing on the periods that were over by then."""
