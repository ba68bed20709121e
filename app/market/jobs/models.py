"""Tables of jobs, and of the workers that run them."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Text, false
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base, Json

JobKind = Literal["clearing", "study", "preparation", "outlook", "match"]
JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Job(Base):
    """Background work: a clearing, a point of a study, a preparation, an outlook or a match."""

    __tablename__ = "jobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    clearing_id: Mapped[str | None] = mapped_column(ForeignKey("clearings.id"))
    """None for a preparation, in which a session takes its calendar's forecast and requests."""
    study_id: Mapped[str | None] = mapped_column(ForeignKey("studies.id"), index=True)
    renews_outlook: Mapped[bool] = mapped_column(default=False, server_default=false())
    matches: Mapped[bool] = mapped_column(default=False, server_default=false())
    point: Mapped[Json | None]
    finding: Mapped[Json | None]
    state: Mapped[JobState] = mapped_column(Text, index=True)
    attempts: Mapped[int]
    """The number of attempts. Only the worker of the latest one may finish the job."""
    due_at: Mapped[datetime]
    """When a running job's lease ends, or a queued job is sent again."""
    progress: Mapped[Json | None]
    error: Mapped[str | None]
    created_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]

    @property
    def kind(self) -> JobKind:
        """What it does."""
        if self.renews_outlook or self.matches:
            return "match" if self.matches else "outlook"
        return "study" if self.study_id else "clearing" if self.clearing_id else "preparation"


class Heartbeat(Base):
    """The last sign of life of one worker."""

    __tablename__ = "heartbeats"

    name: Mapped[str] = mapped_column(primary_key=True)
    ticks: Mapped[bool]
    seen_at: Mapped[datetime]
