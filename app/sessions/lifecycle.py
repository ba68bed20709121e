"""A session's steps: scheduled, open, closed, clearing, cleared, published.

Where several locks are needed, the buyers' come before the session's.
"""

from collections.abc import Iterator
from datetime import datetime

import structlog
from sqlalchemy import ColumnElement, select
from sqlalchemy.exc import OperationalError

from app.assets import points
from app.context import Context, Platform
from app.contracts import entry as contracts
from app.errors import ConflictError
from app.events.feed import announce, everyone_in
from app.jobs import queue
from app.outlook import changes
from app.pools import service as pools
from app.results import awards, review
from app.results.freeze import bidding_assets, freeze
from app.results.models import latest_clearing
from app.results.schemas import Revision
from app.sessions import access
from app.sessions.models import MarketSession, SessionState

_log = structlog.get_logger()


def follow_clock(context: Context, session_id: str) -> None:
    """Open or close a gate whose time has come. It is safe to call twice."""
    session, now = access.locked(context, session_id), context.now()
    if session.state == "scheduled" and session.gate_opens <= now:
        session.state = "open"
    if session.state == "open" and session.gate_closes and session.gate_closes <= now:
        _close(context, session, session.gate_closes)


def close_early(context: Context, session_id: str) -> MarketSession:
    """Close the gate on the operator's word. A gate that has closed stays as it is."""
    context.actor.require("operator")
    follow_clock(context, session_id)
    session = access.get(context, session_id)
    if session.closed_at is None:
        _require_state(session, "closed", "scheduled", "open")
        _close(context, session, context.now())
        _clear_after_commit(context, session)
    return session


def cancel(context: Context, session_id: str, reason: str) -> MarketSession:
    """End a session with no awards. Offers that are sealed stay so."""
    session = access.as_host(context, session_id, lock_it=True)
    if session.state == "published":
        raise ConflictError("A published result is binding, so the session cannot be cancelled.")
    if session.state != "cancelled":
        session.state, session.reason = "cancelled", reason
        queue.cancel_jobs(context, session.id)
        announce(
            context,
            session,
            everyone_in(context, session),
            "session.cancelled",
            f"it is cancelled. {reason}",
        )
    return session


def retry(context: Context, session_id: str) -> MarketSession:
    """Clear a failed session again, from a newly frozen case."""
    session = access.as_host(context, session_id, lock_it=True)
    _require_state(session, "retried", "failed")
    session.state, session.reason = "closed", None
    _clear_after_commit(context, session)
    return session


def clear_again(
    context: Context, session_id: str, revision: Revision, run: int | None
) -> MarketSession:
    """Set a held result aside, and clear again with offers excluded or pinned."""
    session = _reviewed(context, session_id, run)
    _require_state(session, "cleared again", "cleared")
    session.revision = review.settle(context, session, revision).model_dump(mode="json")
    session.state, session.reason = "closed", None
    _clear_after_commit(context, session)
    return session


def publish_held(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Publish a result that was held for review."""
    session = _reviewed(context, session_id, run)
    if session.state != "published":
        _require_state(session, "published", "cleared")
        awards.publish(context, session)
    return session


def start_clearing(platform: Platform, session_id: str) -> None:
    """Freeze a closed session's case and queue its job, unless it must wait for another."""
    try:
        with platform.writing() as context:
            _start_clearing(context, session_id)
    except OperationalError:
        raise  # The database is away, and the next tick tries again.
    except Exception as error:  # It would fail the same way at every tick.
        _log.exception("freezing failed", session=session_id)
        cause = f"It could not be frozen: {type(error).__name__}; see the log."
        if isinstance(error, ValueError):
            cause = f"The case is not valid: {error}"
        with platform.writing() as context:
            if (session := access.locked(context, session_id)).state == "closed":
                queue.fail_session(context, session, cause)


def _start_clearing(context: Context, session_id: str) -> None:
    access.lock_buyers(context, access.get(context, session_id))
    session = access.locked(context, session_id)
    if session.state != "closed":
        return
    if earlier := _in_the_way(context, session):
        is_known = session.is_joint or session.dso_id in earlier.buyer_ids
        name = f"{earlier.name} ({earlier.id})" if is_known else "another buyer's session"
        session.reason = f"It overlaps {name}, and waits until that is published."
        return
    changes.forget(context, session.id)
    session.state, session.reason = "clearing", None
    queue.enqueue(context, freeze(context, session))
    for other in _sharing(context, session, MarketSession.forward_to_id.is_not(None)):
        pools.lapse(context, other, session)


def _close(context: Context, session: MarketSession, at: datetime) -> None:
    contracts.enter_all(context, session)  # One may have been awarded as the session was created.
    contracts.note_outages(context, session)
    session.state, session.closed_at = "closed", at
    announce(context, session, everyone_in(context, session), "gate.closed", "the gate has closed.")


def _reviewed(context: Context, session_id: str, run: int | None) -> MarketSession:
    """Lock a session for a decision on the run that the reviewer saw, if they name it."""
    session = access.as_host(context, session_id, lock_it=True)
    latest = latest_clearing(context.db, session.id)
    if run is not None and latest and latest.number != run:
        raise ConflictError(
            f"The latest run is {latest.number}, not {run}. Look at that one first."
        )
    return session


def _clear_after_commit(context: Context, session: MarketSession) -> None:
    """Spare the wait for the next tick, which does the same if this fails."""

    def start() -> None:
        try:
            start_clearing(context.platform, session.id)
        except Exception:
            _log.exception("left for the next tick", session=session.id)

    context.after_commit.append(start)


def _require_state(session: MarketSession, action: str, *states: SessionState) -> None:
    if session.state not in states:
        allowed = " or ".join(states)
        raise ConflictError(
            f"The session is {session.state}, and must be {allowed} to be {action}."
        )


def _in_the_way(context: Context, session: MarketSession) -> MarketSession | None:
    """Return an unpublished session that is ahead of this one on a grid or an asset."""
    unpublished = MarketSession.state.in_(["closed", "clearing", "cleared"])
    for other in _sharing(context, session, unpublished):
        if other.state != "closed" or (other.closed_at, other.id) < (session.closed_at, session.id):
            return other
    return None


def _sharing(
    context: Context, session: MarketSession, wanted: ColumnElement[bool]
) -> Iterator[MarketSession]:
    """Yield the real sessions that could touch the same grid or asset at the same time."""
    overlapping = select(MarketSession).where(
        access.bought_in_by(points.buyers_around(context, session.buyer_ids)),
        wanted,
        MarketSession.id != session.id,
        ~MarketSession.sandbox,
        MarketSession.delivery_starts < session.delivery_ends,
        MarketSession.delivery_ends > session.delivery_starts,
    )
    others = [] if session.sandbox else context.db.scalars(overlapping).all()
    others = [other for other in others if other.is_long_term == session.is_long_term]
    own = _footprint(context, session) if others else set()
    return (other for other in others if own & _footprint(context, other))


def _footprint(context: Context, session: MarketSession) -> set[str | None]:
    """Return the ids of the metering points and grids that a session's awards could touch."""
    assets = (twin for asset in bidding_assets(context, session) for twin in asset.twins)
    ids = {each for asset in assets for each in (asset.point_id, *asset.placements)}
    return {*ids, session.grid_id} - {None}
