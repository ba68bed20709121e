"""A session's address, which shows each role what matters now, and the steps of its life."""

from functools import partial

from fastapi import APIRouter, Response

from app.context import Context
from app.http.parameters import PathId, RunQuery
from app.sessions import access, lifecycle
from app.sessions.schemas import Cancellation
from app.web.headings import Heading
from app.web.pages.bidding import show_bidding
from app.web.pages.needs import show_needs
from app.web.pages.result import show_result
from app.web.pages.session_settings import show_settings
from app.web.visit import SignedIn

router = APIRouter(prefix="/sessions/{session_id}")


@router.get("")
def show_session(visit: SignedIn, session_id: PathId, run: RunQuery = None) -> Response:
    """Show a provider its bids and awards, and a buyer the result once there is one."""
    if visit.actor.role == "fsp":
        return show_bidding(visit, session_id)
    with visit.reading() as context:
        has_result = access.get(context, session_id).has_result
    return (
        show_result(visit, session_id, run) if has_result or run else show_needs(visit, session_id)
    )


@router.get("/state")
def show_state(visit: SignedIn, session_id: PathId) -> Response:
    """Show no more than the state, which is all that an open page needs to ask for again."""
    with visit.reading() as context:
        return visit.page("session.html", session=Heading.of(context, session_id))


@router.post("/close")
def close_gate(visit: SignedIn, session_id: PathId) -> Response:
    """Close the gate early."""

    def act(context: Context) -> Response:
        lifecycle.close_early(context, session_id)
        return visit.done(f"/sessions/{session_id}", "The gate is closed.")

    return visit.submit(act, partial(show_session, session_id=session_id))


@router.post("/retry")
def retry_clearing(visit: SignedIn, session_id: PathId) -> Response:
    """Clear a failed session again."""

    def act(context: Context) -> Response:
        lifecycle.retry(context, session_id)
        return visit.done(f"/sessions/{session_id}", "The session is being cleared again.")

    return visit.submit(act, partial(show_session, session_id=session_id))


@router.post("/cancel")
def cancel_session(visit: SignedIn, session_id: PathId) -> Response:
    """End a session with no awards."""

    def act(context: Context) -> Response:
        why = visit.form.build(Cancellation, reason=visit.form.text("reason"))
        lifecycle.cancel(context, session_id, why.reason)
        return visit.done(f"/sessions/{session_id}", "The session is cancelled.")

    return visit.submit(act, partial(show_settings, session_id=session_id))
