"""Push each subscription's events in order, until each has arrived.

Every subscription with work gets a thread of its own, so one that hangs holds up no other. Its
cursor moves only after an event has arrived: a crash repeats an event, and never loses one.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

import structlog
from sqlalchemy import delete, or_, select, update

from app.core.context import Context, Platform
from app.core.events import feed
from app.core.events.models import DeliveryAttempt, Event, Subscription
from app.core.events.schemas import EventView
from app.core.ids import new_id
from app.register.subscriptions.senders import (
    GoneError,
    NotDeliveredError,
    mail_event,
    post_webhook,
)

_POLL_SECONDS = 0.5
_LEASE = timedelta(minutes=1)
_FIRST_WAIT, _LONGEST_WAIT = timedelta(seconds=5), timedelta(hours=1)
_LONGEST_ASKED_WAIT = timedelta(days=1)
_LOG_KEPT = timedelta(days=30)

_log = structlog.get_logger()


@contextmanager
def running_dispatcher(platform: Platform) -> Iterator[None]:
    """Push events in the background. Any number of processes may."""
    stopped = threading.Event()

    def poll() -> None:
        busy: dict[str, threading.Thread] = {}
        while not stopped.wait(_POLL_SECONDS):
            try:
                busy = {name: thread for name, thread in busy.items() if thread.is_alive()}
                for name in set(due_subscriptions(platform)) - busy.keys():
                    busy[name] = threading.Thread(
                        target=deliver, args=(platform, name), daemon=True
                    )
                    busy[name].start()
            except Exception:
                _log.exception("a round of the dispatcher failed")

    threading.Thread(target=poll, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def due_subscriptions(platform: Platform) -> list[str]:
    """Return the subscriptions that have events waiting, and may be tried now."""
    is_new = or_(Event.position.is_(None), Event.position > Subscription.position)
    waiting = select(Event.id).where(Event.participant_id == Subscription.participant_id, is_new)
    standing = select(Subscription.id).filter_by(ended_at=None)
    with platform.reading() as context:
        due = standing.where(Subscription.due_at <= context.now(), waiting.exists())
        return list(context.db.scalars(due))


def deliver(platform: Platform, subscription_id: str) -> None:
    """Push a subscription's events until none is left or one fails."""
    while claimed := _claim(platform, subscription_id):
        subscription, event = claimed
        failure = _push(platform, subscription, event)
        with platform.writing() as context:
            _record(context, subscription, event, failure)


def forget_old_deliveries(context: Context) -> None:
    """Delete old delivery attempts. The events themselves stay."""
    cutoff = context.now() - _LOG_KEPT
    context.db.execute(delete(DeliveryAttempt).where(DeliveryAttempt.attempted_at < cutoff))


def _claim(platform: Platform, subscription_id: str) -> tuple[Subscription, EventView] | None:
    """Lease a subscription with its next event, passing over the types that it does not want."""
    with platform.reading() as context:
        party = context.db.get_one(Subscription, subscription_id).participant_id
    feed.number_events(platform, party)
    with platform.writing() as context:
        now = context.now()
        free = update(Subscription).filter_by(id=subscription_id, ended_at=None)
        leased = free.where(Subscription.due_at <= now).values(due_at=now + _LEASE)
        if (subscription := context.db.scalar(leased.returning(Subscription))) is None:
            return None
        last, waiting = feed.last_position(context, party), feed.after(party, subscription.position)
        if subscription.types:
            waiting = waiting.where(Event.type.in_(subscription.types))
        if (event := context.db.scalar(waiting.limit(1))) is None:
            subscription.position, subscription.due_at = max(last, subscription.position), now
            return None
        return subscription, EventView.of(event)


def _push(
    platform: Platform, subscription: Subscription, event: EventView
) -> NotDeliveredError | None:
    """Send an event, and return any failure, so that it is recorded and retried later."""
    log = _log.bind(subscription=subscription.id)
    try:
        if subscription.url:
            post_webhook(platform.settings, subscription.url, subscription.secret or "", event)
        else:
            to_person = subscription.user_id is not None
            mail_event(platform.settings, subscription.email or "", event, to_person=to_person)
    except NotDeliveredError as failure:
        log.warning("an event was not delivered", cause=str(failure))
        return failure
    except Exception as error:
        log.exception("an event could not be sent")
        return NotDeliveredError(f"{type(error).__name__}; the operator's log has the cause.")
    return None


def _record(
    context: Context, seen: Subscription, event: EventView, failure: NotDeliveredError | None
) -> None:
    now = context.now()
    attempt = DeliveryAttempt(
        id=new_id("dlv"),
        subscription_id=seen.id,
        event_id=event.id,
        error=str(failure) if failure else None,
        attempted_at=now,
    )
    context.db.add(attempt)
    outcome: dict[str, object] = {"position": event.cursor, "failures": 0, "due_at": now}
    if failure:
        outcome = {"failures": seen.failures + 1, "due_at": now + _wait(seen.failures, failure)}
    if isinstance(failure, GoneError):
        outcome |= {"ended_at": now, "secret": None}
    # If the cursor has moved, the lease ran out and another dispatcher has taken over.
    unmoved = update(Subscription).filter_by(id=seen.id, position=seen.position)
    context.db.execute(unmoved.values(outcome))


def _wait(earlier_failures: int, failure: NotDeliveredError) -> timedelta:
    own: timedelta = min(_FIRST_WAIT * 2 ** min(earlier_failures, 20), _LONGEST_WAIT)
    asked = min(failure.asked_seconds, _LONGEST_ASKED_WAIT.total_seconds())
    return timedelta(seconds=max(own.total_seconds(), asked))
