"""Tables of zones."""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.register.grids.models import GridVersion

ZoneStatus = Literal["published", "withdrawn"]


class Zone(Base):
    """A part of a DSO's or TSO's grid, under a name that providers and the public know it by."""

    __tablename__ = "zones"

    id: Mapped[str] = mapped_column(primary_key=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    name: Mapped[str]
    status: Mapped[ZoneStatus] = mapped_column(Text)
    warnings: Mapped[list[str]] = mapped_column(JSON)
    """How its grid's latest version differs from the one that it was drawn in."""
    version: Mapped[int]
    created_at: Mapped[datetime]

    extents: Mapped[list["Extent"]] = relationship(lazy="selectin", order_by="Extent.id")

    @property
    def extent(self) -> "Extent":
        """What it covers now."""
        return self.extents[-1]


class Extent(Base):
    """What a zone covers, as it was once drawn. It never changes.

    Earlier ones are kept, since prices that were shown for them limit what may be shown later.
    """

    __tablename__ = "zone_extents"

    id: Mapped[str] = mapped_column(primary_key=True)
    zone_id: Mapped[str] = mapped_column(ForeignKey("zones.id"), index=True)
    terms_json: Mapped[Json]
    """The `ZoneTerms` that it was drawn from, with elements by index and without the outline."""
    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    bus_keys: Mapped[list[str]] = mapped_column(JSON)
    """Its buses, by the keys that lead to them in every version of the grid."""
    outline: Mapped[Json]
    """A GeoJSON MultiPolygon."""
    cell_metres: Mapped[int | None]
    """The width of its outline's cells. None for the DSO's own outline."""

    grid_version: Mapped[GridVersion | None] = relationship(lazy="selectin")

    @property
    def grid_id(self) -> str | None:
        """The id of its grid, if it has buses."""
        return self.grid_version.grid_id if self.grid_version else None

    @property
    def points(self) -> list[str]:
        """Its congestion points."""
        return list(self.terms_json["points"])
