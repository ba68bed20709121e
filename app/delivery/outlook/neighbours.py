"""The other sessions on a grid: those that share a session's data, and those that know more."""

from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import select

from app.core.context import Context
from app.core.database import Json, among
from app.market.sessions import access
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import overlaps
from app.register.assets.models import EARLIEST
from app.register.grids.models import GridVersion
from app.register.grids.names import all_names


def linked_to(context: Context, session: MarketSession) -> list[MarketSession]:
    """Return the sessions that it follows or that follow it, directly or through others."""
    alike = select(MarketSession).filter_by(
        grid_version_id=session.grid_version_id, sandbox=session.sandbox, dso_id=session.dso_id
    )
    found, newest = {session.id: session}, [session]
    while newest:
        is_followed = among(MarketSession.id, filter(None, (each.follows_id for each in newest)))
        follows = among(MarketSession.follows_id, (each.id for each in newest))
        near = context.db.scalars(alike.where(is_followed | follows).order_by(MarketSession.id))
        newest = [each for each in near if each.id not in found]
        found |= {each.id: each for each in newest}
    return list(found.values())[1:]


def warnings(context: Context, session: MarketSession) -> list[str]:
    """Say what other sessions on its grid have been told of the time ahead, and it has not."""
    sees_all = session.is_open_to(context.actor)
    return list(
        dict.fromkeys(
            _warning(other, news, sees_all=sees_all)
            for other in _unlinked(context, session)
            if (news := list(_news(other, session, context.now())))
        )
    )


def warn_others(context: Context, updated: MarketSession) -> None:
    """Tell the hosts of the sessions whose outlooks lack what one session has just been told."""
    for other in _unlinked(context, updated):
        if other.has_outlook and (news := list(_news(updated, other, context.now()))):
            what = f"its outlook may be out of date. {_warning(updated, news, sees_all=True)}"
            announce(context, other, [other.dso_id], "outlook.changed", what)


def _unlinked(context: Context, session: MarketSession) -> list[MarketSession]:
    """Return the real sessions that deliver on its grid in the time that it has left."""
    starts, ends = max(session.delivery_starts, context.now()), session.delivery_ends
    if session.sandbox or session.grid_version_id is None or starts >= ends:
        return []
    query = select(MarketSession).join(MarketSession.grid_version).order_by(MarketSession.id)
    query = query.where(
        GridVersion.grid_id == session.grid_id,
        MarketSession.id != session.id,
        MarketSession.state != "cancelled",
        ~MarketSession.sandbox,
        access.delivers_during(starts, ends),
    )
    others = [each for each in context.db.scalars(query) if not each.is_long_term]
    linked = linked_to(context, session) if others else []
    return [each for each in others if each not in linked]


def _warning(other: MarketSession, news: list[str], *, sees_all: bool) -> str:
    if not sees_all:
        return "Another session on this grid has data that this one lacks. Ask the operator."
    return f"{other.name} has {' and '.join(news)}, which this session lacks."


def _news(other: MarketSession, session: MarketSession, now: datetime) -> Iterator[str]:
    theirs, own = other.forecast_json or {}, session.forecast_json or {}
    if _received(theirs) > _received(own) and theirs["sha256"] != own.get("sha256"):
        yield "a newer forecast"
    terms, known = session.terms, _outages(session)
    lacking = {
        name
        for name, spans in _outages(other).items()
        for span in spans
        for _, starts, ends in overlaps(terms, *span)
        if ends > now and starts < session.delivery_ends
        if not any(first <= starts < last for first, last in known.get(name, ()))
    }
    if lacking:
        yield f"an outage of {', '.join(sorted(lacking))}"
    if switched := _switches(other) - _switches(session):
        yield f"another state of {', '.join(sorted(name for name, _ in switched))}"


def _received(forecast: Json) -> datetime:
    return datetime.fromisoformat(at) if (at := forecast.get("received_at")) else EARLIEST


def _outages(session: MarketSession) -> dict[str, list[tuple[datetime, datetime]]]:
    terms, found = session.terms, dict[str, list[tuple[datetime, datetime]]]()
    for outage in session.grid_settings.outages:
        found.setdefault(_name(session, outage.element), []).extend(
            (terms.start_of(period), terms.start_of(period + 1))
            for period in outage.periods or range(terms.periods)
        )
    return found


def _switches(session: MarketSession) -> set[tuple[str, str]]:
    return {(_name(session, each), state) for each, state in session.grid_settings.switches.items()}


def _name(session: MarketSession, element: str) -> str:
    """Return an element's label. Where versions of the grid differ, that errs toward a warning."""
    assert session.grid_version, "only a session with a grid names elements"
    return all_names(session.grid_version).label(element)
