"""Tables of calendars, their forecasts and their standing offers."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.market.calendars.schemas import NewCalendar
from app.register.grids.models import GridVersion
from app.register.participants.models import Participant


class Calendar(Base):
    """A recurring market, which creates sessions on a schedule."""

    __tablename__ = "calendars"

    id: Mapped[str] = mapped_column(primary_key=True)
    host_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    buyer_ids: Mapped[list[str]] = mapped_column(JSON)
    terms_json: Mapped[Json]
    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    """The version to which the indices in its terms refer."""
    scheduled_until: Mapped[datetime]
    """The end of its last session's delivery. Only advisory periods overlap the next."""
    due_at: Mapped[datetime | None] = mapped_column(index=True)
    """When its next session's gate opens. None while it is paused."""
    version: Mapped[int]
    created_at: Mapped[datetime]

    host: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)
    grid_version: Mapped[GridVersion | None] = relationship()

    @property
    def terms(self) -> NewCalendar:
        """Its schedule, and what its sessions are like."""
        return NewCalendar.model_validate(self.terms_json)


class CalendarForecast(Base):
    """A forecast from which sessions take their own periods."""

    __tablename__ = "calendar_forecasts"

    id: Mapped[str] = mapped_column(primary_key=True)
    calendar_id: Mapped[str] = mapped_column(ForeignKey("calendars.id"), index=True)
    name: Mapped[str | None]
    """Of a further forecast. None for the main one."""
    starts: Mapped[datetime]
    ends: Mapped[datetime]
    content: Mapped[bytes] = mapped_column(deferred=True)
    """Gzipped CSV with a header, and one line a period."""
    grid_version_id: Mapped[str | None] = mapped_column(ForeignKey("grid_versions.id"))
    """The version to which the indices in its header refer."""
    created_at: Mapped[datetime]

    grid_version: Mapped[GridVersion | None] = relationship()


class StandingOffer(Base):
    """An offer that enters every session of a calendar."""

    __tablename__ = "standing_offers"

    id: Mapped[str] = mapped_column(primary_key=True)
    calendar_id: Mapped[str] = mapped_column(ForeignKey("calendars.id"), index=True)
    provider_id: Mapped[str] = mapped_column(ForeignKey("participants.id"))
    terms_json: Mapped[Json]
    created_at: Mapped[datetime]
    ended_at: Mapped[datetime | None]
