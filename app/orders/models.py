"""Tables of activation orders."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database import Base
from app.results.models import Dispatch

OrderState = Literal["pending", "acknowledged", "declined", "released"]
BINDING: tuple[OrderState, ...] = ("pending", "acknowledged")
ReleaseCause = Literal["buyer", "suspension", "cap", "provider_out", "capacity", "late"]


class Order(Base):
    """What one offer has won, or what a TSO has activated of it."""

    __tablename__ = "orders"
    __table_args__ = (Index(None, "reminded_at", "starts"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str] = mapped_column(ForeignKey("offers.id"))
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    sandbox: Mapped[bool] = mapped_column(server_default=false())
    issued_at: Mapped[datetime | None]
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    state: Mapped[OrderState] = mapped_column(Text)
    reason: Mapped[str | None]
    answered_at: Mapped[datetime | None]
    reminded_at: Mapped[datetime | None]
    settle_due: Mapped[datetime | None] = mapped_column(index=True)

    schedule: Mapped[list[Dispatch]] = relationship(order_by=(Dispatch.period, Dispatch.id))
    watchers: Mapped[list["Watcher"]] = relationship()
    releases: Mapped[list["Release"]] = relationship(order_by="Release.id")

    @property
    def binds(self) -> bool:
        """Whether it has been neither declined nor released."""
        return self.state in BINDING

    @property
    def last_decline(self) -> datetime:
        """When the first period starts that binds, of those that were ahead when it was issued."""
        binding = (step.starts for step in self.schedule if step.quantity)
        ahead = (each for each in binding if each >= (self.issued_at or each))
        return min(ahead, default=self.starts)


class Release(Base):
    """One occasion on which an order was released, in whole or in part."""

    __tablename__ = "releases"

    id: Mapped[int] = mapped_column(primary_key=True)
    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), index=True)
    at: Mapped[datetime]
    cause: Mapped[ReleaseCause] = mapped_column(Text)
    reason: Mapped[str]
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    energy: Mapped[float]


class Watcher(Base):
    """A buyer that an order concerns: it runs the assets' grid, or pays toward it."""

    __tablename__ = "watchers"

    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    participant_id: Mapped[str] = mapped_column(
        ForeignKey("participants.id"), primary_key=True, index=True
    )
