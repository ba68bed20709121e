"""Tables of assets, and of their DSOs' caps on them."""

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
    brp_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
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
    shared_places: Mapped[Json] = mapped_column(server_default="{}")
    """Its bus in each shared grid model, beside that in its DSO's own."""
    impact_factors: Mapped[Json]
    baseline: Mapped[Json | None]
    """The rule that its DSO has chosen, in place of each product's."""

    version: Mapped[int]
    created_at: Mapped[datetime]

    owner: Mapped[Participant] = relationship(foreign_keys=[provider_id], lazy="selectin")

    @property
    def label(self) -> str:
        """What it is called."""
        return self.name or self.metering_point

    @property
    def provider_name(self) -> str:
        """What its provider is called."""
        return self.owner.name

    @property
    def places(self) -> dict[str, int]:
        """Its bus in each grid that has it."""
        own = {self.grid_id: self.bus} if self.grid_id and self.bus is not None else {}
        return self.shared_places | own


class Cap(Base):
    """The most that a DSO lets an asset be activated in a window. None leaves a bound free."""

    __tablename__ = "caps"

    id: Mapped[str] = mapped_column(primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), index=True)
    starts: Mapped[datetime]
    ends: Mapped[datetime] = mapped_column(index=True)
    max_up: Mapped[float | None]
    max_down: Mapped[float | None]
    max_reactive: Mapped[float | None]
    reason: Mapped[str]
    created_at: Mapped[datetime]
    lifted_at: Mapped[datetime | None]
