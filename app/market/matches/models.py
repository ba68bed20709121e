"""Tables of top-ups and matches, and of the changes that no match has seen yet."""

from datetime import datetime
from typing import Literal

from sqlalchemy import BigInteger, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.database import Base, Json
from app.market.jobs.models import Job
from app.market.sessions.models import MarketSession

MatchState = Literal["waiting", "running", "proposed", "done", "failed", "superseded", "rejected"]


class Match(Base):
    """One attempt to buy what a session lacks. On a published auction it is called a top-up."""

    __tablename__ = "matches"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    requested_by: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
    """None if a change started it."""
    tops_up: Mapped[bool] = mapped_column(default=False)
    """Whether it buys all that the outlook lacks, also for limits that no request holds."""
    budget: Mapped[float | None]
    revision: Mapped[Json | None]
    """What its host has edited, as a `RevisionView`."""
    state: Mapped[MatchState] = mapped_column(Text, index=True)
    """It stays `waiting` for as long as its job has the say; see `shown_state`."""
    reason: Mapped[str | None]
    job_id: Mapped[str | None] = mapped_column(ForeignKey("jobs.id"), index=True)
    waits_for_id: Mapped[str | None] = mapped_column(ForeignKey("sessions.id"))
    """An auction that must be published first."""
    clearing_id: Mapped[str | None] = mapped_column(ForeignKey("clearings.id"), index=True)
    run: Mapped[int | None]
    premises: Mapped[Json | None] = mapped_column(deferred=True)
    """What a proposal rests on."""
    expires_at: Mapped[datetime | None] = mapped_column(index=True)
    """When a proposal's first period closes, or its notice runs out."""
    cost_cents: Mapped[int] = mapped_column(BigInteger, default=0)
    volume_mwh: Mapped[float] = mapped_column(default=0.0)
    shortfall_mwh: Mapped[float | None]
    created_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]

    session: Mapped[MarketSession] = relationship(foreign_keys=session_id)
    job: Mapped[Job | None] = relationship()

    @property
    def shown_state(self) -> MatchState:
        """Its state, with what has become of its job."""
        if self.state != "waiting" or self.job is None or self.job.state == "queued":
            return self.state
        return "running" if self.job.state == "running" else "failed"


class BookChange(Base):
    """Something has changed that may let a session buy more.

    A change adds a row, and a match deletes just the rows that it saw. So none can be missed.
    """

    __tablename__ = "book_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    offer_id: Mapped[str | None] = mapped_column(ForeignKey("offers.id"))
    """The offer that is new or amended, if nothing else has changed."""


class Screen(Base):
    """What a session's last match left unmet, by which new offers are screened."""

    __tablename__ = "screens"

    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), primary_key=True)
    unmet: Mapped[bytes]
    """See `flexclear.analysis.unmet`."""
