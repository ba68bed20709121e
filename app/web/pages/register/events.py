"""A participant's events, and the webhooks and mailboxes to which they are sent."""

from fastapi import APIRouter, Response
from sqlalchemy import func, select

from app.core.events.models import Event
from app.core.events.schemas import NewSubscription
from app.core.http.parameters import PathId, QueryId
from app.core.schemas import EVERYTHING, Paging
from app.register.subscriptions import service
from app.register.subscriptions.topics import NAMES, topics_for
from app.web.shared.page_request import PageRequest, SignedIn

router = APIRouter(prefix="/events")


@router.get("")
def show_events(page: SignedIn, cursor: QueryId = None, sandbox: bool | None = None) -> Response:
    """List the real events or those of sandboxes, newest first, and the subscriptions."""
    return _page(page, cursor, sandbox=sandbox)


@router.post("")
def subscribe(page: SignedIn) -> Response:
    """Add a webhook or a mailbox. The answer is a page, as it shows the secret."""
    with page.writing(or_show=_page) as context:
        where = {name: page.form.text(name) for name in ("url", "email")}
        new = page.form.build(NewSubscription, **where, types=page.form.values.get("types"))
        secret = service.subscribe(context, new).secret
    return _page(page, secret=secret) if secret else page.done("/events", "You are subscribed.")


@router.get("/subscriptions/{subscription_id}")
def show_deliveries(page: SignedIn, subscription_id: PathId, cursor: QueryId = None) -> Response:
    """List a subscription's attempts, newest first."""
    with page.reading() as context:
        latest = Paging(cursor, 25, newest_first=True)
        listed = service.list_deliveries(context, subscription_id, latest)
        events = {each.event: context.db.get_one(Event, each.event) for each in listed.items}
        return page.render("register/deliveries.html", listed=listed, events=events)


@router.post("/subscriptions/{subscription_id}/retry")
def retry(page: SignedIn, subscription_id: PathId) -> Response:
    """Try a failing receiver again now."""
    with page.writing(or_show=_page) as context:
        service.retry(context, subscription_id)
        return page.done("/events", "It is being tried again.")


@router.post("/subscriptions/{subscription_id}/end")
def unsubscribe(page: SignedIn, subscription_id: PathId) -> Response:
    """End a subscription."""
    with page.writing(or_show=_page) as context:
        service.end(context, subscription_id)
        return page.done("/events", "The subscription has ended.")


def _page(
    page: PageRequest,
    cursor: str | None = None,
    secret: str | None = None,
    sandbox: bool | None = None,
) -> Response:
    with page.reading() as context:
        every = select(Event).filter_by(participant_id=page.actor.id)
        is_shown = func.coalesce(Event.data["sandbox"].as_boolean(), False) == bool(sandbox)
        # All of a sandbox participant's events are sandbox events, so it has only one list.
        own = every if page.actor.sandbox else every.where(is_shown)
        has_others = context.db.scalar(select(every.where(~is_shown).exists()))
        latest = Paging(cursor, 15, newest_first=True)
        return page.render(
            "register/events.html",
            listed=latest.fetch(context.db, own, Event.id, lambda event: event),
            subscriptions=service.list_own(context, EVERYTHING).items,
            sandbox=bool(sandbox),
            has_others=has_others and not page.actor.sandbox,
            names=NAMES,
            topics=topics_for(page.actor.role),
            secret=secret,
        )
