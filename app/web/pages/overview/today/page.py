"""The page for today, and the forms on it."""

from functools import partial
from urllib.parse import urlencode

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId
from app.delivery.outlook.schemas import SurplusRelease
from app.market.matches.schemas import NewTopUp
from app.market.offers import service as offers
from app.market.offers.schemas import OfferChange
from app.market.sessions import access
from app.web.pages.overview.today import words
from app.web.pages.overview.today.chart import Chart
from app.web.pages.overview.today.rows import Tables
from app.web.shared.names import Names
from app.web.shared.page_request import PageRequest, SignedIn
from app.web.shared.wording import clock, count, interval, money
from app.workflows.orders import answers, surplus
from app.workflows.today import service
from app.workflows.today.routes import DayQuery, GridQuery
from app.workflows.trading import top_ups

router = APIRouter(prefix="/today")


@router.get("")
def show_today(page: SignedIn, grid: GridQuery = None, day: DayQuery = None) -> Response:
    """Show the next 24 hours. If nothing is delivered in them, show the next day that has some."""
    with page.reading() as context:
        today = service.get(context, grid, day)
        skipped = today.next_day if day is None else None
        if skipped:
            today = service.get(context, grid, skipped)
        room, zone, shown_day = today.control_room, today.zone, day or skipped
        span = partial(interval, zone=zone, on=shown_day or today.now.astimezone(zone).date())
        tables = Tables(page, Names(context), today, span)
        chosen = {"grid": room and room.grid, "day": day}
        common = {
            "today": today,
            "span": span,
            "day": shown_day,
            "skipped": skipped,
            "query": urlencode({name: value for name, value in chosen.items() if value}),
            "orders": tables.orders(),
            "tallies": tables.tallies(),
        }
        if today.trader:
            own = tables.of_trader(today.trader)
            return page.render("overview/today_trader.html", **common, **own)
        assert room, "whoever does not trade runs a grid"
        return page.render(
            "overview/today_control_room.html",
            **common,
            **tables.of_control_room(room),
            room=room,
            chart=Chart(today, room, zone),
            verdict=words.verdict_of(today, room, span),
            remarks=words.remarks(room),
            standings=words.STANDINGS,
            outcome_of=words.outcome_of,
        )


@router.post("/top-up")
def top_up(page: SignedIn, grid: GridQuery = None, day: DayQuery = None) -> Response:
    """Top up the sessions that the page named."""
    with page.writing(or_show=partial(show_today, grid=grid, day=day)) as context:
        new = page.form.build(NewTopUp, budget=page.form.number("budget"))
        for session_id in sorted(set(page.form.raw("sessions").split())):
            top_ups.request(context, session_id, new)
        return _back(page, "The top-up is asked for. What it buys appears under Top up.")


@router.post("/release")
def release(page: SignedIn, grid: GridQuery = None, day: DayQuery = None) -> Response:
    """Release a session's surplus orders, unless its outlook has changed since they were shown."""
    with page.writing(or_show=partial(show_today, grid=grid, day=day)) as context:
        form = page.form
        how = SurplusRelease(reason="It is no longer needed.")
        done = surplus.release_surplus(
            context, form.raw("session"), how, form.whole("version") or 0
        )
        saved = money(done.saving, access.get(context, form.raw("session")).terms.currency)
        what = f"Released {count(len(done.items), 'order')}, which saves {saved}."
        return _back(page, f"{what} The providers have been told.")


@router.post("/acknowledge")
def acknowledge(page: SignedIn, day: DayQuery = None) -> Response:
    """Acknowledge the orders that the page showed."""
    with page.writing(or_show=partial(show_today, day=day)) as context:
        ids = sorted(set(page.form.raw("ids").split()))
        for order_id in ids:
            answers.acknowledge(context, order_id)
        return _back(page, f"Acknowledged {count(len(ids), 'order')}.")


@router.post("/offers/{offer_id}")
def amend_offer(page: SignedIn, offer_id: PathId, day: DayQuery = None) -> Response:
    """Change a resting offer's quantity and price."""
    with page.writing(or_show=partial(show_today, day=day)) as context:
        form = page.form
        change = form.build(
            OfferChange, quantity=form.series("quantity"), price=form.series("price")
        )
        offers.amend(context, offer_id, change, form.whole("version"))
        return _back(page, "Your offer is amended.")


@router.post("/offers/{offer_id}/withdraw")
def withdraw_offer(page: SignedIn, offer_id: PathId, day: DayQuery = None) -> Response:
    """Take back what is unsold of an offer."""
    with page.writing(or_show=partial(show_today, day=day)) as context:
        offers.withdraw(context, offer_id, None)
        return _back(page, "What was unsold of your offer is withdrawn.")


def _back(page: PageRequest, notice: str) -> Response:
    """Return to the page. It stays open for hours, so the notice says when that was."""
    notice = f"{clock(page.platform.now().astimezone(page.zone))}: {notice}"
    return page.done(f"/today?{page.request.url.query}".rstrip("?"), notice)
