"""A party's events, and where they are pushed."""

from typing import get_args

from fastapi import APIRouter, Response
from sqlalchemy import func, select

from app.context import Context
from app.events import subscriptions
from app.events.models import Event, EventType
from app.events.schemas import NewSubscription
from app.http.parameters import PathId, QueryId
from app.schemas import EVERYTHING, Paging
from app.web.visit import MENDABLE, SignedIn, Visit

router = APIRouter(prefix="/events")

_TYPES = get_args(EventType)


@router.get("")
def show_events(visit: SignedIn, cursor: QueryId = None, sandbox: bool | None = None) -> Response:
    """List the real events or those of sandboxes, newest first, and the subscriptions."""
    return _page(visit, cursor, sandbox=sandbox)


@router.post("")
def subscribe(visit: SignedIn) -> Response:
    """Add a webhook or a mailbox. The answer is a page, as it shows the secret."""
    form = visit.form
    try:
        with visit.platform.writing(visit.actor) as context:
            where = {name: form.text(name) for name in ("url", "email")}
            new = form.build(NewSubscription, **where, types=form.values.get("types"))
            secret = subscriptions.subscribe(context, new).secret
    except MENDABLE as error:
        return _page(visit.refused(error))
    return _page(visit, secret=secret) if secret else visit.done("/events", "You are subscribed.")


@router.get("/subscriptions/{subscription_id}")
def show_deliveries(visit: SignedIn, subscription_id: PathId, cursor: QueryId = None) -> Response:
    """List a subscription's attempts, newest first."""
    with visit.reading() as context:
        latest = Paging(cursor, 25, newest_first=True)
        page = subscriptions.list_deliveries(context, subscription_id, latest)
        events = {each.event: context.db.get_one(Event, each.event) for each in page.items}
        return visit.page("deliveries.html", page=page, events=events)


@router.post("/subscriptions/{subscription_id}/retry")
def retry(visit: SignedIn, subscription_id: PathId) -> Response:
    """Try a failing receiver again now."""

    def act(context: Context) -> Response:
        subscriptions.retry(context, subscription_id)
        return visit.done("/events", "It is being tried again.")

    return visit.submit(act, _page)


@router.post("/subscriptions/{subscription_id}/end")
def unsubscribe(visit: SignedIn, subscription_id: PathId) -> Response:
    """Stop pushing."""

    def act(context: Context) -> Response:
        subscriptions.end(context, subscription_id)
        return visit.done("/events", "The subscription has ended.")

    return visit.submit(act, _page)


def _page(
    visit: Visit, cursor: str | None = None, secret: str | None = None, sandbox: bool | None = None
) -> Response:
    with visit.reading() as context:
        every = select(Event).filter_by(participant_id=visit.actor.id)
        is_shown = func.coalesce(Event.data["sandbox"].as_boolean(), False) == bool(sandbox)
        # All that a sandbox participant hears of is a trial, so it needs no second list.
        own = every if visit.actor.sandbox else every.where(is_shown)
        has_others = context.db.scalar(select(every.where(~is_shown).exists()))
        return visit.page(
            "events.html",
            page=Paging(cursor, 15, newest_first=True).fetch(context.db, own, Event.id, _same),
            subscriptions=subscriptions.list_own(context, EVERYTHING).items,
            sandbox=bool(sandbox),
            has_others=has_others and not visit.actor.sandbox,
            types=_TYPES,
            secret=secret,
        )


def _same(event: Event) -> Event:
    return event
