"""A party's webhooks and mailboxes."""

import base64
import secrets

from sqlalchemy import Select, func, select

from app.core.context import Context
from app.core.database import lock
from app.core.errors import ConflictError, require_found
from app.core.events.models import DeliveryAttempt, Event, Subscription
from app.core.events.schemas import (
    DeliveryView,
    IssuedSubscription,
    NewSubscription,
    SubscriptionView,
)
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.register.subscriptions import addresses
from app.register.subscriptions.senders import SECRET_PREFIX
from flexclear.model.errors import InputError

MOST_SUBSCRIPTIONS = 10


def subscribe(context: Context, new: NewSubscription) -> IssuedSubscription:
    """Push the actor's events from now on."""
    settings, party = context.platform.settings, context.actor.id
    if new.url and (fault := addresses.url_fault(new.url, settings.allowed_networks)):
        raise InputError.at("url", fault)
    if new.email and not settings.smtp_url:
        raise InputError.at("email", "the operator has not set up e-mail; use a webhook, or ask")
    lock(context.db, f"feed/{party}")
    if len(context.db.scalars(_own(context).filter_by(ended_at=None)).all()) >= MOST_SUBSCRIPTIONS:
        raise ConflictError(f"You have {MOST_SUBSCRIPTIONS} subscriptions. End one first.")
    secret = new.url and SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()
    subscription = start(context, party, secret=secret, **new.model_dump())
    return IssuedSubscription.model_validate(subscription)


def start(context: Context, participant_id: str, **receiver: object) -> Subscription:
    """Add a subscription at the end of a participant's feed."""
    subscription = Subscription(
        id=new_id("sub"),
        participant_id=participant_id,
        position=end_of_feed(context, participant_id),
        failures=0,
        due_at=context.now(),
        created_at=context.now(),
        **receiver,
    )
    context.db.add(subscription)
    return subscription


def end_of_feed(context: Context, participant_id: str) -> int:
    """Return the last position, even of events that are not yet numbered. There are no gaps."""
    events = select(func.count(Event.id)).filter_by(participant_id=participant_id)
    return context.db.scalar(events) or 0


def end(context: Context, subscription_id: str) -> SubscriptionView:
    """Stop pushing. The feed itself stays."""
    subscription = _get(context, subscription_id)
    subscription.ended_at, subscription.secret = subscription.ended_at or context.now(), None
    return SubscriptionView.model_validate(subscription)


def retry(context: Context, subscription_id: str) -> SubscriptionView:
    """Cut the wait after a failure short."""
    subscription = _get(context, subscription_id)
    if subscription.failures:
        subscription.due_at = context.now()
    return SubscriptionView.model_validate(subscription)


def list_own(context: Context, paging: Paging) -> Page[SubscriptionView]:
    """List the actor's subscriptions that have not ended."""
    query = _own(context).filter_by(ended_at=None)
    return paging.fetch(context.db, query, Subscription.id, SubscriptionView.model_validate)


def list_deliveries(context: Context, subscription_id: str, paging: Paging) -> Page[DeliveryView]:
    """List the attempts on a subscription."""
    query = select(DeliveryAttempt).filter_by(subscription_id=_get(context, subscription_id).id)
    return paging.fetch(context.db, query, DeliveryAttempt.id, DeliveryView.model_validate)


def _own(context: Context) -> Select[Subscription]:
    """Select the participant's subscriptions. Those of its people are theirs alone."""
    return select(Subscription).filter_by(participant_id=context.actor.id, user_id=None)


def _get(context: Context, subscription_id: str) -> Subscription:
    query = _own(context).filter_by(id=subscription_id)
    return require_found(context.db.scalar(query), "subscription")
