"""Create and manage accounts."""

import secrets

from argon2 import PasswordHasher
from sqlalchemy import delete, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import NotFoundError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.register.participants import service as participants
from app.register.participants.rights import default_for
from app.register.users.models import SignIn, User
from app.register.users.schemas import NewUser, UserView, UserWithPassword
from flexclear.model.errors import InputError

_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"

hasher = PasswordHasher()


def create(context: Context, participant_id: str, new: NewUser) -> UserWithPassword:
    """Create an account with a random password."""
    participant = participants.managed(context, participant_id)
    lock(context.db, "people")
    if context.db.scalar(select(User.id).filter_by(username=new.username)):
        raise InputError.at("username", "is taken; choose another")
    user = User(
        id=new_id("usr"),
        participant_id=participant.id,
        username=new.username,
        email=new.email,
        rights=new.rights or default_for(participant.role),
        created_at=context.now(),
    )
    view = _with_new_password(context, user)
    context.db.add(user)
    return view


def reset_password(context: Context, user_id: str) -> UserWithPassword:
    """Give an account a new random password, enable it, and sign it out everywhere."""
    return _with_new_password(context, managed(context, user_id))


def disable(context: Context, user_id: str) -> UserView:
    """Shut an account out, at once."""
    user = managed(context, user_id)
    user.disabled = True
    return UserView.model_validate(user)


def list_of(context: Context, participant_id: str, paging: Paging) -> Page[UserView]:
    """List a participant's accounts."""
    query = select(User).filter_by(participant_id=participants.get(context, participant_id).id)
    return paging.fetch(context.db, query, User.id, UserView.model_validate)


def set_password(context: Context, user: User, password: str) -> None:
    """Store a password's hash, and end the account's sign-ins."""
    user.password_hash, user.invited = hasher.hash(password), False
    context.db.execute(delete(SignIn).filter_by(user_id=user.id))


def _with_new_password(context: Context, user: User) -> UserWithPassword:
    groups = ("".join(secrets.choice(_UNMISTAKABLE) for _ in range(5)) for _ in range(4))
    password = "-".join(groups)
    user.disabled = False
    set_password(context, user, password)
    return UserWithPassword.model_validate(user).model_copy(update={"password": password})


def managed(context: Context, user_id: str) -> User:
    """Return an account that the actor may manage, and keep others from changing any."""
    context.actor.require_admin()
    lock(context.db, "people")
    user = context.db.get(User, user_id)
    if user is None or not participants.manages(context.actor, user.participant_id):
        raise NotFoundError("user")
    return user
