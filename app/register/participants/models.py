"""Tables of participants and their keys."""

from datetime import datetime

from sqlalchemy import ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.context import Actor, Rights, Role
from app.core.database import Base


class Participant(Base):
    """An organisation in one role."""

    __tablename__ = "participants"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    role: Mapped[Role] = mapped_column(Text)
    sandbox: Mapped[bool]
    timezone: Mapped[str | None]
    country: Mapped[str | None]
    tso_id: Mapped[str | None] = mapped_column(ForeignKey("participants.id"))
    """For a DSO, the TSO above it, which may read the energy that is activated on its grid."""
    suspension: Mapped[str | None]
    """Why the operator has shut it out of the market, while it has."""
    created_at: Mapped[datetime]

    @property
    def actor(self) -> Actor:
        """The participant as services see it."""
        return Actor(self.id, self.role, self.sandbox, suspension=self.suspension)


class Suspension(Base):
    """A time in which a participant or an asset is suspended."""

    __tablename__ = "suspensions"

    id: Mapped[int] = mapped_column(primary_key=True)
    subject_id: Mapped[str] = mapped_column(index=True)
    starts: Mapped[datetime]
    ends: Mapped[datetime | None]
    reason: Mapped[str]


class ApiKey(Base):
    """An API key, of which only a hash and the first characters are kept."""

    __tablename__ = "api_keys"

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    label: Mapped[str | None]
    rights: Mapped[Rights] = mapped_column(Text, server_default="trader")
    prefix: Mapped[str]
    digest: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime]
    revoked_at: Mapped[datetime | None]

    participant: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)
