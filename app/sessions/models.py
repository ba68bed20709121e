"""The table of market sessions."""

from datetime import datetime, tzinfo
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.database import Base, Json
from app.grids.models import GridVersion
from app.schemas import zone_of
from flexclear.terms import GridSettings, SessionTerms

SessionState = Literal[
    "scheduled", "open", "closed", "clearing", "cleared", "published", "failed", "cancelled"
]


class MarketSession(Base):
    """One auction for a run of delivery periods."""

    __tablename__ = "sessions"
    __table_args__ = (Index(None, "dso_id", "delivery_ends"),)

    id: Mapped[str] = mapped_column(primary_key=True)
    dso_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    name: Mapped[str]
    sandbox: Mapped[bool]
    review: Mapped[bool]
    timezone: Mapped[str | None]
    terms_json: Mapped[Json]
    delivery_starts: Mapped[datetime]
    delivery_ends: Mapped[datetime]
    gate_opens: Mapped[datetime]
    gate_closes: Mapped[datetime | None]

    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    grid_settings_json: Mapped[Json | None]
    forecast: Mapped[bytes | None] = mapped_column(deferred=True)
    """As uploaded, gzipped."""
    forecast_json: Mapped[Json | None]
    """What the forecast shows."""
    impact_factors: Mapped[Json] = mapped_column(deferred=True)
    """By point, in place of the assets' standing factors."""

    state: Mapped[SessionState] = mapped_column(Text, index=True)
    reason: Mapped[str | None]
    """Why it failed, is held for review, or was cancelled."""
    revision: Mapped[Json | None]
    """The exclusions and pins of the latest review, for every case that is frozen after it."""
    closed_at: Mapped[datetime | None]
    """Set once, when the gate closes. It unseals the offers."""
    published_at: Mapped[datetime | None]
    version: Mapped[int]
    created_at: Mapped[datetime]

    grid_version: Mapped[GridVersion | None] = relationship()

    @property
    def terms(self) -> SessionTerms:
        """The rules of the clearing."""
        return SessionTerms.model_validate(self.terms_json)

    @property
    def grid_settings(self) -> GridSettings:
        """How the grid is operated."""
        return GridSettings.model_validate(self.grid_settings_json or {})

    @property
    def grid_id(self) -> str | None:
        """The grid, whatever its version."""
        return self.grid_version.grid_id if self.grid_version else None

    @property
    def has_result(self) -> bool:
        """Whether a result is proposed or published."""
        return self.state in ("cleared", "published")

    @property
    def zone(self) -> tzinfo:
        """Its local time: a named zone, or else the fixed offset of its start."""
        return zone_of(self.timezone, self.terms.start)
