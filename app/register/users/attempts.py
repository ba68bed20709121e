"""Throttle the guessing of passwords and codes."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import delete, or_, select

from app.core.context import Context, Platform
from app.core.database import lock
from app.core.errors import ThrottledError
from app.core.ids import digest, new_id
from app.register.users.models import PasswordAttempt

_WINDOW, _DAY = timedelta(minutes=15), timedelta(days=1)
_MOST_FROM_ONE_ADDRESS = 5
_MOST_FROM_ANYWHERE = 50
"""Higher, so that one stranger cannot lock a control room out of its account."""
_MOST_CODES, _MOST_CODES_A_DAY = 5, 20
"""From anywhere: a code is short, and only one who knows the password gets to guess it."""


@dataclass(frozen=True)
class Attempt:
    """A guess. It is stored before it is checked, so that guesses in parallel count too."""

    account: str
    address: str

    def succeeded(self, context: Context) -> None:
        """Forget it, and the failures before it from the same address."""
        own = {"account": self.account, "address": self.address}
        context.db.execute(delete(PasswordAttempt).filter_by(**own))


def of_password(platform: Platform, username: str, address: str) -> Attempt:
    """Count an attempt at a password, or refuse it."""
    account = digest(username)
    related = or_(PasswordAttempt.account == account, PasswordAttempt.address == address)
    with platform.writing() as context:
        lock(context.db, "password attempts")
        since = PasswordAttempt.at > context.now() - _WINDOW
        recent = context.db.scalars(select(PasswordAttempt).where(related, since)).all()
        here = sum(each.account == account and each.address == address for each in recent)
        if here >= _MOST_FROM_ONE_ADDRESS or len(recent) >= _MOST_FROM_ANYWHERE:
            message = "Too many sign-ins have failed. Try again in 15 minutes."
            raise ThrottledError(message, _WINDOW.seconds)
        return _store(context, account, address)


def of_code(platform: Platform, user_id: str, address: str) -> Attempt:
    """Count an attempt at a second factor, or refuse it.

    It goes by the account's id and not by a hash, so no password or username clears the count.
    """
    with platform.writing() as context:
        lock(context.db, "password attempts")
        times = context.db.scalars(select(PasswordAttempt.at).filter_by(account=user_id)).all()
        for window, most, advice in (
            (_DAY, _MOST_CODES_A_DAY, "tomorrow, or ask an admin to reset two-factor sign-in"),
            (_WINDOW, _MOST_CODES, "in 15 minutes"),
        ):
            if sum(at > context.now() - window for at in times) >= most:
                message = f"Too many codes were wrong. Try again {advice}."
                raise ThrottledError(message, int(window.total_seconds()))
        return _store(context, user_id, address)


def forget_codes(context: Context, user_id: str) -> None:
    """Forget an account's wrong codes."""
    context.db.execute(delete(PasswordAttempt).filter_by(account=user_id))


def forget_old(context: Context) -> None:
    """Delete the attempts that no longer count."""
    context.db.execute(delete(PasswordAttempt).where(PasswordAttempt.at < context.now() - _DAY))


def _store(context: Context, account: str, address: str) -> Attempt:
    at = context.now()
    context.db.add(PasswordAttempt(id=new_id("try"), account=account, address=address, at=at))
    return Attempt(account, address)
