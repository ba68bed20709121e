"""Issue, check, rotate and revoke API keys."""

from datetime import datetime, timedelta

from sqlalchemy import bindparam, select

from app.core.context import Actor, Context
from app.core.database import lock
from app.core.errors import ConflictError, UnauthenticatedError, require_found
from app.core.ids import digest, new_id, new_secret
from app.core.schemas import Page, Paging
from app.register.participants import service
from app.register.participants.models import ApiKey, Participant
from app.register.participants.schemas import IssuedKey, KeyView

_SHOWN_CHARACTERS = 10
_BY_DIGEST = (
    select(
        *(ApiKey.id, ApiKey.participant_id, ApiKey.revoked_at),
        *(Participant.role, Participant.sandbox, Participant.suspension),
    )
    .join(Participant)
    .where(ApiKey.digest == bindparam("digest"))
)


def authenticate(context: Context, secret: str) -> Actor:
    """Return the actor that owns an API key, or refuse an unknown or revoked one."""
    key = context.db.connection().execute(_BY_DIGEST, {"digest": digest(secret)}).first()
    if key is None or not _is_valid(context, key.revoked_at):
        raise UnauthenticatedError("This API key is unknown or revoked. Ask the operator for one.")
    return Actor(key.participant_id, key.role, key.sandbox, key.id, key.suspension)


def issue(context: Context, participant_id: str, label: str | None = None) -> IssuedKey:
    """Issue a key. Its secret exists only in the reply."""
    context.actor.require("operator")
    secret = new_secret("fxc")
    key = ApiKey(
        id=new_id("key"),
        participant_id=service.get(context, participant_id).id,
        label=label,
        prefix=secret[:_SHOWN_CHARACTERS],
        digest=digest(secret),
        created_at=context.now(),
    )
    context.db.add(key)
    return IssuedKey.model_validate(key).model_copy(update={"key": secret})


def list_of(context: Context, participant_id: str, paging: Paging) -> Page[KeyView]:
    """List a participant's keys, revoked ones too."""
    query = select(ApiKey).filter_by(participant_id=service.get(context, participant_id).id)
    return paging.fetch(context.db, query, ApiKey.id, KeyView.model_validate)


def rotate(context: Context, key_id: str, grace_seconds: int) -> IssuedKey:
    """Issue a new key in place of an old one, which still works for a grace time."""
    key = _locked(context, key_id)
    if key.revoked_at:
        raise ConflictError("This key is already revoked or rotated. Issue a new one.")
    key.revoked_at = context.now() + timedelta(seconds=grace_seconds)
    return issue(context, key.participant_id, key.label)


def revoke(context: Context, key_id: str) -> KeyView:
    """Stop a key from working."""
    key = _locked(context, key_id)
    lasting = select(ApiKey.id).join(Participant).where(Participant.role == "operator")
    if list(context.db.scalars(lasting.where(ApiKey.revoked_at.is_(None)))) == [key.id]:
        raise ConflictError("This is the last key of any operator. Rotate it instead.")
    if _is_valid(context, key.revoked_at):
        key.revoked_at = context.now()
    return KeyView.model_validate(key)


def _is_valid(context: Context, revoked_at: datetime | None) -> bool:
    """Return whether a key is still accepted."""
    return revoked_at is None or context.now() < revoked_at


def _locked(context: Context, key_id: str) -> ApiKey:
    context.actor.require("operator")
    lock(context.db, "keys")
    return require_found(context.db.get(ApiKey, key_id), "key")
