"""A continuous session as its buyer sees it, and opening one for a published session."""

from collections import defaultdict
from functools import partial

from fastapi import APIRouter, Response

from app.core.context import Context
from app.core.errors import NotFoundError
from app.core.http.parameters import PathId, QueryId
from app.core.schemas import Paging
from app.delivery.outlook import findings
from app.market.matches import service as matches
from app.market.requests import service as requests
from app.market.requests.models import FlexRequest
from app.market.requests.needs import still_needed
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.schemas import FollowingSession
from app.market.trades import book
from app.market.trades.routes import PeriodQuery
from app.web.pages.market.offers.resting_rows import trade_rows
from app.web.pages.market.trading.proposal_rows import proposal_rows
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import PAGE_LENGTH, Row
from app.web.shared.names import Names
from app.web.shared.page_request import SignedIn
from app.workflows.sessions import intraday

router = APIRouter(prefix="/sessions/{session_id}")


@router.get("/trading")
def show_trading(
    page: SignedIn,
    session_id: PathId,
    request: QueryId = None,
    period: PeriodQuery = None,
    cursor: QueryId = None,
) -> Response:
    """Show what is still needed, the book for one need and period, and the trades."""
    with page.reading() as context:
        stored = access.get_as_buyer(context, session_id)
        if stored.trading != "continuous":
            raise NotFoundError("continuous session")
        session, names = SessionHeading(context, stored), Names(context)
        published = requests.standing(context, session_id).filter_by(status="published")
        needs = {each.id: each for each in context.db.scalars(published)}
        # A page that stays open outlives the need or the period that its address names.
        request = request if request in needs else None
        period = period if period in range(session.closed, session.view.periods) else None
        resting = book.of_session(context, session_id, request, period, Paging(cursor, PAGE_LENGTH))
        entries = [
            dict(each) | {"asset": names.asset(each.asset), "provider": names.party(each.provider)}
            for each in resting.items
        ]
        trades, proposal = trade_rows(context, session), matches.proposal_of(context, stored)
        proposed = proposal_rows(context, session, proposal) if proposal else []
        latest = matches.latest_of(context, stored)
        periods = _period_rows(context, stored, list(needs.values()), trades)
        labels = {name: _label(each) for name, each in needs.items()}
    url, hours = f"{session.url}/trading", session.view.period_minutes / 60
    listed = [row for row in periods if row["unmet"] or row["bought"]]
    return page.render(
        "market/trading.html",
        session=session,
        book=resting,
        entries=entries,
        needs=labels,
        needed=sum(row["unmet"] for row in periods if row["is_open"]) * hours,
        missed=sum(row["unmet"] for row in periods if not row["is_open"]) * hours,
        periods=page.listing("periods", session.timed(listed), url),
        trades=page.listing("trades", trades, url),
        traded=trades,
        latest=latest,
        proposal=proposal,
        proposed=page.listing("proposed", (row for row in proposed if row["quantities"]), url),
    )


@router.get("/intraday")
def show_intraday(page: SignedIn, session_id: PathId) -> Response:
    """Show the form that opens intraday trading for a published session."""
    with page.reading() as context:
        session = SessionHeading(context, access.as_host(context, session_id))
    return page.render("market/intraday.html", session=session)


@router.post("/intraday")
def open_intraday(page: SignedIn, session_id: PathId) -> Response:
    """Create the continuous session that follows a published one."""
    with page.writing(or_show=partial(show_intraday, session_id=session_id)) as context:
        form = page.form
        with context.reading_ahead() as ahead:
            zone = access.as_host(ahead, session_id).zone
        new = form.build(
            FollowingSession,
            follows=session_id,
            mode=form.text("mode"),
            closes_minutes_before=form.whole("closes_minutes_before"),
            gate_opens=form.local_time("gate_opens", zone) or context.now(),
        )
        created = intraday.follow(context, new)
        return page.done(f"/sessions/{created.id}", "Intraday trading is set up.")


def _period_rows(
    context: Context, session: MarketSession, needs: list[FlexRequest], trades: list[Row]
) -> list[Row]:
    """Describe each period, the open ones first."""
    count, closed = session.terms.periods, session.closed_periods(context.now())
    unmet = {need: still_needed(need, closed).quantity for need in needs}
    missed = defaultdict[int, float](float)
    found = findings.part_of(context, session, findings.latest(context, session), context.actor.id)
    for shortfall in found.shortfalls:
        missed[shortfall.period] += shortfall.quantity * (shortfall.period < closed)
    bought, paid = defaultdict[int, float](float), defaultdict[int, float](float)
    for trade in trades:
        for each in trade["periods"]:
            bought[each.period] += each.quantity * (trade["product"] == "active_power")
            paid[each.period] += each.payment
    rows: list[Row] = []
    for period in (*range(closed, count), *reversed(range(closed))):
        short = sorted((n for n in needs if unmet[n][period]), key=lambda n: -unmet[n][period])
        rows.append(
            {
                "period": period,
                "is_open": period >= closed,
                "closes": session.closing_of(period),
                "unmet": sum(unmet[need][period] for need in short) + missed[period],
                "request": short[0].id if short else None,
                "need": _label(short[0]) if short else None,
                "others": len(short) - 1,
                "bought": bought[period],
                "payment": paid[period],
            }
        )
    return rows


def _label(request: FlexRequest) -> str:
    terms = request.terms_json
    return str(request.reference or request.element_name or terms["element"] or terms["point"])
