"""One grid across all of its sessions: how it stands, what is ordered, and what can be done."""

from collections.abc import Iterator, Sequence

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.delivery.outlook import service as outlooks
from app.delivery.outlook.schemas import OutlookView
from app.market.matches import service as matches
from app.market.measures import service as measures
from app.market.measures.models import ScheduledPosition
from app.market.measures.schemas import StandingPosition
from app.market.requests.models import FlexRequest
from app.market.sessions.models import MarketSession
from app.workflows.today.orders import list_orders, ordered_power
from app.workflows.today.schemas import ControlRoom, TodayGrid, TodayOrder, TodaySession
from app.workflows.today.timeline import Layer, Need, problems_of, timeline_of
from app.workflows.today.window import Window, edges_of
from app.workflows.trading import top_ups
from flexclear.model.names.elements import element_label

_OPERATOR_ONLY = "It has several buyers, so only the operator can top it up."


def control_room(
    context: Context,
    grid: str,
    grids: list[TodayGrid],
    sessions: Sequence[MarketSession],
    window: Window,
) -> tuple[ControlRoom, list[TodayOrder]]:
    """Return how a grid stands during a window, and the orders on it."""
    layers = [_layer(context, session) for session in sessions]
    surplus = {each.order for layer in layers if layer.outlook for each in layer.outlook.surplus}
    ordered = ordered_power(context, [session.id for session in sessions], window)
    checked = [session for session, layer in zip(sessions, layers, strict=True) if layer.outlook]
    room = ControlRoom(
        grid=grid,
        grids=grids,
        sessions=[_summary(context, *pair) for pair in zip(sessions, layers, strict=True)],
        timeline=timeline_of(layers, ordered, window),
        problems=problems_of(layers, window.left_at(context.now())),
        positions=list(_positions(context, checked, window)),
    )
    return room, list_orders(context, sessions, window, surplus)


def _layer(context: Context, session: MarketSession) -> Layer:
    outlook = outlooks.get(context, session.id) if session.has_outlook else None
    if outlook and session.trading != "auction" and not outlook.version:
        outlook = None  # No worker has checked it yet.
    needs = dict(_needs(context, outlook)) if outlook and outlook.shortfalls else {}
    return Layer(session.id, edges_of(session), outlook, needs)


def _needs(context: Context, outlook: OutlookView) -> Iterator[tuple[str, Need]]:
    """Yield the requests that lack relief. A limit is one need, whichever session holds it."""
    lacking = among(FlexRequest.id, {each.request for each in outlook.shortfalls})
    for request in context.db.scalars(select(FlexRequest).where(lacking)):
        terms = request.terms
        subject = terms.point or element_label(terms.element or "", request.element_name)
        key = terms.element if terms.element and terms.quantity is None else request.id
        yield request.id, Need(key, subject)


def _summary(context: Context, session: MarketSession, layer: Layer) -> TodaySession:
    outlook = layer.outlook
    surplus = outlook.surplus if outlook else []
    is_host = session.is_open_to(context.actor)
    return TodaySession(
        **{name: getattr(session, name) for name in ("id", "name", "trading", "mode", "state")},
        currency=session.terms_json["currency"],
        starts=layer.edges[0],
        ends=layer.edges[-1],
        outlook_version=outlook.version if outlook else None,
        outlook_current=outlook is None or outlook.current,
        basis=outlook.basis if outlook else None,
        unsupplied_load_mw=outlook.unsupplied_load_mw if outlook else 0.0,
        warnings=outlook.warnings if outlook else [],
        open_shortfall_mwh=outlook.open_shortfall_mwh if outlook else 0.0,
        top_up_obstacle=top_ups.obstacle(context, session) if is_host else _OPERATOR_ONLY,
        latest_match=matches.latest_of(context, session) if outlook else None,
        surplus_orders=len(surplus),
        surplus_saving=round(sum(each.saving for each in surplus), 2),
    )


def _positions(
    context: Context, sessions: Sequence[MarketSession], window: Window
) -> Iterator[StandingPosition]:
    """Yield the taps and shunts that are scheduled. Each session knows those of its own hours."""
    during = (ScheduledPosition.starts < window.ends, ScheduledPosition.ends > window.starts)
    if not context.db.scalar(select(select(ScheduledPosition.id).where(*during).exists())):
        return
    spans = (each for session in sessions for each in measures.get(context, session.id).items)
    joined: list[StandingPosition] = []
    for span in sorted(spans, key=lambda each: (each.element, each.starts)):
        last = joined[-1] if joined else None
        is_same = last and (last.element, last.position) == (span.element, span.position)
        if last and is_same and span.starts <= last.ends:
            joined[-1] = last.model_copy(update={"ends": max(last.ends, span.ends)})
        else:
            joined.append(span)
    yield from (span for span in joined if window.overlaps(span.starts, span.ends))
