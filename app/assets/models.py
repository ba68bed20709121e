"""The table of assets."""

from datetime import datetime
from typing import Literal

from sqlalchemy import BigInteger, ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database import Base, Json
from app.participants.models import Participant

AssetStatus = Literal["pending", "approved", "rejected", "suspended"]
Technology = Literal[
    "battery",
    "chp",
    "ev_charging",
    "generator",
    "heat_pump",
    "hydro",
    "load",
    "solar",
    "wind",
    "other",
]


class Asset(Base):
    """A flexible resource behind one metering point."""

    __tablename__ = "assets"
    __table_args__ = (Index(None, "dso_id", "metering_point"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    metering_point: Mapped[str]
    name: Mapped[str | None]
    technology: Mapped[Technology] = mapped_column(Text)
    max_up: Mapped[float]
    max_down: Mapped[float]
    max_reactive: Mapped[float]
    rated_mva: Mapped[float | None]

    status: Mapped[AssetStatus] = mapped_column(Text)
    reason: Mapped[str | None]
    approved_at: Mapped[datetime | None]
    """When it was first approved. From then on its provider sees the DSO's sessions."""
    grid_id: Mapped[str | None] = mapped_column(ForeignKey("grids.id"), index=True)
    bus: Mapped[int | None] = mapped_column(BigInteger)
    impact_factors: Mapped[Json]

    version: Mapped[int]
    created_at: Mapped[datetime]

    owner: Mapped[Participant] = relationship(foreign_keys=[provider_id], lazy="selectin")

    @property
    def provider_name(self) -> str:
        """What its provider is called."""
        return self.owner.name
