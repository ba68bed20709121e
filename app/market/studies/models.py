"""The table of studies."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class Study(Base):
    """A sensitivity study of one frozen case. Each point is a job, which stores its finding."""

    __tablename__ = "studies"

    id: Mapped[str] = mapped_column(primary_key=True)
    session_id: Mapped[str] = mapped_column(ForeignKey("sessions.id"), index=True)
    clearing_id: Mapped[str] = mapped_column(ForeignKey("clearings.id"))
    created_at: Mapped[datetime]
