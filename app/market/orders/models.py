"""Tables of activation orders, and of the export limits under which peers trade."""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, Text, false
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.register.assets.restrictions import ReleaseCause
from flexclear.model.fields import Direction, Phase, Product

OrderState = Literal["pending", "acknowledged", "declined", "released"]
BINDING: tuple[OrderState, ...] = ("pending", "acknowledged")

DispatchKind = Literal["award", "rebound", "tso_activation"]


class Dispatch(Base):
    """What one asset must deliver in one period, and at which bus."""

    __tablename__ = "dispatches"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str] = mapped_column(ForeignKey("offers.id"), index=True)
    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), index=True, nullable=True)
    brp_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
    kind: Mapped[DispatchKind] = mapped_column(Text)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), index=True)
    grid_id: Mapped[str | None] = mapped_column(ForeignKey("grids.id"))
    bus: Mapped[int | None] = mapped_column(BigInteger)
    phase: Mapped[Phase | None] = mapped_column(Text)
    period: Mapped[int]
    starts: Mapped[datetime] = mapped_column(index=True)
    ends: Mapped[datetime]
    product: Mapped[Product] = mapped_column(Text)
    direction: Mapped[Direction] = mapped_column(Text)
    quantity: Mapped[float]
    """What must still be delivered, in MW or Mvar."""
    released: Mapped[float] = mapped_column(default=0.0, server_default="0")
    """What was ordered at first and has been released since."""
    released_paid: Mapped[float] = mapped_column(default=0.0, server_default="0")
    """The part of `released` that is still paid."""

    @property
    def capacity_name(self) -> str:
        """The name of the asset's capacity that it uses."""
        return "max_reactive" if self.product == "reactive_power" else f"max_{self.direction}"


class Order(Base):
    """A dispatch instruction: to deliver what one offer has won, or what a TSO activated of it."""

    __tablename__ = "orders"
    __table_args__ = (Index(None, "reminded_at", "starts"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str] = mapped_column(ForeignKey("offers.id"))
    clearing_id: Mapped[str | None] = mapped_column(ForeignKey("clearings.id"))
    """The run that awarded it. None where no clearing did, as for a TSO's activation."""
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
    buyers: Mapped[list["OrderBuyer"]] = relationship()
    releases: Mapped[list["Release"]] = relationship(order_by="Release.id")

    @property
    def binds(self) -> bool:
        """Whether it has been neither declined nor released."""
        return self.state in BINDING

    @property
    def last_decline(self) -> datetime:
        """The deadline for declining: the start of the first binding period after its issue."""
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


class OrderBuyer(Base):
    """A buyer that an order concerns: it runs the assets' grid, or pays toward it."""

    __tablename__ = "watchers"

    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    participant_id: Mapped[str] = mapped_column(
        ForeignKey("participants.id"), primary_key=True, index=True
    )


class LimitedPeriod(Base):
    """What the allowances in one period of a peer-to-peer session follow from."""

    __tablename__ = "limited_periods"
    __table_args__ = (Index(None, "session_id", "period", unique=True),)

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"))
    sandbox: Mapped[bool]
    period: Mapped[int]
    starts: Mapped[datetime]
    ends: Mapped[datetime] = mapped_column(index=True)
    relief: Mapped[float]
    forecasts: Mapped[Json]
    effects: Mapped[Json]
    """Like `forecasts`, by the id of each producer's asset."""
    fixed: Mapped[bool]
    """Whether it has had a trade or has closed. Its figures then stay as they are."""
    other_effects: Mapped[Json] = mapped_column(deferred=True)
    """Those of all other assets that had one at its first trade."""
    metered: Mapped[Json]
    """The mean MW of each producer that has readings."""
    settle_due: Mapped[datetime | None] = mapped_column(index=True)


class PeerPurchase(Base):
    """The buyer's side of an order that one provider bought from another."""

    __tablename__ = "peer_purchases"

    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"))
    gains: Mapped[list[float]] = mapped_column(JSON)
    """By period: the MW by which the whole order raises the buyer's allowance."""

    order: Mapped[Order] = relationship()


STILL_ORDERED = (Dispatch.quantity > 0) & (Order.state != "declined")
"""Matches the dispatch steps, joined to their orders, that are neither released nor declined."""
