"""Tables of second factors, and of the identities that single sign-on knows."""

from datetime import datetime

from sqlalchemy import JSON, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class SecondFactor(Base):
    """A person's authenticator app. It is stored once one of its codes has confirmed it."""

    __tablename__ = "second_factors"

    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), primary_key=True)
    secret: Mapped[str]
    last_counter: Mapped[int]
    """The half minute of the last code that was accepted. Only later ones count."""
    recovery_codes: Mapped[list[str]] = mapped_column(JSON)
    """The hashes of those that are unused."""
    created_at: Mapped[datetime]


class Identity(Base):
    """Who an account's person is at an identity provider."""

    __tablename__ = "identities"
    __table_args__ = (UniqueConstraint("issuer", "subject"),)

    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), primary_key=True)
    issuer: Mapped[str]
    subject: Mapped[str]
    created_at: Mapped[datetime]
