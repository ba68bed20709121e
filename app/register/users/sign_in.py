"""Sign in and out, with guessing throttled."""

import threading
from datetime import timedelta
from functools import cache

from argon2.exceptions import VerificationError
from sqlalchemy import delete, or_, select

from app.core.context import Context, Platform
from app.core.database import lock
from app.core.errors import ThrottledError
from app.core.ids import digest, new_id, new_secret
from app.register.users.models import PasswordAttempt, SignIn, User
from app.register.users.schemas import normal_username
from app.register.users.service import hasher, set_password
from flexclear.model.errors import InputError

LIFETIME = timedelta(hours=12)
SHORTEST_PASSWORD = 12

_WINDOW = timedelta(minutes=15)
_MOST_FROM_ONE_ADDRESS = 5
_MOST_FROM_ANYWHERE = 50
"""Higher, so that one stranger cannot lock a control room out of its account."""

_hashing = threading.BoundedSemaphore(4)  # Each check takes 64 MB.

SIGN_IN_COOKIE = "flexclear_sign_in"


def sign_in(platform: Platform, username: str, password: str, address: str) -> str:
    """Check a password, and return the secret for a cookie."""
    user = _verified(platform, username, password, address)
    if user is None:
        raise InputError.at("", "The username or the password is wrong.")
    with platform.writing(user.actor) as context:
        return _start(context, user)


def change_password(platform: Platform, username: str, old: str, new: str, address: str) -> str:
    """Replace a password, end all sign-ins, and return the secret of a new one."""
    if len(new) < SHORTEST_PASSWORD:
        raise InputError.at("new_password", f"use at least {SHORTEST_PASSWORD} characters")
    if (user := _verified(platform, username, old, address)) is None:
        raise InputError.at("password", "this is not your present password")
    with platform.writing(user.actor) as context:
        set_password(context, context.db.get_one(User, user.id), new)
        return _start(context, user)


def user_of(context: Context, secret: str) -> User | None:
    """Return the user that a cookie belongs to, unless it has expired or the user is disabled."""
    found = context.db.get(SignIn, digest(secret))
    is_valid = found and found.expires_at > context.now() and not found.user.disabled
    return found.user if found and is_valid else None


def sign_out(context: Context, secret: str) -> None:
    """End one sign-in."""
    if found := context.db.get(SignIn, digest(secret)):
        context.db.delete(found)


def forget_expired(context: Context) -> None:
    """Delete sign-ins and attempts that no longer count."""
    context.db.execute(delete(SignIn).where(SignIn.expires_at < context.now()))
    context.db.execute(delete(PasswordAttempt).where(PasswordAttempt.at < context.now() - _WINDOW))


def _start(context: Context, user: User) -> str:
    secret = new_secret("fxs")
    expires_at = context.now() + LIFETIME
    context.db.add(SignIn(digest=digest(secret), user_id=user.id, expires_at=expires_at))
    return secret


def _verified(platform: Platform, username: str, password: str, address: str) -> User | None:
    name = normal_username(username)
    account = digest(name)
    # The attempt is counted before the slow check, so that guesses in parallel count too.
    with platform.writing() as context:
        _count_attempt(context, account, address)
        query = select(User).filter_by(username=name, disabled=False)
        user = context.db.scalar(query) if name.isprintable() else None
    try:
        with _hashing:
            hasher.verify(user.password_hash if user else _decoy_hash(), password)
    except VerificationError:
        return None
    with platform.writing() as context:
        context.db.execute(delete(PasswordAttempt).filter_by(account=account, address=address))
    return user


def _count_attempt(context: Context, account: str, address: str) -> None:
    lock(context.db, "password attempts")
    related = or_(PasswordAttempt.account == account, PasswordAttempt.address == address)
    query = select(PasswordAttempt).where(related, PasswordAttempt.at > context.now() - _WINDOW)
    recent = context.db.scalars(query).all()
    here = sum(each.account == account and each.address == address for each in recent)
    if here >= _MOST_FROM_ONE_ADDRESS or len(recent) >= _MOST_FROM_ANYWHERE:
        message = "Too many sign-ins have failed. Try again in 15 minutes."
        raise ThrottledError(message, _WINDOW.seconds)
    attempt = PasswordAttempt(id=new_id("try"), account=account, address=address, at=context.now())
    context.db.add(attempt)


@cache
def _decoy_hash() -> str:
    """Return a hash to check for an unknown name, so that it takes as long as a known one."""
    return hasher.hash(new_secret("decoy"))
