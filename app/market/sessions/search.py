"""Filter and sort the list of sessions in the database, however long it is."""

from collections.abc import Callable
from typing import Any, Literal

from sqlalchemy import ColumnElement, Select, func, select, tuple_

from app.core.context import Context
from app.core.schemas import Id, Item, Page, Paging, filtered
from app.market.sessions import access
from app.market.sessions.models import MarketSession, SessionState, Trading
from flexclear.model.errors import InputError
from flexclear.model.fields import Model, Moment, Name

SessionOrder = Literal[
    "created", "-created", "delivery", "-delivery", "gate", "-gate", "name", "-name"
]

_KEYS: dict[str, ColumnElement[Any]] = {
    "created": MarketSession.id.expression,
    "delivery": MarketSession.delivery_starts.expression,
    "gate": func.coalesce(
        MarketSession.closed_at, MarketSession.gate_closes, MarketSession.delivery_starts
    ),
    "name": func.lower(MarketSession.name),
}


class SessionSearch(Model):
    """Which sessions to list, and in what order."""

    state: SessionState | None = None
    calendar: Id | None = None
    trading: Trading | None = None
    sandbox: bool | None = None
    """Only sandboxes, or only real sessions."""
    search: Name | None = None
    """Words that are all in the name."""
    delivers_from: Moment | None = None
    """Only those whose delivery ends after this time."""
    delivers_until: Moment | None = None
    """Only those whose delivery starts before this time."""
    order: SessionOrder | None = None
    """A leading minus reverses it. Left out, `created`."""


def find(
    context: Context, wanted: SessionSearch, paging: Paging, view: Callable[[MarketSession], Item]
) -> Page[Item]:
    """Return a page of the sessions that the actor may see. Its cursor is a session's id."""
    order, query = wanted.order or "created", _matching(context, wanted)
    key, is_reversed = _KEYS[order.removeprefix("-")], order.startswith("-")
    if paging.cursor:
        own, last = (
            tuple_(key, MarketSession.id),
            (_key_of(context, key, paging.cursor), paging.cursor),
        )
        query = query.where(own < last if is_reversed else own > last)
    by = (key.desc(), MarketSession.id.desc()) if is_reversed else (key, MarketSession.id)
    sessions = context.db.scalars(query.order_by(*by).limit(paging.limit + 1)).all()
    return paging.cut((each.id, view(each)) for each in sessions)


def _matching(context: Context, wanted: SessionSearch) -> Select[MarketSession]:
    query = select(MarketSession).where(access.is_visible(context))
    query = filtered(query, state=wanted.state, calendar_id=wanted.calendar, trading=wanted.trading)
    if wanted.sandbox is not None:
        query = query.filter_by(sandbox=wanted.sandbox)
    if wanted.delivers_from:
        query = query.where(MarketSession.delivery_ends > wanted.delivers_from)
    if wanted.delivers_until:
        query = query.where(MarketSession.delivery_starts < wanted.delivers_until)
    words = (wanted.search or "").split()
    return query.where(*(MarketSession.name.icontains(each, autoescape=True) for each in words))


def _key_of(context: Context, key: ColumnElement[Any], session_id: str) -> object:
    if key is _KEYS["created"]:
        return session_id
    own = select(key).where(MarketSession.id == session_id, access.is_visible(context))
    if (found := context.db.scalar(own)) is None:
        raise InputError.at("cursor", "is not of this list; start again without it")
    return found
