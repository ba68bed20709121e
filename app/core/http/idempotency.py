"""Idempotency keys: a creating call that is sent again gets its first reply again."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import ForeignKey, delete
from sqlalchemy.orm import Mapped, mapped_column

from app.core.context import Context
from app.core.database import Base, insert_many
from flexclear.model.errors import InputError

RETENTION = timedelta(days=7)


class StoredReply(Base):
    """The reply to a call, written in the same transaction as its effect."""

    __tablename__ = "stored_replies"

    participant_id: Mapped[str] = mapped_column(ForeignKey("participants.id"), primary_key=True)
    key: Mapped[str] = mapped_column(primary_key=True)
    fingerprint: Mapped[str]
    body: Mapped[str]
    etag: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(index=True)


@dataclass(frozen=True)
class IdempotencyKey:
    """A call's Idempotency-Key, with a fingerprint that tells a repeat from another call."""

    key: str
    fingerprint: str
    """A hash of the method, address and body."""

    def earlier_reply(self, context: Context) -> StoredReply | None:
        """Return the reply that is stored for this key, if any."""
        reply = context.db.get(StoredReply, (context.actor.id, self.key))
        if reply and reply.fingerprint != self.fingerprint:
            raise InputError.at("Idempotency-Key", "was used for a different call; use a new one")
        return reply

    def remember(self, context: Context, body: str, etag: str | None) -> None:
        """Store the reply. This fails if a concurrent call with the same key stored one first."""
        own = {"participant_id": context.actor.id, "key": self.key, "fingerprint": self.fingerprint}
        reply = {"body": body, "etag": etag, "created_at": context.now()}
        insert_many(context.db, StoredReply, [own | reply])


def forget_old_replies(context: Context) -> None:
    """Delete the replies that no retry can still need."""
    cutoff = context.now() - RETENTION
    context.db.execute(delete(StoredReply).where(StoredReply.created_at < cutoff))
