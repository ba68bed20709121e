"""Issue, check, rotate and revoke API keys."""

from datetime import datetime, timedelta

from sqlalchemy import bindparam, select

from app.core.context import Actor, Context, Rights
from app.core.database import lock
from app.core.errors import ConflictError, NotFoundError, UnauthenticatedError
from app.core.ids import digest, new_id, new_secret
from app.core.schemas import Page, Paging
from app.register.participants import service
from app.register.participants.models import ApiKey, Participant
from app.register.participants.rights import default_for
from app.register.participants.schemas import IssuedKey, KeyView

_SHOWN_CHARACTERS = 10
_BY_DIGEST = (
    select(
        *(ApiKey.id, ApiKey.participant_id, ApiKey.revoked_at, ApiKey.rights),
        *(Participant.role, Participant.sandbox, Participant.suspension),
    )
    .join(Participant)
    .where(ApiKey.digest == bindparam("digest"))
)


def authenticate(context: Context, secret: str) -> Actor:
    """Return the actor that owns an API key, or refuse an unknown or revoked one."""
    key = context.db.connection().execute(_BY_DIGEST, {"digest": digest(secret)}).first()
    if key is None or not _is_valid(context, key.revoked_at):
        raise UnauthenticatedError("This API key is unknown or revoked. Ask an admin for one.")
    return Actor(key.participant_id, key.role, key.sandbox, key.id, key.suspension, key.rights)


def issue(
    context: Context, participant_id: str, label: str | None = None, rights: Rights | None = None
) -> IssuedKey:
    """Issue a key. Its secret exists only in the reply."""
    participant = service.managed(context, participant_id)
    secret = new_secret("fxc")
    key = ApiKey(
        id=new_id("key"),
        participant_id=participant.id,
        label=label,
        rights=rights or default_for(participant.role),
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
    return issue(context, key.participant_id, key.label, key.rights)


def revoke(context: Context, key_id: str) -> KeyView:
    """Stop a key from working."""
    key = _locked(context, key_id)
    _keep_the_operators_key(context, key)
    if _is_valid(context, key.revoked_at):
        key.revoked_at = context.now()
    return KeyView.model_validate(key)


def set_rights(context: Context, key_id: str, rights: Rights) -> KeyView:
    """Change what a key may do, from its next call on."""
    key = _locked(context, key_id)
    if not _is_valid(context, key.revoked_at):
        raise ConflictError("This key is revoked. Issue a new one.")
    if rights != "admin":
        _keep_the_operators_key(context, key)
    key.rights = rights
    return KeyView.model_validate(key)


def _keep_the_operators_key(context: Context, key: ApiKey) -> None:
    lasting = select(ApiKey.id).filter_by(rights="admin", revoked_at=None).join(Participant)
    if list(context.db.scalars(lasting.where(Participant.role == "operator"))) == [key.id]:
        raise ConflictError("This is the last admin key of any operator. Rotate it instead.")


def _is_valid(context: Context, revoked_at: datetime | None) -> bool:
    """Return whether a key is still accepted."""
    return revoked_at is None or context.now() < revoked_at


def _locked(context: Context, key_id: str) -> ApiKey:
    context.actor.require_admin()
    lock(context.db, "people")
    key = context.db.get(ApiKey, key_id)
    if key is None or not service.manages(context.actor, key.participant_id):
        raise NotFoundError("key")
    return key
