"""Routes for events and subscriptions."""

import asyncio
from collections.abc import AsyncIterator
from time import monotonic
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from app.core.errors import ConflictError
from app.core.events import feed
from app.core.events.schemas import (
    DeliveryView,
    Feed,
    IssuedSubscription,
    NewSubscription,
    SubscriptionView,
)
from app.core.http.call import Call
from app.core.http.parameters import PageQuery, PathId
from app.core.http.problems import documented
from app.core.schemas import Page
from app.register.participants.auth import AnyCall, AnyCreation
from app.register.subscriptions import service

router = APIRouter(tags=["events"])

_STREAM = "text/event-stream"
_TEXT = {"schema": {"type": "string"}}
_POLL_SECONDS, _QUIET_SECONDS, _MOST_CURSOR = 0.3, 15, 10**18
_AFTER = "The last event that you have seen."
_RESUME_QUERY = Query(ge=0, le=_MOST_CURSOR, description="Left out, from now.")
_RESUME_HEADER = Header(alias="Last-Event-ID", ge=0, le=_MOST_CURSOR)


@router.get("/events")
def list_events(
    call: AnyCall,
    cursor: Annotated[int, Query(ge=0, le=_MOST_CURSOR, description=_AFTER)] = 0,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
) -> Feed:
    """Your own events after a cursor. None is ever skipped."""
    return feed.read(call.platform, call.actor.id, cursor, limit)


@router.get(
    "/events/stream",
    response_class=StreamingResponse,
    responses={200: {"description": "Events", "content": {_STREAM: _TEXT}}},
)
def stream_events(
    call: AnyCall,
    cursor: Annotated[int | None, _RESUME_QUERY] = None,
    last_event_id: Annotated[int | None, _RESUME_HEADER] = None,
    seconds: Annotated[float, Query(ge=0, le=300, description="Then it ends: reconnect.")] = 60,
) -> StreamingResponse:
    """The same as server-sent events. It ends now and then, so that a revoked key stops it."""
    events = _follow(call, cursor if last_event_id is None else last_event_id, seconds)
    return StreamingResponse(events, media_type=_STREAM, headers={"X-Accel-Buffering": "no"})


async def _follow(call: Call, cursor: int | None, seconds: float) -> AsyncIterator[str]:
    ends, next_keepalive = monotonic() + seconds, 0.0
    while True:
        found = await run_in_threadpool(feed.read, call.platform, call.actor.id, cursor, 100)
        cursor = found.cursor
        for event in found.items:
            yield f"id: {event.cursor}\nevent: {event.type}\ndata: {event.model_dump_json()}\n\n"
        if monotonic() >= next_keepalive:  # Keeps proxies open, and tells where to resume.
            next_keepalive = monotonic() + _QUIET_SECONDS
            yield f"id: {cursor}\nretry: 500\n\n"
        if monotonic() >= ends:
            return
        await asyncio.sleep(0 if found.items else _POLL_SECONDS)


@router.post(
    "/subscriptions",
    response_model=IssuedSubscription,
    status_code=201,
    responses=documented(ConflictError),
)
def subscribe(call: AnyCreation, new: NewSubscription) -> Response:
    """Have your events pushed to a webhook or a mailbox."""
    return call.create(lambda c: service.subscribe(c, new))


@router.get("/subscriptions", response_model=Page[SubscriptionView])
def list_subscriptions(call: AnyCall, paging: PageQuery) -> Response:
    """Your own."""
    return call.read(lambda c: service.list_own(c, paging))


@router.get("/subscriptions/{subscription_id}/deliveries", response_model=Page[DeliveryView])
def list_deliveries(call: AnyCall, subscription_id: PathId, paging: PageQuery) -> Response:
    """Every attempt of the last 30 days."""
    return call.read(lambda c: service.list_deliveries(c, subscription_id, paging))


@router.post("/subscriptions/{subscription_id}/retry", response_model=SubscriptionView)
def retry_subscription(call: AnyCall, subscription_id: PathId) -> Response:
    """Try a failing receiver again now."""
    return call.change(lambda c: service.retry(c, subscription_id))


@router.delete("/subscriptions/{subscription_id}", response_model=SubscriptionView)
def unsubscribe(call: AnyCall, subscription_id: PathId) -> Response:
    """Stop pushing there."""
    return call.change(lambda c: service.end(c, subscription_id))
