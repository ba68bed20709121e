"""Routes for personal accounts, and for what could leave a participant with no admin."""

from fastapi import APIRouter, Response

from app.core.errors import ConflictError
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.participants.auth import AnyCall, AnyCreation
from app.register.participants.schemas import KeyChange, KeyView
from app.register.users import admins, links, service
from app.register.users.schemas import (
    NewInvitation,
    NewLink,
    NewUser,
    UserChange,
    UserView,
    UserWithLink,
    UserWithPassword,
)

router = APIRouter(tags=["users"])

_OF_PARTICIPANT = "/participants/{participant_id}"
_CONFLICT = documented(ConflictError)


@router.post(f"{_OF_PARTICIPANT}/invitations", response_model=UserWithLink, status_code=201)
def invite_user(call: AnyCreation, participant_id: PathId, new: NewInvitation) -> Response:
    """An admin invites a person, who chooses a password at a one-time link."""
    return call.create(lambda c: links.invite(c, participant_id, new))


@router.post(f"{_OF_PARTICIPANT}/users", response_model=UserWithPassword, status_code=201)
def create_user(call: AnyCreation, participant_id: PathId, new: NewUser) -> Response:
    """An admin creates an account for the pages. The reply shows its first password, once."""
    return call.create(lambda c: service.create(c, participant_id, new))


@router.get(f"{_OF_PARTICIPANT}/users", response_model=Page[UserView])
def list_users(call: AnyCall, participant_id: PathId, paging: PageQuery) -> Response:
    """For the operator, and for the participant itself."""
    return call.read(lambda c: service.list_of(c, participant_id, paging))


@router.patch("/users/{user_id}", response_model=UserView, responses=_CONFLICT)
def amend_user(call: AnyCall, user_id: PathId, change: UserChange) -> Response:
    """An admin changes an account's rights or its e-mail address."""
    return call.change(lambda c: service.amend(c, user_id, change))


@router.post("/users/{user_id}/link", response_model=UserWithLink, responses=_CONFLICT)
def issue_link(call: AnyCall, user_id: PathId, how: NewLink | None = None) -> Response:
    """An admin renews an invitation, or lets a person choose a new password."""
    return call.change(lambda c: links.renew(c, user_id, how.by_mail if how else None))


@router.post("/users/{user_id}/reset-password", response_model=UserWithPassword)
def reset_password(call: AnyCall, user_id: PathId) -> Response:
    """An admin gives an account a new password, which also enables it."""
    return call.change(lambda c: service.reset_password(c, user_id))


@router.post("/users/{user_id}/disable", response_model=UserView, responses=_CONFLICT)
def disable_user(call: AnyCall, user_id: PathId) -> Response:
    """An admin shuts an account out."""
    return call.change(lambda c: service.disable(c, user_id))


@router.post("/users/{user_id}/enable", response_model=UserView)
def enable_user(call: AnyCall, user_id: PathId) -> Response:
    """An admin lets an account in again."""
    return call.change(lambda c: service.enable(c, user_id))


@router.patch("/keys/{key_id}", response_model=KeyView, responses=_CONFLICT)
def amend_key(call: AnyCall, key_id: PathId, change: KeyChange) -> Response:
    """An admin changes a key's rights."""
    return call.change(lambda c: admins.set_key_rights(c, key_id, change.rights))


@router.delete("/keys/{key_id}", response_model=KeyView, responses=_CONFLICT)
def revoke_key(call: AnyCall, key_id: PathId) -> Response:
    """An admin stops a key from working."""
    return call.change(lambda c: admins.revoke_key(c, key_id))
