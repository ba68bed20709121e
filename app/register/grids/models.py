"""Tables of grids."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.register.grids.equipment import Equipment
from flexclear.formats.unpack import gunzip
from flexclear.model.grid_settings import Area
from flexclear.model.grid_summary import GridDrawing, GridSummary


class Grid(Base):
    """A network whose model changes over time."""

    __tablename__ = "grids"

    id: Mapped[str] = mapped_column(primary_key=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    """Its owner. For a shared grid that is the operator."""
    name: Mapped[str]
    latest_version: Mapped[int]


class GridVersion(Base):
    """One uploaded model of a grid. It never changes."""

    __tablename__ = "grid_versions"
    __table_args__ = (UniqueConstraint("grid_id", "number"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    grid_id: Mapped[str] = mapped_column(ForeignKey("grids.id"))
    number: Mapped[int]
    format: Mapped[str]
    sha256: Mapped[str]
    """The hash of the file as it was uploaded."""
    content: Mapped[bytes] = mapped_column(deferred=True)
    """The checked grid, as gzipped pandapower JSON."""
    buses: Mapped[list[int]] = mapped_column(JSON, deferred=True)
    bus_keys: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    """For each of `buses`, a key that is stable across versions. If None, the index is the key."""
    packed_drawing: Mapped[bytes] = mapped_column(deferred=True)
    summary: Mapped[Json]
    """A `GridSummary`, with the `Equipment` under `equipment`. Flexclear 0.1.0 stored none."""
    warnings: Mapped[list[Json]] = mapped_column(JSON)
    holders: Mapped[Json | None] = mapped_column(deferred=True)
    """In a shared grid, the buyers whose areas include each element. The first operates it."""
    created_at: Mapped[datetime]

    shares: Mapped[list["GridShare"]] = relationship(lazy="selectin", order_by="GridShare.position")
    grid: Mapped[Grid] = relationship(lazy="joined", innerjoin=True)

    @property
    def keys(self) -> dict[int, str]:
        """Each bus's key."""
        return dict(zip(self.buses, self.bus_keys or map(str, self.buses), strict=True))

    @property
    def figures(self) -> GridSummary:
        """Its size, and its power flow with the file's own values."""
        figures = {name: value for name, value in self.summary.items() if name != "equipment"}
        return GridSummary.model_validate(figures)

    @property
    def equipment(self) -> Equipment | None:
        """What a session can free or run, if that was stored."""
        stored = self.summary.get("equipment")
        return Equipment.model_validate(stored) if stored else None

    @property
    def drawing(self) -> GridDrawing:
        """The geometry of its map."""
        return GridDrawing.model_validate_json(gunzip(self.packed_drawing))

    @property
    def areas(self) -> list[Area]:
        """The operators' parts, if it is shared."""
        return [Area.model_validate(share.area) for share in self.shares]

    def held_by(self, participant_id: str) -> set[str]:
        """Return the elements of one operator's areas."""
        return {name for name, held in (self.holders or {}).items() if participant_id in held}


class GridShare(Base):
    """One area of a shared grid's version."""

    __tablename__ = "grid_shares"

    version_id: Mapped[str] = mapped_column(ForeignKey("grid_versions.id"), primary_key=True)
    position: Mapped[int] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    area: Mapped[Json]
