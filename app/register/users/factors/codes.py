"""The codes of an authenticator app (TOTP, RFC 6238), and the recovery codes that stand in."""

import re
import secrets
import unicodedata
from datetime import datetime

import pyotp
from pyotp.utils import strings_equal

from app.core.context import Context
from app.core.ids import digest
from app.register.users.factors.models import SecondFactor
from flexclear.model.errors import InputError

_SECONDS = 30
_RECOVERY_CODES = 10


def new_app_secret() -> str:
    """Return 160 random bits, in the letters that an app takes."""
    return pyotp.random_base32()


def app_link(secret: str, username: str) -> str:
    """Return the link from which an app learns a secret."""
    return pyotp.TOTP(secret).provisioning_uri(username, issuer_name="Flexclear")


def counter_of(secret: str, code: str, now: datetime) -> int | None:
    """Return the half minute that a code belongs to, if it is this one or one beside it."""
    app, present = pyotp.HOTP(secret), int(now.timestamp()) // _SECONDS
    nearby = range(max(present - 1, 0), present + 2)
    return max((each for each in nearby if strings_equal(app.at(each), code)), default=None)


def enrol(context: Context, user_id: str, secret: str, typed: str) -> list[str]:
    """Make an app a person's second factor if its code is right, and return recovery codes."""
    if (counter := counter_of(secret, _plain(typed), context.now())) is None:
        raise InputError.at("code", "this code is wrong; check the key, and your phone's clock")
    factor = context.db.get(SecondFactor, user_id) or SecondFactor(user_id=user_id)
    factor.secret, factor.last_counter, factor.created_at = secret, counter, context.now()
    context.db.add(factor)
    return renew_recovery_codes(factor)


def renew_recovery_codes(factor: SecondFactor) -> list[str]:
    """Replace all recovery codes, and return the new ones. Each has 80 random bits."""
    codes = [secrets.token_hex(10) for _ in range(_RECOVERY_CODES)]
    factor.recovery_codes = [digest(code) for code in codes]
    return ["-".join(re.findall(".{5}", code)) for code in codes]


def spend(factor: SecondFactor, typed: str, now: datetime) -> int | None:
    """Use up a code of either kind. For a recovery code, return how many are left.

    The caller holds the account, so two requests cannot both spend one code.
    """
    code = _plain(typed)
    if (hashed := digest(code)) in factor.recovery_codes:
        factor.recovery_codes = [each for each in factor.recovery_codes if each != hashed]
        return len(factor.recovery_codes)
    if (counter := counter_of(factor.secret, code, now)) is None:
        raise InputError.at("code", "this code is wrong, or no longer valid")
    if counter <= factor.last_counter:
        raise InputError.at("code", "this code has been used; wait for your app's next one")
    factor.last_counter = counter
    return None


def _plain(typed: str) -> str:
    """Return a code without the spaces and dashes that make it readable."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", typed)).lower()
