"""Tables of accounts and their sign-ins."""

from dataclasses import replace
from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.context import Actor
from app.core.database import Base
from app.register.participants.models import Participant


class User(Base):
    """A person who acts for a participant."""

    __tablename__ = "users"

    id: Mapped[str] = mapped_column(primary_key=True)
    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), index=True)
    username: Mapped[str] = mapped_column(unique=True)
    password_hash: Mapped[str]
    disabled: Mapped[bool]
    created_at: Mapped[datetime]

    participant: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)

    @property
    def actor(self) -> Actor:
        """On whose behalf this person acts."""
        return replace(self.participant.actor, credential=self.id)


class SignIn(Base):
    """A browser's sign-in. Only a hash of its cookie is kept."""

    __tablename__ = "sign_ins"

    digest: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    expires_at: Mapped[datetime]

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class PasswordAttempt(Base):
    """A password check that has not succeeded, kept to throttle guessing."""

    __tablename__ = "password_attempts"

    id: Mapped[str] = mapped_column(primary_key=True)
    account: Mapped[str] = mapped_column(index=True)
    """A hash of the name that was typed, since people do type passwords there."""
    address: Mapped[str] = mapped_column(index=True)
    at: Mapped[datetime]
