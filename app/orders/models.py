"""Tables of activation orders."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database import Base, Json
from app.results.models import Dispatch

OrderState = Literal["pending", "acknowledged", "declined"]


class Order(Base):
    """What one offer has won, or what a TSO has activated of it."""

    __tablename__ = "orders"
    __table_args__ = (Index(None, "reminded_at", "starts"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str] = mapped_column(ForeignKey("offers.id"))
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    state: Mapped[OrderState] = mapped_column(Text)
    reason: Mapped[str | None]
    answered_at: Mapped[datetime | None]
    reminded_at: Mapped[datetime | None]
    baselines: Mapped[Json | None]
    """The rules of those of its assets that had their own when it was given."""
    settle_due: Mapped[datetime | None] = mapped_column(index=True)

    schedule: Mapped[list[Dispatch]] = relationship(order_by=(Dispatch.period, Dispatch.id))
    watchers: Mapped[list["Watcher"]] = relationship()


class Watcher(Base):
    """A buyer that an order concerns: it runs the assets' grid, or pays toward it."""

    __tablename__ = "watchers"

    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    participant_id: Mapped[str] = mapped_column(
        ForeignKey("participants.id"), primary_key=True, index=True
    )
