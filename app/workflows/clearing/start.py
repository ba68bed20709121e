"""Start a closed session's clearing, once no overlapping session is ahead of it."""

from collections.abc import Collection, Iterator

import structlog
from sqlalchemy import ColumnElement, select
from sqlalchemy.exc import OperationalError

from app.core.context import Context, Platform
from app.delivery.outlook import changes
from app.market.calendars.rolling.inheritance import Inheritance, is_rolling
from app.market.calendars.rolling.turns import take_turn
from app.market.jobs import queue
from app.market.pools import service as pools
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from app.workflows.clearing.freeze import bidding_assets, freeze

_log = structlog.get_logger()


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


def start_after_commit(context: Context, session: MarketSession) -> None:
    """Start the clearing right after the commit. If that fails, the next tick starts it."""

    def start() -> None:
        try:
            start_clearing(context.platform, session.id)
        except Exception:
            _log.exception("left for the next tick", session=session.id)

    context.after_commit.append(start)


def _start_clearing(context: Context, session_id: str) -> None:
    access.lock_buyers(context, access.get(context, session_id))
    session = access.locked(context, session_id)
    if session.state != "closed":
        return
    if earlier := _session_ahead(context, session):
        session.reason = why_it_waits(session, earlier)
        return
    if is_rolling(session):
        if not take_turn(context, session):
            return
        Inheritance(context, session).enter_unfinished()
    changes.forget(context, session.id)
    session.state, session.reason = "clearing", None
    queue.enqueue(context, session.id, clearing_id=freeze(context, session).id)
    for other in overlapping(context, session, MarketSession.forward_to_id.is_not(None)):
        pools.lapse(context, other, session.delivery_starts, session.delivery_ends)


def auction_under_way(
    context: Context, session: MarketSession, assets: Collection[Asset]
) -> MarketSession | None:
    """Return a frozen and unpublished auction that orders on these assets could upset.

    Under the buyers' locks, no other can be frozen until this commits.
    """
    is_frozen = MarketSession.state.in_(["clearing", "cleared"])
    return next(overlapping(context, session, is_frozen, assets), None)


def why_it_waits(session: MarketSession, earlier: MarketSession) -> str:
    """Tell a session's host which session is ahead, as far as it may know."""
    is_known = session.is_joint or session.dso_id in earlier.buyer_ids
    name = f"{earlier.name} ({earlier.id})" if is_known else "another buyer's session"
    return f"It overlaps {name}, and waits until that is published."


def _session_ahead(context: Context, session: MarketSession) -> MarketSession | None:
    """Return an overlapping session that must be published before this one, if there is one."""
    unpublished = MarketSession.state.in_(["closed", "clearing", "cleared"])
    for other in overlapping(context, session, unpublished & (MarketSession.trading == "auction")):
        if other.state != "closed" or (other.closed_at, other.id) < (session.closed_at, session.id):
            return other
    return None


def overlapping(
    context: Context,
    session: MarketSession,
    wanted: ColumnElement[bool],
    assets: Collection[Asset] | None = None,
) -> Iterator[MarketSession]:
    """Yield the real sessions that could touch the same grid or asset at the same time.

    Left out, the `assets` are those that bid in the session.
    """
    query = select(MarketSession).where(
        access.bought_in_by(points.buyers_sharing_points(context, session.buyer_ids)),
        wanted,
        MarketSession.id != session.id,
        ~MarketSession.sandbox,
        MarketSession.delivery_starts < session.delivery_ends,
        MarketSession.delivery_ends > session.delivery_starts,
    )
    others = [] if session.sandbox else context.db.scalars(query).all()
    others = [other for other in others if other.is_long_term == session.is_long_term]
    own = _footprint(context, session, assets) if others else set()
    return (other for other in others if own & _footprint(context, other))


def _footprint(
    context: Context, session: MarketSession, assets: Collection[Asset] | None = None
) -> set[str | None]:
    """Return the ids of the metering points and grids that a session's awards could touch."""
    assets = bidding_assets(context, session) if assets is None else assets
    registrations = (each for asset in assets for each in asset.registrations)
    ids = {each for asset in registrations for each in (asset.point_id, *asset.placements)}
    return {*ids, session.grid_id} - {None}
