"""Sign in as the account that an identity is linked to.

Only a person who is signed in can make that link. An e-mail address never makes it: any admin can
type any address into an account, and would so draw another company's people into it.
"""

from sqlalchemy import select

from app.core.context import Context, Platform
from app.core.database import lock
from app.core.errors import ConflictError
from app.register.users.factors import service as factors
from app.register.users.factors.models import Identity
from app.register.users.factors.provider import Proof
from app.register.users.models import User
from app.register.users.sign_in import acting, start
from app.register.users.steps import Progress, renew


class NotLinkedError(ConflictError):
    """The provider knows this person, but no account does."""


def sign_in(platform: Platform, proof: Proof) -> str:
    """Start a sign-in, as a password would, and return the secret for its cookie."""
    with platform.reading() as context:
        user = context.db.get_one(User, _require_linked(context, proof))
    with platform.writing(user.actor) as context:
        user = factors.hold(context, user.id)
        if user.disabled or _require_linked(context, proof) != user.id:
            raise ConflictError("Your account is disabled. Ask an admin of your organisation.")
        return start(context, user, has_second_factor=proof.has_second_factor)


def link(platform: Platform, secret: str, proof: Proof) -> None:
    """Let an identity sign in as the account that this browser is signed in with."""
    with acting(platform, secret, None) as (context, own):
        lock(context.db, "identities")
        if _user_id_of(context, proof) not in (None, own.user_id):
            raise ConflictError(
                f"Who you are at {platform.settings.oidc_name} is linked to another account here. "
                "Unlink it there first."
            )
        identity = context.db.get(Identity, own.user_id) or Identity(user_id=own.user_id)
        identity.issuer, identity.subject = proof.issuer, proof.subject
        identity.created_at = context.now()
        context.db.add(identity)


def unlink(platform: Platform, secret: str) -> Progress:
    """End an account's single sign-on, and sign every other browser out."""
    with acting(platform, secret, None) as (context, old):
        factors.remove(context, old.user, Identity)
        return Progress(renew(context, old))


def _user_id_of(context: Context, proof: Proof) -> str | None:
    query = select(Identity.user_id).filter_by(issuer=proof.issuer, subject=proof.subject)
    return context.db.scalar(query)


def _require_linked(context: Context, proof: Proof) -> str:
    if user_id := _user_id_of(context, proof):
        return user_id
    raise NotLinkedError(
        f"No account here is linked to you at {context.platform.settings.oidc_name} yet. "
        "Sign in with your password once, and link it on the page of your account."
    )
