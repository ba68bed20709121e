"""Cancel a session, or retry one that has failed."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError
from app.core.locks import lock_settlement
from app.market.jobs import queue
from app.market.orders.models import Order
from app.market.sessions import access
from app.market.sessions.access import require_state
from app.market.sessions.events import announce, everyone_in
from app.market.sessions.models import MarketSession
from app.workflows.clearing.start import start_after_commit
from app.workflows.peers import windows
from app.workflows.sessions.gates import end_trading


def cancel(context: Context, session_id: str, reason: str) -> MarketSession:
    """End a session with no more awards. Offers that are sealed stay so.

    A trade is firm, so a continuous session that has made one ends as published. A window
    between peers lifts its limit, and so voids the trades of the periods that have not begun.
    """
    if is_window := access.as_host(context, session_id).trading == "peer_to_peer":
        lock_settlement(context, shared=True)
    session = access.as_host(context, session_id, lock_it=True)
    if is_window and session.state != "cancelled":
        windows.call_off(context, session, reason)
    elif session.state == "published":
        raise ConflictError("A published result is binding, so the session cannot be cancelled.")
    has_traded = select(Order.id).filter_by(session_id=session.id).limit(1)
    if session.trading == "continuous" and context.db.scalar(has_traded):
        session.reason, what = reason, f"it is cancelled, but its trades stand. {reason}"
        announce(context, session, everyone_in(context, session), "session.cancelled", what)
        end_trading(context, session, min(context.now(), session.gate_closes or context.now()))
    elif session.state != "cancelled":
        session.state, session.reason = "cancelled", reason
        queue.cancel_jobs(context, session.id)
        told = everyone_in(context, session)
        announce(context, session, told, "session.cancelled", f"it is cancelled. {reason}")
    return session


def retry(context: Context, session_id: str) -> MarketSession:
    """Clear a failed session again, from a newly frozen case."""
    session = access.as_host(context, session_id, lock_it=True)
    require_state(session, "failed", to_be="retried")
    session.state, session.reason = "closed", None
    start_after_commit(context, session)
    return session
