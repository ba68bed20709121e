"""The table of published positions."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class ScheduledPosition(Base):
    """Where a session has set a tap or shunt, for as long as it stays there.

    A row never changes. Where rows overlap, the one with the highest id stands.
    """

    __tablename__ = "scheduled_positions"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    element: Mapped[str]
    """By its index in that session's version of the grid."""
    starts: Mapped[datetime]
    ends: Mapped[datetime] = mapped_column(index=True)
    position: Mapped[int]
    is_stated: Mapped[bool]
    """It is from the session's `taps`, which replaced a schedule, and not from its result."""
