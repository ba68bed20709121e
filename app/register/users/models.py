"""Tables of accounts, their sign-ins, and their one-time links."""

from dataclasses import replace
from datetime import datetime
from typing import Literal

from sqlalchemy import JSON, BigInteger, ForeignKey, Text, false, true
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core.context import Actor, Rights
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
    rights: Mapped[Rights] = mapped_column(Text, server_default="trader")
    email: Mapped[str | None] = mapped_column(index=True)
    """In lower case. An admin has typed it, so it proves nothing, and accounts may share one."""
    invited: Mapped[bool] = mapped_column(server_default=false())
    """It has no password yet that anyone knows."""
    has_first_password: Mapped[bool] = mapped_column(server_default=false())
    """Its password was given to it, so someone else has seen it."""
    read_position: Mapped[int] = mapped_column(BigInteger, server_default="0")
    """Up to here, the person has read the participant's feed."""
    read_beyond: Mapped[list[int] | None] = mapped_column(JSON(none_as_null=True))
    """The positions after that which the person has read too."""
    hidden_topics: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True))
    mailed_topics: Mapped[list[str] | None] = mapped_column(JSON(none_as_null=True))

    participant: Mapped[Participant] = relationship(lazy="joined", innerjoin=True)

    @property
    def actor(self) -> Actor:
        """On whose behalf this person acts."""
        return replace(self.participant.actor, credential=self.id, rights=self.rights)


class SignIn(Base):
    """A browser's sign-in. Only a hash of its cookie is kept."""

    __tablename__ = "sign_ins"

    digest: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), index=True)
    expires_at: Mapped[datetime]
    finished: Mapped[bool] = mapped_column(server_default=true())
    """It had no step left to take when it was made."""
    has_second_factor: Mapped[bool] = mapped_column(server_default=false())
    offered_secret: Mapped[str | None]
    """The secret of an authenticator app that is being set up."""

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class Link(Base):
    """The one link with which an account's password can be set, once."""

    __tablename__ = "links"

    id: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[str] = mapped_column(ForeignKey("users.id"), unique=True)
    purpose: Mapped[Literal["invitation", "recovery"]] = mapped_column(Text)
    digest: Mapped[str | None] = mapped_column(unique=True)
    """A hash of its secret. A mailed link gets its secret only as the mail leaves."""
    issued_by: Mapped[str | None]
    """The admin's account or key. None if the person asked for it."""
    expires_at: Mapped[datetime]

    user: Mapped[User] = relationship(lazy="joined", innerjoin=True)


class Letter(Base):
    """A mail that has yet to reach the mail server."""

    __tablename__ = "letters"

    id: Mapped[str] = mapped_column(primary_key=True)
    recipient: Mapped[str]
    subject: Mapped[str]
    text: Mapped[str]
    link_id: Mapped[str | None] = mapped_column(ForeignKey("links.id", ondelete="CASCADE"))
    """The link that goes below the text."""
    due_at: Mapped[datetime]
    """The earliest time of the next attempt. A sender moves it ahead, as its lease."""
    expires_at: Mapped[datetime]
    failures: Mapped[int]
    error: Mapped[str | None]


class CountedRequest(Base):
    """A request of a kind that is throttled by the hour, such as an application."""

    __tablename__ = "counted_requests"

    id: Mapped[str] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(index=True)
    """A hash of what is counted, such as the kind of request and its IP address."""
    at: Mapped[datetime]


class PasswordAttempt(Base):
    """A password check that has not succeeded, kept to throttle guessing."""

    __tablename__ = "password_attempts"

    id: Mapped[str] = mapped_column(primary_key=True)
    account: Mapped[str] = mapped_column(index=True)
    """A hash of the name that was typed, since people do type passwords there."""
    address: Mapped[str] = mapped_column(index=True)
    at: Mapped[datetime]
