"""Mail to people, queued in the transaction that causes it, and tried until it arrives.

A link gets its secret only as its letter leaves, so no secret waits in the database.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import structlog
from sqlalchemy import delete, select, update

from app.core.context import Context, Platform
from app.core.ids import digest, new_id, new_secret
from app.core.settings import Settings
from app.register.subscriptions.senders import NotDeliveredError, send_mail
from app.register.users.models import Letter, Link

LINK_PATH = "/welcome"

_POLL_SECONDS = 1
_LEASE = timedelta(minutes=1)
_FIRST_WAIT, _LONGEST_WAIT = timedelta(seconds=10), timedelta(hours=1)
_TRIED_FOR = timedelta(days=7)

_log = structlog.get_logger()


def can_be_sent(settings: Settings) -> bool:
    """Return whether there is a mail server, and an address for links to start with."""
    return bool(settings.smtp_url and settings.public_url)


def write(context: Context, to: str, subject: str, text: str, link: Link | None = None) -> None:
    """Queue a letter, which leaves if and when this transaction commits."""
    context.db.flush()
    letter = Letter(
        id=new_id("ltr"),
        recipient=to,
        subject=subject,
        text=text,
        link_id=link and link.id,
        due_at=context.now(),
        expires_at=link.expires_at if link else context.now() + _TRIED_FOR,
        failures=0,
    )
    context.db.add(letter)


def new_address(context: Context, link_id: str) -> str:
    """Give a link a new secret, and return its address.

    The secret follows a `#`, which browsers keep to themselves, so no proxy or log sees it.
    """
    secret = new_secret("fxl")
    context.db.execute(update(Link).filter_by(id=link_id).values(digest=digest(secret)))
    return f"{context.platform.settings.public_url or ''}{LINK_PATH}#{secret}"


@contextmanager
def sending_letters(platform: Platform) -> Iterator[None]:
    """Send letters in the background. Any number of processes may."""
    stopped = threading.Event()

    def poll() -> None:
        while not stopped.wait(_POLL_SECONDS):
            try:
                send_due(platform)
            except Exception:
                _log.exception("a round of sending letters failed")

    if can_be_sent(platform.settings):
        threading.Thread(target=poll, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def send_due(platform: Platform) -> None:
    """Try each letter that is due, once."""
    with platform.reading() as context:
        now = context.now()
        due = select(Letter.id).where(Letter.due_at <= now, Letter.expires_at > now)
        waiting = context.db.scalars(due.order_by(Letter.id)).all()
    for letter_id in waiting:
        _send(platform, letter_id)


def forget_expired_letters(context: Context) -> None:
    """Give up on the letters that are of no use any more."""
    context.db.execute(delete(Letter).where(Letter.expires_at < context.now()))


def _send(platform: Platform, letter_id: str) -> None:
    own = update(Letter).filter_by(id=letter_id)
    with platform.writing() as context:
        # The link's row is locked before the letter's, as when the link is deleted.
        of_letter = select(Letter.link_id).filter_by(id=letter_id).scalar_subquery()
        context.db.execute(select(Link.id).filter_by(id=of_letter).with_for_update())
        leased = own.where(Letter.due_at <= context.now()).values(due_at=context.now() + _LEASE)
        if (letter := context.db.scalar(leased.returning(Letter))) is None:
            return
        address = f"\n\n{new_address(context, letter.link_id)}" if letter.link_id else ""
    error = _hand_over(platform.settings, letter, letter.text + address)
    with platform.writing() as context:
        if error is None:
            context.db.execute(delete(Letter).filter_by(id=letter_id))
        else:
            due_at = context.now() + min(_FIRST_WAIT * 2 ** min(letter.failures, 20), _LONGEST_WAIT)
            context.db.execute(own.values(due_at=due_at, failures=letter.failures + 1, error=error))


def _hand_over(settings: Settings, letter: Letter, text: str) -> str | None:
    """Give a letter to the mail server, and return why that failed, if it did."""
    # Each attempt has a link of its own, so it must not pass for a repeat of the last.
    message_id = f"{letter.id}.{letter.failures}"
    try:
        send_mail(settings, letter.recipient, letter.subject, text, message_id)
    except NotDeliveredError as failure:
        _log.warning("a letter was not delivered", letter=letter.id, cause=str(failure))
        return str(failure)
    except Exception as error:
        _log.exception("a letter could not be sent", letter=letter.id)
        return f"{type(error).__name__}; the operator's log has the cause."
    return None
