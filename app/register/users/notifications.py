"""A person's view of the participant's feed: which topics, what is unread, and what is mailed."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, Select, func, or_, select, update

from app.core.context import Context
from app.core.database import lock
from app.core.events import feed
from app.core.events.models import Event, Subscription
from app.register.subscriptions import service as subscriptions
from app.register.subscriptions.topics import topics_for, types_of
from app.register.users.models import User
from flexclear.model.errors import InputError

MOST_COUNTED = 100


def own_account(context: Context) -> User:
    """Return the account of the person who is signed in."""
    return context.db.get_one(User, context.actor.credential)


def shown_to(user: User) -> Select[Event]:
    """Select the events of the topics that a person has not turned off."""
    own = select(Event).filter_by(participant_id=user.participant_id)
    return own.where(Event.type.not_in(types_of(user.hidden_topics)))


def is_unread(user: User) -> ColumnElement[bool]:
    """Match the numbered events that a person has not read."""
    return (Event.position > user.read_position) & Event.position.not_in(user.read_beyond or ())


def count_unread(context: Context, user: User) -> int:
    """Count up to `MOST_COUNTED`. It numbers no events, so that no page waits for a writer."""
    fresh: ColumnElement[bool] = Event.position.is_(None)
    # A new account starts past all events that there were, numbered or not.
    if (passed := user.read_position - feed.last_position(context, user.participant_id)) > 0:
        waiting = select(Event.id).filter_by(participant_id=user.participant_id, position=None)
        fresh &= Event.id.not_in(waiting.order_by(Event.id).limit(passed).correlate(None))
    unread = shown_to(user).where(or_(fresh, is_unread(user))).with_only_columns(Event.id)
    return (
        context.db.scalar(select(func.count()).select_from(unread.limit(MOST_COUNTED).subquery()))
        or 0
    )


def mark_read(context: Context, position: int, *, with_earlier: bool) -> None:
    """Mark one event as read, or all up to it. What has come since stays unread."""
    lock(context.db, f"read/{context.actor.credential}")
    user = own_account(context)
    if not 0 <= position <= feed.last_position(context, user.participant_id):
        raise InputError.at("position", "there is no such notification; reload the page")
    up_to = max(user.read_position, position if with_earlier else 0)
    beyond = {each for each in (*(user.read_beyond or ()), position) if each > up_to}
    while up_to + 1 in beyond:
        beyond.remove(up_to := up_to + 1)
    # As a statement, which the history does not watch.
    marks = {"read_position": up_to, "read_beyond": sorted(beyond)}
    context.db.execute(update(User).filter_by(id=user.id).values(marks))


def choose(context: Context, shown: Collection[str], mailed: Collection[str]) -> None:
    """Save which topics the person sees in the pages, and which go to their mailbox."""
    lock(context.db, "people")
    user = own_account(context)
    offered = [topic.key for topic in topics_for(context.actor.role)]
    if not {*shown, *mailed} <= set(offered):
        raise InputError.at("", "There is no such topic. Reload the page, and choose again.")
    if mailed and not (user.email and context.platform.settings.smtp_url):
        raise InputError.at("", "Nothing can be mailed to you. Reload the page to see why.")
    user.hidden_topics = [key for key in offered if key not in shown]
    user.mailed_topics = [key for key in offered if key in mailed]
    follow(context, user)


def mailbox_of(context: Context, user: User) -> Subscription | None:
    """Return the subscription that mails a person's notifications, if there is one."""
    return context.db.scalar(select(Subscription).filter_by(user_id=user.id, ended_at=None))


def follow(context: Context, user: User) -> None:
    """Bring a person's subscription in line with their choice, their address and their account."""
    mailbox, types = mailbox_of(context, user), types_of(user.mailed_topics)
    if types and user.email and not user.disabled:
        mailbox = mailbox or subscriptions.start(context, user.participant_id, user_id=user.id)
        if mailbox.failures and mailbox.email != user.email:
            mailbox.due_at = context.now()
        mailbox.email, mailbox.types = user.email, types
    elif mailbox:
        mailbox.ended_at = context.now()
