"""Open and close a session's gate: when its time comes, or early on request."""

from datetime import datetime

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ForbiddenError
from app.market.contracts import entry as contracts
from app.market.matches.changes import request_match
from app.market.sessions import access
from app.market.sessions.access import require_state
from app.market.sessions.events import announce, everyone_in
from app.market.sessions.models import MarketSession
from app.workflows.clearing.start import start_after_commit


def follow_clock(context: Context, session_id: str) -> None:
    """Open or close a gate whose time has come. It is safe to call twice."""
    session, now = access.locked(context, session_id), context.now()
    if session.state == "scheduled" and session.gate_opens <= now:
        session.state = "open"
        request_match(context, session)
    if session.state == "open" and session.gate_closes and session.gate_closes <= now:
        _close(context, session, session.gate_closes)


def close_early(context: Context, session_id: str) -> MarketSession:
    """Close the gate now. A gate that has closed stays as it is.

    A real buyer may not, since it could shut out bidders who count on the time that it announced.
    """
    own = select(MarketSession.id).filter_by(id=session_id, dso_id=context.actor.id, sandbox=True)
    if context.actor.role != "operator" and not context.db.scalar(own):
        raise ForbiddenError("Only the operator closes a gate early, except in your own sandbox.")
    follow_clock(context, session_id)
    session = access.get(context, session_id)
    if session.closed_at is None:
        require_state(session, "scheduled", "open", to_be="closed")
        _close(context, session, context.now())
        if session.trading == "auction":
            start_after_commit(context, session)
    return session


def end_trading(context: Context, session: MarketSession, at: datetime) -> None:
    """End a locked session that is no auction. Its trades are its result."""
    if session.trading == "continuous":
        contracts.note_outages(context, session)
    session.state, session.closed_at, session.published_at = "published", at, context.now()
    told = everyone_in(context, session)
    announce(context, session, told, "gate.closed", "trading has ended.")
    announce(context, session, told, "result.published", "the result is published.")


def _close(context: Context, session: MarketSession, at: datetime) -> None:
    if session.trading != "auction":
        end_trading(context, session, at)
        return
    contracts.enter_all(context, session)  # One may have been awarded as the session was created.
    contracts.note_outages(context, session)
    session.state, session.closed_at = "closed", at
    announce(context, session, everyone_in(context, session), "gate.closed", "the gate has closed.")
