"""Keep a participant from shutting itself out, by what it does to its accounts or its keys."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import select

from app.core.context import Context, Rights
from app.core.database import lock
from app.core.errors import ConflictError
from app.register.participants import keys
from app.register.participants.models import ApiKey, Participant
from app.register.participants.schemas import KeyView
from app.register.users.models import User


@contextmanager
def keeping_an_admin(context: Context) -> Iterator[None]:
    """Refuse a change that leaves the actor's own participant with no admin.

    An invitation and a key that is running out do not count, and a person cannot hand over to a
    key, which perhaps no one holds. Operators count together, since each can let the others in.
    """
    lock(context.db, "people")
    yield
    actor = context.actor
    own = Participant.role == "operator" if actor.role == "operator" else Participant.id == actor.id
    people = select(User.id).filter_by(rights="admin", disabled=False, invited=False)
    lasting = select(ApiKey.id).filter_by(rights="admin", revoked_at=None)
    is_person = actor.credential and context.db.get(User, actor.credential)
    admins = (people,) if is_person else (people, lasting)
    if not any(context.db.scalar(each.join(Participant).where(own).limit(1)) for each in admins):
        raise ConflictError("That would leave you with no admin. Make someone else one first.")


def revoke_key(context: Context, key_id: str) -> KeyView:
    """Stop a key from working, unless it is the last admin."""
    with keeping_an_admin(context):
        return keys.revoke(context, key_id)


def set_key_rights(context: Context, key_id: str, rights: Rights) -> KeyView:
    """Change what a key may do, unless it is the last admin."""
    with keeping_an_admin(context):
        return keys.set_rights(context, key_id, rights)
