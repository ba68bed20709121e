"""One-time links, with which a person sets a first password or replaces a forgotten one.

A link only sets the password. It signs no one in, so it passes by no second factor.
"""

from datetime import timedelta

from sqlalchemy import delete, or_, select

from app.core.context import Context, Platform
from app.core.database import lock
from app.core.errors import ConflictError
from app.core.ids import digest, new_id, new_secret
from app.register.users import letters, service, throttling
from app.register.users.models import Link, PasswordAttempt, User
from app.register.users.schemas import NewInvitation, NewUser, UserWithLink, normal_username
from app.register.users.sign_in import SHORTEST_PASSWORD
from flexclear.model.errors import InputError

_INVITATION, _FROM_AN_ADMIN, _ASKED_FOR = "7 days", "24 hours", "an hour"
_LIFETIMES = {
    _INVITATION: timedelta(days=7),
    _FROM_AN_ADMIN: timedelta(hours=24),
    _ASKED_FOR: timedelta(hours=1),
}
_MOST_FOR_ONE_NAME, _MOST_FROM_ONE_ADDRESS, _MOST_FROM_ONE_PARTICIPANT = 3, 10, 100
_VOID = "This link is used up, has expired, or has been replaced by a later one."


def invite(context: Context, participant_id: str, new: NewInvitation) -> UserWithLink:
    """Create an account whose password no one knows, and a link with which to set one."""
    account = NewUser(username=new.username or new.email or "", email=new.email, rights=new.rights)
    user = service.prepare(context, participant_id, account)
    service.set_password(context, user, new_secret("unknown"))
    user.invited = True
    context.db.add(user)
    context.db.flush()
    return _from_admin(context, user, new.by_mail)


def renew(context: Context, user_id: str, by_mail: bool | None) -> UserWithLink:
    """Give an account a link in place of any earlier one. Its password works until that is used."""
    user = service.managed(context, user_id)
    if user.disabled:
        raise ConflictError("This account is disabled. Enable it first.")
    return _from_admin(context, user, by_mail)


def admit_recovery(context: Context, name: str, address: str) -> None:
    """Count a call for a link. It looks at no account, so a refusal tells of none."""
    if not letters.can_be_sent(context.platform.settings):
        raise ConflictError("This platform sends no mail. Ask an admin for a link.")
    if not normal_username(name):
        raise InputError.at("username", "give your username or your e-mail address")
    refusal, network = "Too many links have been asked for.", throttling.network_of(address)
    throttling.count(context, f"recovery from {network}", _MOST_FROM_ONE_ADDRESS, refusal)
    throttling.count(context, f"recovery of {normal_username(name)}", _MOST_FOR_ONE_NAME, refusal)


def recover(platform: Platform, name: str) -> None:
    """Mail a link for each account with this username or address.

    Call it after the reply has gone, whose time would else tell whether there is one.
    """
    if not (name := normal_username(name)).isprintable():
        return
    named = select(User).where(or_(User.username == name, User.email == name))
    with platform.writing() as context:
        lock(context.db, "people")
        for user in context.db.scalars(named.filter_by(disabled=False, invited=False)).all():
            if user.email:
                _mail(context, user.email, _replace(context, user, _ASKED_FOR), _ASKED_FOR)


def account_of(context: Context, secret: str) -> User:
    """Return the account that a link is for, and leave the link as it is."""
    link = context.db.scalar(select(Link).filter_by(digest=digest(secret)))
    if link is None or not service.link_works(context, link):
        raise InputError.at("", _VOID)
    return link.user


def use(platform: Platform, secret: str, password: str) -> User:
    """Set the password of a link's account. That uses the link up, and ends all sign-ins."""
    with platform.reading() as context:
        actor = account_of(context, secret).actor
    if len(password) < SHORTEST_PASSWORD:
        raise InputError.at("password", f"use at least {SHORTEST_PASSWORD} characters")
    with platform.writing(actor) as context:
        lock(context.db, "people")
        user = account_of(context, secret)
        if user.email and not user.invited and letters.can_be_sent(platform.settings):
            text = (
                f"The password of your account {user.username} has been replaced by a link.\n"
                "If that was not you, tell an admin of your organisation or the operator now."
            )
            letters.write(context, user.email, "Your password has changed", text)
        service.set_password(context, user, password)
        # Someone who has forgotten a password has usually tried until the throttle shut them out.
        context.db.execute(delete(PasswordAttempt).filter_by(account=digest(user.username)))
        return user


def _from_admin(context: Context, user: User, by_mail: bool | None) -> UserWithLink:
    can_mail = letters.can_be_sent(context.platform.settings)
    if by_mail and not can_mail:
        raise InputError.at("by_mail", "this platform sends no mail; hand the link over")
    if by_mail and not user.email:
        raise InputError.at("email", "give the account an e-mail address, or hand the link over")
    lifetime, url = _INVITATION if user.invited else _FROM_AN_ADMIN, None
    link = _replace(context, user, lifetime)
    if user.email and can_mail and by_mail is not False:
        source, refusal = f"links of {context.actor.id}", "You have mailed too many links."
        throttling.count(context, source, _MOST_FROM_ONE_PARTICIPANT, refusal)
        _mail(context, user.email, link, lifetime)
    else:
        url = letters.new_address(context, link.id)
    return UserWithLink.model_construct(**dict(service.view(context, user)), url=url)


def _replace(context: Context, user: User, lifetime: str) -> Link:
    service.void_link(context, user)
    link = Link(
        id=new_id("lnk"),
        user=user,
        purpose="invitation" if user.invited else "recovery",
        issued_by=context.actor.credential,
        expires_at=context.now() + _LIFETIMES[lifetime],
    )
    context.db.add(link)
    context.db.flush()
    return link


def _mail(context: Context, to: str, link: Link, lifetime: str) -> None:
    account = f"{link.user.username} at {link.user.participant.name}"
    if link.purpose == "invitation":
        subject, news = (
            "You are invited",
            f"The flexibility market has an account for you: {account}.",
        )
    else:
        subject, news = "Choose a new password", f"A new password was asked for, for {account}."
    text = (
        f"{news}\nIf you did not expect this, you need do nothing.\n\n"
        f"Choose your password at this link. It works once, within {lifetime}."
    )
    letters.write(context, to, subject, text, link)
