"""The first page, and the list of all sessions."""

from collections import defaultdict
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import partial
from typing import Any, get_args

from fastapi import APIRouter, Response
from sqlalchemy import func, or_, select

from app.core.context import Context
from app.core.http.parameters import QueryId
from app.core.http.problems import problem_of
from app.core.schemas import EVERYTHING, Page, Paging
from app.market.calendars import service as calendars
from app.market.offers.models import Offer
from app.market.orders.models import BINDING, Order
from app.market.pools.models import ForwardedPool
from app.market.results.models import Award
from app.market.sessions import access
from app.market.sessions.models import MarketSession, SessionState
from app.market.sessions.search import SessionSearch, find
from app.web.pages.market.results.verdict import verdict_now
from app.web.pages.overview.attention import needing_attention
from app.web.shared.forms import Form
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.web.shared.prefilled import Prefilled
from flexclear.model.errors import InputError

router = APIRouter()

_GROUPS = {
    "Open for offers": ("open",),
    "Clearing or in review": ("closed", "clearing", "cleared", "failed"),
    "Scheduled": ("scheduled",),
}
_RECENT = 8


@router.get("/")
def show_overview(page: SignedIn) -> Response:
    """Show what needs attention, then the coming deliveries, then the sessions by state."""
    with page.reading() as context:
        visible = select(MarketSession).where(access.is_visible(context))
        to_deliver = (
            (MarketSession.state == "published")
            & (MarketSession.delivery_ends > context.now())
            & ~MarketSession.sandbox
        )
        unfinished = MarketSession.state.not_in(["published", "cancelled"])
        query = visible.where(or_(unfinished, to_deliver)).order_by(MarketSession.delivery_starts)
        live = [SessionHeading(context, each) for each in context.db.scalars(query)]
        query = visible.where(~unfinished, ~to_deliver).order_by(MarketSession.id.desc())
        recent = [
            SessionHeading(context, each) for each in context.db.scalars(query.limit(_RECENT))
        ]
        groups = {
            title: [each for each in live if each.view.state in states]
            for title, states in _GROUPS.items()
        }
        return page.render(
            "overview/overview.html",
            attention=needing_attention(context, live),
            coming=[each for each in live if each.view.state == "published"],
            groups=groups | {"Recently ended": recent},
            **_outcomes(context, live + recent),
        )


@router.get("/sessions")
def show_sessions(page: SignedIn, cursor: QueryId = None) -> Response:
    """List the sessions that the address asks for, by default all and the newest first."""
    asked = {n: [text] for n, text in page.request.query_params.items() if text and n != "cursor"}
    form, listed = Prefilled("/sessions", asked, {}), Page[Any](items=[], next_cursor=None)
    with page.reading() as context:
        try:
            wanted, heading = _read_search(form, page.zone), partial(SessionHeading, context)
            listed = find(context, wanted, Paging(cursor, 25), heading)
        except InputError as error:
            form.problem = problem_of(error)
        return page.render(
            "overview/sessions.html",
            listed=listed,
            f=form,
            asked={name: text for name, [text] in asked.items()},
            states=get_args(SessionState),
            calendars=calendars.list_visible(context, EVERYTHING).items,
            **_outcomes(context, listed.items),
        )


def _read_search(form: Form, zone: tzinfo) -> SessionSearch:
    def midnight(text: str, days_later: int = 0) -> datetime:
        try:
            day = date.fromisoformat(text) + timedelta(days=days_later)
            return datetime.combine(day, time(), zone).astimezone(UTC)
        except (ValueError, OverflowError):
            raise ValueError("give a date") from None

    return form.build(
        SessionSearch,
        delivers_from=form.parsed("delivers_from", midnight),
        delivers_until=form.parsed("delivers_until", partial(midnight, days_later=1)),
        order=form.text("order") or "-created",
        **{name: form.text(name) for name in ("state", "calendar", "trading", "sandbox", "search")},
    )


def _outcomes(context: Context, sessions: list[SessionHeading]) -> dict[str, object]:
    """Return the verdicts for a buyer, and a provider's own earnings and duties, by session."""
    ids, actor = [each.view.id for each in sessions], context.actor
    binding = select(Order.session_id).where(Order.session_id.in_(ids), Order.ends > context.now())
    binding = binding.where(Order.provider_id == actor.id, Order.state.in_(BINDING))
    return {
        "verdicts": {each.view.id: own for each in sessions if (own := verdict_now(each))},
        "earnings": _earnings(context, ids) if actor.role == "fsp" else {},
        "to_deliver": set(context.db.scalars(binding)),
    }


def _earnings(context: Context, session_ids: list[str]) -> dict[str, float]:
    """Sum a provider's awards, and what a TSO has activated of its offers."""
    is_own = Offer.provider_id == context.actor.id
    own = select(Offer.id).where(Offer.session_id.in_(session_ids), is_own)
    awarded = select(Award.session_id, func.sum(Award.payment_cents)).join(Offer)
    awarded = awarded.where(Award.session_id.in_(session_ids), is_own)
    earnings = defaultdict[str, float](float)
    for session_id, cents in context.db.execute(awarded.group_by(Award.session_id)):
        earnings[session_id] += int(cents) / 100
    activated = select(ForwardedPool).where(ForwardedPool.session_id.in_(session_ids))
    pools = context.db.scalars(activated.where(ForwardedPool.activated_at.is_not(None))).all()
    offers = set(context.db.scalars(own)) if pools else set()
    for pool in pools:
        earnings[pool.session_id] += sum(a.payment for a in pool.activations if a.offer in offers)
    return dict(earnings)
