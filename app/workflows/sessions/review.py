"""Decide on a result that is held: publish it, or clear again with offers excluded or pinned."""

from collections.abc import Sequence

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError
from app.market.offers.models import Offer
from app.market.results.models import latest_clearing
from app.market.sessions import access
from app.market.sessions.access import require_state
from app.market.sessions.models import MarketSession
from app.market.sessions.revisions import Revision
from app.market.sessions.series import listed
from app.workflows.clearing import publication, revisions
from app.workflows.clearing.start import start_after_commit


def publish_held(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Publish a result that was held for review."""
    session = _reviewed(context, session_id, run)
    if session.state != "published":
        require_state(session, "cleared", to_be="published")
        publication.publish(context, session)
    return session


def clear_again(
    context: Context, session_id: str, revision: Revision, run: int | None
) -> MarketSession:
    """Set a held result aside, and clear again with offers excluded or pinned."""
    session = _reviewed(context, session_id, run)
    require_state(session, "cleared", to_be="cleared again")
    offered = _offered(context, session, revision)
    session.revision = revisions.as_stored(context, session, revision, offered, None)
    session.state, session.reason = "closed", None
    start_after_commit(context, session)
    return session


def _reviewed(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Lock a session for a decision on the run that the reviewer saw, if they name it."""
    session = access.as_host(context, session_id, lock_it=True)
    latest = latest_clearing(context.db, session.id)
    if run is not None and latest and latest.number != run:
        raise ConflictError(
            f"The latest run is {latest.number}, not {run}. Look at that one first."
        )
    return session


def _offered(
    context: Context, session: MarketSession, revision: Revision
) -> dict[str, Sequence[float]]:
    active = select(Offer).filter_by(session_id=session.id, status="active")
    named, periods = active.where(Offer.id.in_(revision.offers)), session.terms.periods
    return {o.id: listed(o.terms_json["quantity"], periods) for o in context.db.scalars(named)}
