"""The table of outlooks."""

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
