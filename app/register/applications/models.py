"""The table of applications."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base

ApplicantRole = Literal["fsp", "dso", "tso", "brp"]
ApplicationState = Literal["pending", "admitted", "declined"]


class Application(Base):
    """An organisation's request to be admitted."""

    __tablename__ = "applications"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    role: Mapped[ApplicantRole] = mapped_column(Text)
    contact: Mapped[str]
    email: Mapped[str]
    message: Mapped[str | None]
    state: Mapped[ApplicationState] = mapped_column(Text)
    reason: Mapped[str | None]
    participant_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
    created_at: Mapped[datetime]
    decided_at: Mapped[datetime | None]
