"""The table of what each asset delivered for its orders."""

from datetime import date

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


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
    mean: Mapped[float | None]
    mean_square: Mapped[float | None]
    """Of those shares, weighted by energy. None where they do not count for its track record."""
