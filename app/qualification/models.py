"""Tables of test activations, and of what assets delivered."""

from datetime import date, datetime
from typing import Literal

from sqlalchemy import ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.database import Base, Json
from flexclear.model.fields import Direction, Product

TestState = Literal["scheduled", "pending", "passed", "failed"]


class ActivationTest(Base):
    """An unpaid activation by which an asset shows what it can do."""

    __tablename__ = "activation_tests"

    id: Mapped[str] = mapped_column(primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), index=True)
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    period_minutes: Mapped[int]
    product: Mapped[Product] = mapped_column(Text)
    direction: Mapped[Direction] = mapped_column(Text)
    quantity: Mapped[float]
    least_delivery: Mapped[float]
    baseline: Mapped[Json]
    state: Mapped[TestState] = mapped_column(Text)
    delivery: Mapped[float | None]
    missing: Mapped[str | None]
    settle_due: Mapped[datetime | None] = mapped_column(index=True)
    created_at: Mapped[datetime]


class Performance(Base):
    """An asset's part in an order on one day, as it was last measured."""

    __tablename__ = "performances"

    order_id: Mapped[str] = mapped_column(ForeignKey("orders.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), primary_key=True, index=True)
    periods: Mapped[int]
    awarded_mwh: Mapped[float]
    credited: Mapped[float | None]
    """The sum of its periods' credited shares. None while meter data is missing."""
