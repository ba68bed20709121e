"""Require a second factor, and take an account's factors away."""

from typing import get_args

from sqlalchemy import delete, func, select

from app.core.context import Context, Role
from app.core.errors import ConflictError, NotFoundError, require_found
from app.register.participants import options
from app.register.participants import service as participants
from app.register.participants.models import Participant
from app.register.users import attempts
from app.register.users import service as users
from app.register.users.factors.models import Identity, SecondFactor
from app.register.users.factors.schemas import SignInMethods, TwoFactorRule
from app.register.users.models import SignIn, User


def rule(context: Context) -> TwoFactorRule:
    """Return who must use a second factor."""
    context.actor.require("operator")
    return TwoFactorRule(roles=[r for r in get_args(Role) if options.is_on(context, _option(r))])


def set_rule(context: Context, wanted: TwoFactorRule) -> TwoFactorRule:
    """Say who must use a second factor. It holds from each person's next request."""
    for role in get_args(Role):
        options.turn(context, _option(role), on=role in wanted.roles)
    return rule(context)


def uptake(context: Context) -> dict[Role, tuple[int, int]]:
    """Return for each role how many enabled accounts have an app, and how many there are."""
    context.actor.require("operator")
    query = (
        select(Participant.role, func.count(SecondFactor.user_id), func.count())
        .join_from(User, Participant)
        .outerjoin(SecondFactor)
        .where(~User.disabled)
        .group_by(Participant.role)
    )
    return {role: (having, accounts) for role, having, accounts in context.db.execute(query)}


def is_required(context: Context, user: User) -> bool:
    """Return whether a person must use a second factor."""
    return options.is_on(context, _option(user.participant.role))


def visible(context: Context, user_id: str) -> User:
    """Return an account that is the actor's own, or that it manages."""
    if user_id == context.actor.credential:
        return require_found(context.db.get(User, user_id), "user")
    context.actor.require_admin()
    user = context.db.get(User, user_id)
    if user is None or not participants.manages(context.actor, user.participant_id):
        raise NotFoundError("user")
    return user


def methods_of(context: Context, user_id: str) -> SignInMethods:
    """Return how an account signs in."""
    user = visible(context, user_id)
    factor, identity = context.db.get(SecondFactor, user.id), context.db.get(Identity, user.id)
    is_linked = identity and identity.issuer == context.platform.settings.oidc_issuer
    return SignInMethods(
        user=user.id,
        two_factor_required=is_required(context, user),
        two_factor_since=factor.created_at if factor else None,
        recovery_codes_left=len(factor.recovery_codes) if factor else 0,
        single_sign_on_since=identity.created_at if identity and is_linked else None,
    )


def reset_two_factor(context: Context, user_id: str) -> SignInMethods:
    """Take away another person's app and recovery codes."""
    remove(context, _of_another(context, user_id), SecondFactor)
    attempts.forget_codes(context, user_id)
    return methods_of(context, user_id)


def unlink(context: Context, user_id: str) -> SignInMethods:
    """Take away another person's single sign-on."""
    remove(context, _of_another(context, user_id), Identity)
    return methods_of(context, user_id)


def remove(context: Context, user: User, kind: type[SecondFactor | Identity]) -> None:
    """Remove a factor of an account that is held, and end the sign-ins that may rest on it."""
    if found := context.db.get(kind, user.id):
        context.db.delete(found)
        end_sign_ins(context, user)


def end_sign_ins(context: Context, user: User) -> None:
    """Sign a person out everywhere."""
    context.db.execute(delete(SignIn).filter_by(user_id=user.id))


def hold(context: Context, user_id: str) -> User:
    """Return an account as it is now, and keep others from changing it or signing in with it."""
    query = select(User).filter_by(id=user_id).with_for_update(of=User, key_share=True)
    return context.db.scalars(query.execution_options(populate_existing=True)).one()


def _of_another(context: Context, user_id: str) -> User:
    user = users.managed(context, user_id)
    if user.id == context.actor.credential:
        raise ConflictError("Change how you sign in yourself on the page of your account.")
    return hold(context, user.id)


def _option(role: Role) -> str:
    return f"two_factor_{role}"
