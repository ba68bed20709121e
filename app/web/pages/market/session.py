"""A session's main page, which depends on the role, and closing, retrying and cancelling it."""

from functools import partial

from fastapi import APIRouter, Response

from app.core.http.parameters import PathId, RunQuery
from app.market.matches.schemas import NewTopUp, TopUpBudget
from app.market.sessions import access
from app.market.sessions.schemas import Cancellation
from app.web.pages.market.offers.page import show_bidding
from app.web.pages.market.peers.trading import show_peer_trading
from app.web.pages.market.peers.window import show_window
from app.web.pages.market.requests import show_needs
from app.web.pages.market.results.page import show_result
from app.web.pages.market.settings.page import show_settings
from app.web.pages.market.trading.page import show_trading
from app.web.shared.headings import SessionHeading
from app.web.shared.page_request import SignedIn
from app.workflows.sessions import gates, lifecycle
from app.workflows.trading import top_ups

router = APIRouter(prefix="/sessions/{session_id}")


@router.get("")
def show_session(page: SignedIn, session_id: PathId, run: RunQuery = None) -> Response:
    """Show a provider its bids and awards, and a buyer the result once there is one."""
    with page.reading() as context:
        session = access.get(context, session_id)
        is_window = session.trading == "peer_to_peer"
        has_result, is_trading = session.has_result, session.trading == "continuous"
    if page.actor.role == "fsp":
        return (show_peer_trading if is_window else show_bidding)(page, session_id)
    if is_window and not run:
        return show_window(page, session_id)
    if is_trading and not run:
        return show_trading(page, session_id)
    return show_result(page, session_id, run) if has_result or run else show_needs(page, session_id)


@router.get("/state")
def show_state(page: SignedIn, session_id: PathId) -> Response:
    """Show only the session's state, which an open page polls."""
    with page.reading() as context:
        return page.render("market/session.html", session=SessionHeading.of(context, session_id))


@router.post("/close")
def close_gate(page: SignedIn, session_id: PathId) -> Response:
    """Close the gate early."""
    with page.writing(or_show=partial(show_session, session_id=session_id)) as context:
        gates.close_early(context, session_id)
        return page.done(f"/sessions/{session_id}", "The gate is closed.")


@router.post("/retry")
def retry_clearing(page: SignedIn, session_id: PathId) -> Response:
    """Clear a failed session again."""
    with page.writing(or_show=partial(show_session, session_id=session_id)) as context:
        lifecycle.retry(context, session_id)
        return page.done(f"/sessions/{session_id}", "The session is being cleared again.")


@router.post("/cancel")
def cancel_session(page: SignedIn, session_id: PathId) -> Response:
    """End a session with no awards."""
    with page.writing(or_show=partial(show_settings, session_id=session_id)) as context:
        why = page.form.build(Cancellation, reason=page.form.text("reason"))
        lifecycle.cancel(context, session_id, why.reason)
        return page.done(f"/sessions/{session_id}", "The session is cancelled.")


@router.post("/top-up")
def top_up(page: SignedIn, session_id: PathId) -> Response:
    """Buy what the outlook lacks."""
    with page.writing(or_show=partial(show_session, session_id=session_id)) as context:
        top_ups.request(
            context, session_id, page.form.build(NewTopUp, budget=page.form.number("budget"))
        )
        return page.done(f"/sessions/{session_id}", "The top-up has started.")


@router.post("/top-up-budget")
def set_top_up_budget(page: SignedIn, session_id: PathId) -> Response:
    """Let the session top up by itself, or stop that."""
    with page.writing(or_show=partial(show_session, session_id=session_id)) as context:
        new = page.form.build_exactly(TopUpBudget, {"budget": page.form.number("budget")})
        top_ups.set_budget(context, session_id, new)
        said = "Automatic top-ups are off." if new.budget is None else "The budget is set."
        return page.done(f"/sessions/{session_id}", said)
