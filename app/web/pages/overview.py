"""The first page, and the list of all sessions."""

from fastapi import APIRouter, Response
from sqlalchemy import func, or_, select

from app.context import Context
from app.http.parameters import QueryId
from app.offers.models import Offer
from app.results.models import Award
from app.schemas import Paging
from app.sessions import access
from app.sessions.models import MarketSession
from app.web.attention import needing_attention
from app.web.headings import Heading
from app.web.verdict import Verdict, verdict_of
from app.web.visit import SignedIn

router = APIRouter()

_GROUPS = {
    "Open for offers": ("open",),
    "Clearing or in review": ("closed", "clearing", "cleared", "failed"),
    "Scheduled": ("scheduled",),
}
_RECENT = 8


@router.get("/")
def show_overview(visit: SignedIn) -> Response:
    """Show what needs a person, then the coming deliveries, then the sessions by state."""
    with visit.reading() as context:
        visible = select(MarketSession).where(access.is_visible(context))
        to_deliver = (
            (MarketSession.state == "published")
            & (MarketSession.delivery_ends > context.now())
            & ~MarketSession.sandbox
        )
        unfinished = MarketSession.state.not_in(["published", "cancelled"])
        query = visible.where(or_(unfinished, to_deliver)).order_by(MarketSession.delivery_starts)
        live = [Heading(context, each) for each in context.db.scalars(query)]
        query = visible.where(~unfinished, ~to_deliver).order_by(MarketSession.id.desc())
        recent = [Heading(context, each) for each in context.db.scalars(query.limit(_RECENT))]
        groups = {
            title: [each for each in live if each.view.state in states]
            for title, states in _GROUPS.items()
        }
        return visit.page(
            "overview.html",
            attention=needing_attention(context, live),
            coming=[each for each in live if each.view.state == "published"],
            groups=groups | {"Recently ended": recent},
            **_outcomes(context, live + recent),
        )


@router.get("/sessions")
def show_sessions(visit: SignedIn, cursor: QueryId = None) -> Response:
    """List all sessions, newest first."""
    with visit.reading() as context:
        query = select(MarketSession).where(access.is_visible(context))
        page = Paging(cursor, 25, newest_first=True).fetch(
            context.db, query, MarketSession.id, lambda each: Heading(context, each)
        )
        return visit.page("sessions.html", page=page, **_outcomes(context, page.items))


def _outcomes(context: Context, sessions: list[Heading]) -> dict[str, object]:
    """Return the verdicts for a buyer, and a provider's own earnings, both by session."""
    verdicts: dict[str, Verdict] = {
        each.view.id: verdict_of(
            each.view.buyer.indicators, each.view.currency, whole=each.sees_all
        )
        for each in sessions
        if each.view.buyer and each.view.buyer.indicators
    }
    own = (
        select(Award.session_id, func.sum(Award.payment_cents))
        .join(Offer)
        .where(Award.session_id.in_([each.view.id for each in sessions]))
        .where(Offer.provider_id == context.actor.id)
        .group_by(Award.session_id)
    )
    earnings = {session: int(cents) / 100 for session, cents in context.db.execute(own)}
    return {"verdicts": verdicts, "earnings": earnings}
