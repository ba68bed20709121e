"""Tables of metering points, of the assets registered at them, and of what DSOs set for those."""

from datetime import UTC, datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.register.participants.models import Participant
from flexclear.model.fields import Direction, Product

AssetStatus = Literal["pending", "approved", "rejected", "suspended", "retired"]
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


EARLIEST, LATEST = datetime(1900, 1, 1, tzinfo=UTC), datetime(9000, 1, 1, tzinfo=UTC)
"""Times that stand in for the open start and the open end of an interval."""

TestState = Literal["scheduled", "pending", "passed", "failed"]


class MeteringPoint(Base):
    """One meter, with one capacity and one series of readings, whoever has registered it."""

    __tablename__ = "metering_points"

    id: Mapped[str] = mapped_column(primary_key=True)

    assets: Mapped[list["Asset"]] = relationship(back_populates="point", order_by="Asset.id")
    holdings: Mapped[list["Holding"]] = relationship(
        lazy="selectin", order_by="Holding.id", cascade="all, delete-orphan"
    )


class Holding(Base):
    """The time interval in which a provider holds a metering point."""

    __tablename__ = "holdings"

    id: Mapped[int] = mapped_column(primary_key=True)
    point_id: Mapped[str] = mapped_column(ForeignKey("metering_points.id"), index=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    starts: Mapped[datetime | None]
    """None for the first holder, who holds the point's whole past."""
    ends: Mapped[datetime | None]


class Asset(Base):
    """A flexible resource at a metering point, as a provider registered it with a DSO or TSO."""

    __tablename__ = "assets"
    __table_args__ = (Index(None, "dso_id", "number"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    brp_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
    metering_point: Mapped[str]
    number: Mapped[str] = mapped_column(server_default="")
    """The metering point's number, normalised by `points.plain_number`."""
    point_id: Mapped[str | None] = mapped_column(ForeignKey("metering_points.id"), index=True)
    """Its metering point, which is set at its first approval."""
    name: Mapped[str | None]
    technology: Mapped[Technology] = mapped_column(Text)
    max_up: Mapped[float]
    max_down: Mapped[float]
    max_reactive: Mapped[float]
    rated_mva: Mapped[float | None]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    voltage_kv: Mapped[float | None]

    status: Mapped[AssetStatus] = mapped_column(Text)
    reason: Mapped[str | None]
    approved_at: Mapped[datetime | None]
    """When it was first approved. From then on its provider sees the DSO's sessions."""
    retires_at: Mapped[datetime | None] = mapped_column(index=True)
    grid_id: Mapped[str | None] = mapped_column(ForeignKey("grids.id"), index=True)
    """The grid that it is placed in, among its DSO's own. Shared grids are only in `placements`."""
    placements: Mapped[Json] = mapped_column(server_default="{}")
    """The key of its bus, by grid id and then by the number of the version it was placed in."""
    phases: Mapped[Json] = mapped_column(server_default="{}")
    """The phase of each of those placements, by the same keys. None or nothing means all three."""
    impact_factors: Mapped[Json]
    baseline: Mapped[Json | None]
    """The baseline rule that its DSO has chosen, which overrides the product's."""
    track_record: Mapped[Json | None]
    """What its `lineage` has delivered, as settlement last summed it up."""
    delivery_override: Mapped[Json | None]
    """The mean and spread that its DSO has put in the place of the estimate from that record."""

    version: Mapped[int]
    created_at: Mapped[datetime]

    owner: Mapped[Participant] = relationship(foreign_keys=[provider_id], lazy="selectin")
    buyer: Mapped[Participant] = relationship(foreign_keys=[dso_id])
    point: Mapped[MeteringPoint | None] = relationship(back_populates="assets", lazy="selectin")

    @property
    def label(self) -> str:
        """Its name, or else its metering point's number."""
        return self.name or self.metering_point

    @property
    def provider_name(self) -> str:
        """Its provider's name."""
        return self.owner.name

    @property
    def registrations(self) -> list["Asset"]:
        """All registrations of its metering point, itself among them."""
        return self.point.assets if self.point else [self]

    @property
    def lineage(self) -> list["Asset"]:
        """Its provider's registrations of its point with its buyer, which share one record."""
        own = (self.provider_id, self.dso_id)
        return [each for each in self.registrations if (each.provider_id, each.dso_id) == own]

    @property
    def holdings(self) -> list[Holding]:
        """When its provider holds its metering point."""
        everyones = self.point.holdings if self.point else []
        return [each for each in everyones if each.provider_id == self.provider_id]

    @property
    def held(self) -> list[tuple[datetime, datetime]]:
        """Its provider's holdings as sorted pairs of start and end."""
        return sorted((each.starts or EARLIEST, each.ends or LATEST) for each in self.holdings)

    @property
    def governing(self) -> list["Asset"]:
        """The registrations whose status and limits apply: itself and, at a TSO, the DSO's."""
        others = (each for each in self.registrations if each.dso_id != self.dso_id)
        own = (e for e in others if e.provider_id == self.provider_id and e.status != "retired")
        return [self, *(each for each in own if each.buyer.role == "dso")]

    @property
    def may_bid(self) -> bool:
        """Whether it is approved and its provider is not suspended."""
        is_approved = all(each.status == "approved" for each in self.governing)
        return is_approved and self.owner.suspension is None

    def holds_point(self, now: datetime) -> bool:
        """Return whether its provider holds its metering point, or is due to."""
        return any(ends > max(now, starts) for starts, ends in self.held)

    def capacity(self, name: str) -> float:
        """Return the lowest `max_up`, `max_down` or `max_reactive` among `governing`."""
        return min(float(getattr(each, name)) for each in self.governing)


class Cap(Base):
    """A DSO's limit on an asset's activation in a time interval. None means no limit."""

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


class DeliveryOverride(Base):
    """One occasion on which a DSO overrode an asset's `delivery`, or with None took that back."""

    __tablename__ = "delivery_overrides"

    id: Mapped[str] = mapped_column(primary_key=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"), index=True)
    delivery: Mapped[Json | None]
    reason: Mapped[str | None]
    created_at: Mapped[datetime]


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
