"""Create and manage accounts. That is for a participant's own admins, and for the operator's."""

import secrets

from argon2 import PasswordHasher
from sqlalchemy import delete, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import NotFoundError
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.register.participants import service as participants
from app.register.participants.models import ApiKey
from app.register.participants.rights import default_for
from app.register.subscriptions.service import end_of_feed
from app.register.users import notifications, throttling
from app.register.users.admins import keeping_an_admin
from app.register.users.models import Letter, Link, SignIn, User
from app.register.users.schemas import LinkView, NewUser, UserChange, UserView, UserWithPassword
from flexclear.model.errors import InputError

_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz23456789"
_MOST_PASSWORDS_AN_HOUR = 200

hasher = PasswordHasher()


def create(context: Context, participant_id: str, new: NewUser) -> UserWithPassword:
    """Create an account with a random password."""
    return _with_new_password(context, prepare(context, participant_id, new))


def prepare(context: Context, participant_id: str, new: NewUser) -> User:
    """Return a new account, to be stored once it has a password."""
    participant = participants.managed(context, participant_id)
    lock(context.db, "people")
    _require_free(context, new.username)
    _count_password(context)
    return User(
        id=new_id("usr"),
        participant_id=participant.id,
        username=new.username,
        email=new.email,
        rights=new.rights or default_for(participant.role),
        disabled=False,
        read_position=end_of_feed(context, participant.id),
        created_at=context.now(),
    )


def amend(context: Context, user_id: str, change: UserChange) -> UserView:
    """Change an account's rights, its address or an invitation's username, at once."""
    with keeping_an_admin(context):
        user = managed(context, user_id)
        if change.username and change.username != user.username:
            if not user.invited:
                raise InputError.at("username", "stays as it is once the account is in use")
            _require_free(context, change.username)
            user.username = change.username
        if "email" in change.model_fields_set and change.email != user.email:
            user.email = change.email
            void_link(context, user)
            notifications.follow(context, user)
        user.rights = change.rights or user.rights
    return view(context, user)


def reset_password(context: Context, user_id: str) -> UserWithPassword:
    """Give an account a new random password, enable it, and sign it out everywhere."""
    user = managed(context, user_id)
    _count_password(context)
    return _with_new_password(context, user)


def disable(context: Context, user_id: str) -> UserView:
    """Shut an account out, at once. Its sign-ins, its link and its mail end."""
    with keeping_an_admin(context):
        user = managed(context, user_id)
        user.disabled = True
    _end_access(context, user)
    notifications.follow(context, user)
    return view(context, user)


def enable(context: Context, user_id: str) -> UserView:
    """Let an account in again, with the password that it had."""
    user = managed(context, user_id)
    user.disabled = False
    notifications.follow(context, user)
    return view(context, user)


def list_of(context: Context, participant_id: str, paging: Paging) -> Page[UserView]:
    """List a participant's accounts."""
    query = select(User).filter_by(participant_id=participants.get(context, participant_id).id)
    return paging.fetch(context.db, query, User.id, lambda user: view(context, user))


def get(context: Context, user_id: str) -> UserView:
    """Return an account to the operator, or to its own participant."""
    actor, user = context.actor, context.db.get(User, user_id)
    if user is None or not (actor.role == "operator" or actor.id == user.participant_id):
        raise NotFoundError("user")
    return view(context, user)


def managed(context: Context, user_id: str) -> User:
    """Return an account that the actor may manage, and keep others from changing any."""
    context.actor.require_admin()
    lock(context.db, "people")
    user = context.db.get(User, user_id)
    if user is None or not participants.manages(context.actor, user.participant_id):
        raise NotFoundError("user")
    return user


def view(context: Context, user: User) -> UserView:
    """Describe an account, with the state of its link."""
    described = UserView.model_validate(user)
    if (link := context.db.scalar(select(Link).filter_by(user_id=user.id))) is None:
        return described
    letter = context.db.scalar(select(Letter).filter_by(link_id=link.id))
    state = LinkView(
        purpose=link.purpose,
        expires_at=link.expires_at,
        works=link_works(context, link),
        is_in_outbox=letter is not None,
        mail_error=letter.error if letter else None,
    )
    return described.model_copy(update={"link": state})


def set_password(context: Context, user: User, password: str) -> None:
    """Store a password's hash, and end the account's sign-ins and its link."""
    user.password_hash = hasher.hash(password)
    user.invited = user.has_first_password = False
    _end_access(context, user)


def void_link(context: Context, user: User) -> None:
    """Make an account's link void, and drop its mail if that has not left."""
    context.db.execute(delete(Link).filter_by(user_id=user.id))


def link_works(context: Context, link: Link) -> bool:
    """Return whether a link is good. One who is no admin any more must not come back by one."""
    if link.expires_at <= context.now() or link.user.disabled:
        return False
    if link.issued_by is None:
        return True
    if person := context.db.get(User, link.issued_by):
        return person.rights == "admin" and not person.disabled
    key = context.db.get_one(ApiKey, link.issued_by)
    return key.rights == "admin" and (key.revoked_at is None or context.now() < key.revoked_at)


def _end_access(context: Context, user: User) -> None:
    context.db.flush()  # This waits for a sign-in that holds the account, so that one ends too.
    context.db.execute(delete(SignIn).filter_by(user_id=user.id))
    void_link(context, user)


def _count_password(context: Context) -> None:
    """Hashing is slow on purpose, so a participant must not keep the platform busy with it."""
    if context.actor.role != "operator":
        source, refusal = f"passwords of {context.actor.id}", "You have made too many passwords."
        throttling.count(context, source, _MOST_PASSWORDS_AN_HOUR, refusal)


def _require_free(context: Context, username: str) -> None:
    if context.db.scalar(select(User.id).filter_by(username=username)):
        raise InputError.at("username", "is taken; choose another")


def _with_new_password(context: Context, user: User) -> UserWithPassword:
    groups = ("".join(secrets.choice(_UNMISTAKABLE) for _ in range(5)) for _ in range(4))
    password = "-".join(groups)
    set_password(context, user, password)
    user.disabled, user.has_first_password = False, True
    context.db.add(user)
    notifications.follow(context, user)
    return UserWithPassword.model_validate(user).model_copy(update={"password": password})
