"""Tables of top-ups and matches, and of the changes that no match has seen yet."""

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class BookChange(Base):
    """Something has changed that may let a session buy more.

    A change adds a row, and a match deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "book_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str | None] = mapped_column(ForeignKey("offers.id"))
    """The offer that is new or amended, if nothing else has changed."""
