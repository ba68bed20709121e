"""Tables of clearings and awards."""

from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, Select, Text, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core.database import Base, Json
from flexclear.model.fields import Direction, Product

ClearingKind = Literal["auction", "top_up", "match", "peer_trade"]


class Clearing(Base):
    """A frozen case and, once cleared, its result. It is a session's run, by its number."""

    __tablename__ = "clearings"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"))
    number: Mapped[int]
    kind: Mapped[ClearingKind] = mapped_column(Text, default="auction", server_default="auction")
    """An auction supersedes the session's earlier ones. A top-up or a match adds to them."""
    case: Mapped[bytes] = mapped_column(deferred=True)
    """The zip that is served for download."""
    case_sha256: Mapped[str]
    receipts: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    frozen_at: Mapped[datetime]
    revision: Mapped[Json | None]
    """What a review changed in this case, and why."""
    result: Mapped[str | None] = mapped_column(deferred=True)
    """The result as JSON."""
    states: Mapped[bytes | None] = mapped_column(deferred=True)
    """Every element's loading or voltage; see `app.market.results.states`."""
    relief: Mapped[bytes | None] = mapped_column(deferred=True)
    """How each need was served; see `app.market.results.relief`."""
    indicators: Mapped[Json | None]
    parts: Mapped[Json | None]
    """In a joint session, the indicators of each buyer's part."""
    concentration: Mapped[list[Json] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    ranks: Mapped[list[Json] | None] = mapped_column(JSON(none_as_null=True), deferred=True)
    """How the assets' expected delivery moved each offer; see `flexclear.analysis.ranks`."""
    cleared_at: Mapped[datetime | None]
    published_at: Mapped[datetime | None]
    """Since when its awards bind."""

    __table_args__ = (Index(None, "session_id", "number", unique=True),)


class Award(Base):
    """What a run bought of one offer in one period. The key rules out a second publication."""

    __tablename__ = "awards"
    __table_args__ = (Index(None, "asset_id", "ends"),)

    offer_id: Mapped[str] = mapped_column(ForeignKey("offers.id"), primary_key=True)
    period: Mapped[int] = mapped_column(primary_key=True)
    clearing_id: Mapped[str] = mapped_column(ForeignKey("clearings.id"), primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    asset_id: Mapped[str] = mapped_column(ForeignKey("assets.id"))
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    product: Mapped[Product] = mapped_column(Text)
    direction: Mapped[Direction] = mapped_column(Text)
    quantity: Mapped[float]
    payment_cents: Mapped[int] = mapped_column(BigInteger)
    price: Mapped[float | None]
    paid_by: Mapped[Json | None]


def latest_clearing(db: Session, session_id: str) -> Clearing | None:
    """Return a session's latest auction, which is its result. Top-ups only add to that."""
    query = select(Clearing).filter_by(session_id=session_id, kind="auction")
    return db.scalar(query.order_by(Clearing.number.desc()).limit(1))


def binding_runs(session_id: str) -> Select[Clearing]:
    """Select a session's published runs, the oldest first."""
    own = select(Clearing).filter_by(session_id=session_id)
    return own.where(Clearing.published_at.is_not(None)).order_by(Clearing.number)
