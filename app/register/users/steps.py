"""What a person does about their own sign-in: as one of its steps, or later by choice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import delete, update

from app.core.context import Context, Platform
from app.core.errors import ConflictError
from app.register.users import attempts
from app.register.users.factors import codes
from app.register.users.factors import service as factors
from app.register.users.factors.models import SecondFactor
from app.register.users.models import SignIn
from app.register.users.service import set_password
from app.register.users.sign_in import (
    SHORTEST_PASSWORD,
    acting,
    matches,
    require_at,
    start,
    verified,
)
from flexclear.model.errors import InputError


@dataclass(frozen=True)
class Progress:
    """What a step has brought."""

    secret: str
    """For a new cookie. The old one ends, so that one who has copied it gains nothing."""
    recovery_codes: Sequence[str] = ()
    """New ones, to be shown this once."""
    recovery_codes_left: int | None = None
    """Given if one was used."""


def give_code(platform: Platform, secret: str, code: str, address: str) -> Progress:
    """Take the step `code`, by the app or by a recovery code."""
    with platform.reading() as context:
        user_id = require_at(context, secret, "code").user_id
    attempt = attempts.of_code(platform, user_id, address)
    with acting(platform, secret, "code") as (context, old):
        left = codes.spend(context.db.get_one(SecondFactor, user_id), code, context.now())
        attempt.succeeded(context)
        return Progress(renew(context, old, has_second_factor=True), recovery_codes_left=left)


def choose_password(platform: Platform, secret: str, new: str, repeated: str) -> Progress:
    """Take the step `password`, which replaces one that someone else has seen."""
    with platform.reading() as context:
        given = require_at(context, secret, "password").user.password_hash
    _require_long(new)
    if repeated != new:
        raise InputError.at("repeated", "the two passwords differ; type both again")
    if matches(given, new):
        raise InputError.at("new_password", "this is the one that you were given; choose another")
    with acting(platform, secret, "password") as (context, old):
        set_password(context, old.user, new)
        return Progress(renew(context, old))


def change_password(
    platform: Platform, secret: str, present: str, new: str, address: str
) -> Progress:
    """Replace a password by choice, and sign every other browser out."""
    with platform.reading() as context:
        username = require_at(context, secret, None, fresh=False).user.username
    _require_long(new)
    if verified(platform, username, present, address) is None:
        raise InputError.at("password", "this is not your present password")
    with acting(platform, secret, None, fresh=False) as (context, old):
        set_password(context, old.user, new)
        return Progress(renew(context, old))


def offer_app(platform: Platform, secret: str, step: Literal["app"] | None) -> str:
    """Return the secret for an app. No other sign-in is offered it, and a reload keeps it."""
    with acting(platform, secret, step) as (context, own):
        offered = own.offered_secret or codes.new_app_secret()
        context.db.execute(
            update(SignIn).filter_by(digest=own.digest).values(offered_secret=offered)
        )
        return offered


def confirm_app(
    platform: Platform, secret: str, step: Literal["app"] | None, code: str
) -> Progress:
    """Make the offered app count, in place of any other, and sign every other browser out."""
    with acting(platform, secret, step) as (context, old):
        if old.offered_secret is None:
            raise ConflictError("That key is no longer on offer. Add this one to your app.")
        recovery_codes = codes.enrol(context, old.user_id, old.offered_secret, code)
        factors.end_sign_ins(context, old.user)
        return Progress(renew(context, old, has_second_factor=True), recovery_codes)


def renew_recovery_codes(platform: Platform, secret: str) -> Progress:
    """Replace all recovery codes."""
    with acting(platform, secret, None) as (context, own):
        if (factor := context.db.get(SecondFactor, own.user_id)) is None:
            raise ConflictError("Set up two-factor sign-in first.")
        return Progress(secret, codes.renew_recovery_codes(factor))


def remove_app(platform: Platform, secret: str) -> Progress:
    """Turn two-factor sign-in off, unless it is required."""
    with acting(platform, secret, None) as (context, old):
        if factors.is_required(context, old.user):
            raise ConflictError("The operator requires two-factor sign-in, so it stays on.")
        factors.remove(context, old.user, SecondFactor)
        return Progress(renew(context, old, has_second_factor=False))


def renew(context: Context, old: SignIn, *, has_second_factor: bool | None = None) -> str:
    """Replace a sign-in by one of the same age, and return its secret."""
    user, ends = old.user, old.expires_at
    proved = old.has_second_factor if has_second_factor is None else has_second_factor
    context.db.execute(delete(SignIn).filter_by(digest=old.digest))
    return start(context, user, has_second_factor=proved, ends=ends)


def _require_long(password: str) -> None:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError.at("new_password", f"use at least {SHORTEST_PASSWORD} characters")
