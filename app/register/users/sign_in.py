"""A browser's sign-in, and the steps that stand between a password and the pages.

What a sign-in has proved is stored, but the step that it needs next is worked out at every request.
So a new rule reaches those who are in already, and no way in can leave a step out.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from typing import Literal

from argon2.exceptions import VerificationError
from sqlalchemy import delete, insert, select

from app.core.context import Context, Platform
from app.core.errors import ConflictError, UnauthenticatedError
from app.core.ids import digest, new_secret
from app.register.users import attempts
from app.register.users.factors import service as factors
from app.register.users.factors.models import SecondFactor
from app.register.users.models import SignIn, User
from app.register.users.schemas import normal_username
from app.register.users.service import hasher
from flexclear.model.errors import InputError

Step = Literal["code", "password", "app"]

LIFETIME = timedelta(hours=12)
FRESH = timedelta(minutes=15)
"""For so long a sign-in can take its steps, and change how its account signs in."""
SHORTEST_PASSWORD = 12
SIGN_IN_COOKIE = "flexclear_sign_in"

_hashing = threading.BoundedSemaphore(4)  # Each check takes 64 MB.


@dataclass(frozen=True)
class Standing:
    """How far a browser has come."""

    sign_in: SignIn
    step: Step | None
    """What it must do before it sees any page."""
    is_fresh: bool

    @property
    def is_in(self) -> bool:
        """Whether it may see the pages."""
        return self.step is None and self.sign_in.finished

    def may_take(self, step: Step) -> bool:
        """Return whether a step is next, and still in time."""
        return self.step == step and self.is_fresh


def sign_in(platform: Platform, username: str, password: str, address: str) -> str:
    """Check a password, and return the secret for a cookie."""
    if checked := verified(platform, username, password, address):
        with platform.writing(checked.actor) as context:
            user = factors.hold(context, checked.id)
            if user.password_hash == checked.password_hash:  # It may have been reset meanwhile.
                return start(context, user)
    raise InputError.at("", "The username or the password is wrong.")


def start(
    context: Context, user: User, *, has_second_factor: bool = False, ends: datetime | None = None
) -> str:
    """Store a sign-in, and return the secret for its cookie."""
    secret, finished = new_secret("fxs"), _next_step(context, user, has_second_factor) is None
    row = {"digest": digest(secret), "user_id": user.id, "finished": finished}
    row |= {"has_second_factor": has_second_factor, "expires_at": ends or context.now() + LIFETIME}
    if finished:
        context.db.add(SignIn(**row))
    else:  # This passes the history by, which must not say that the person has got in.
        context.db.execute(insert(SignIn).values(row))
    return secret


def standing_of(context: Context, secret: str) -> Standing | None:
    """Return how far a cookie has come, unless it has expired or its user is disabled."""
    found = context.db.get(SignIn, digest(secret))
    if found is None or found.expires_at <= context.now() or found.user.disabled:
        return None
    step = _next_step(context, found.user, found.has_second_factor)
    return Standing(found, step, is_fresh(context, found))


def is_fresh(context: Context, own: SignIn) -> bool:
    """Return whether a sign-in has only just begun."""
    return context.now() < own.expires_at - LIFETIME + FRESH


def user_of(context: Context, secret: str) -> User | None:
    """Return the user that a cookie belongs to, if it has taken every step."""
    standing = standing_of(context, secret)
    return standing.sign_in.user if standing and standing.is_in else None


def require_at(context: Context, secret: str, step: Step | None, *, fresh: bool = True) -> SignIn:
    """Return a sign-in that is at a step, or with `None` one that is in."""
    standing = standing_of(context, secret)
    if standing is None or not (standing.may_take(step) if step else standing.is_in):
        raise UnauthenticatedError("Sign in first.")
    if fresh and not standing.is_fresh:
        raise ConflictError("To change this, sign in again first.")
    return standing.sign_in


@contextmanager
def acting(
    platform: Platform, secret: str, step: Step | None, *, fresh: bool = True
) -> Iterator[tuple[Context, SignIn]]:
    """Like `require_at`, and write on its behalf with its account held."""
    with platform.reading() as context:
        user = require_at(context, secret, step, fresh=fresh).user
    with platform.writing(user.actor) as context:
        factors.hold(context, user.id)
        yield context, require_at(context, secret, step, fresh=fresh)


def sign_out(platform: Platform, secret: str) -> None:
    """End one sign-in, finished or not."""
    with platform.reading() as context:
        standing = standing_of(context, secret)
    if standing is None:
        return
    with platform.writing(standing.sign_in.user.actor) as context:
        found = context.db.get(SignIn, digest(secret))
        if found and found.finished:
            context.db.delete(found)
        else:
            context.db.execute(delete(SignIn).filter_by(digest=digest(secret)))


def forget_expired(context: Context) -> None:
    """Delete sign-ins and attempts that no longer count."""
    context.db.execute(delete(SignIn).where(SignIn.expires_at < context.now()))
    attempts.forget_old(context)


def verified(platform: Platform, username: str, password: str, address: str) -> User | None:
    """Return the user whose name and password these are. Guessing is throttled."""
    name = normal_username(username)
    attempt = attempts.of_password(platform, name, address)
    with platform.reading() as context:
        query = select(User).filter_by(username=name, disabled=False)
        user = context.db.scalar(query) if name.isprintable() else None
    if not matches(user.password_hash if user else _decoy_hash(), password):
        return None
    with platform.writing() as context:
        attempt.succeeded(context)
    return user


def matches(password_hash: str, password: str) -> bool:
    """Return whether a hash is that of a password."""
    try:
        with _hashing:
            return hasher.verify(password_hash, password)
    except VerificationError:
        return False


def _next_step(context: Context, user: User, has_second_factor: bool) -> Step | None:
    """The code comes first, so that a password alone changes nothing of an account that has one."""
    if not has_second_factor and context.db.get(SecondFactor, user.id) is not None:
        return "code"
    if user.has_first_password and not context.platform.settings.keep_first_passwords:
        return "password"
    if not has_second_factor and factors.is_required(context, user):
        return "app"
    return None


@cache
def _decoy_hash() -> str:
    """Return a hash to check for an unknown name, so that it takes as long as a known one."""
    return hasher.hash(new_secret("decoy"))
