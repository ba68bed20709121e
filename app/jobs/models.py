"""The table of jobs."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.database import Base, Json

JobState = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Job(Base):
    """The clearing of one frozen case. This row is the truth; a broker only carries its id."""

    __tablename__ = "jobs"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    clearing_id: Mapped[str] = mapped_column(ForeignKey("clearings.id"))
    state: Mapped[JobState] = mapped_column(Text, index=True)
    attempts: Mapped[int]
    """Also names the lease: only the worker of the latest attempt may finish the job."""
    due_at: Mapped[datetime]
    """When a running job's lease ends, or a queued job is sent again."""
    progress: Mapped[Json | None]
    error: Mapped[str | None]
    created_at: Mapped[datetime]
    finished_at: Mapped[datetime | None]
