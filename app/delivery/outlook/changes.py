"""Record which sessions a change affects, so that workers renew their outlooks."""

from collections.abc import Collection
from datetime import datetime

from sqlalchemy import ColumnElement, Select, delete, func, select, update

from app.core.context import Context
from app.core.database import among
from app.market.matches.changes import after_grid_change
from app.market.orders.models import Dispatch, Order
from app.market.orders.reliance import after_needs_change
from app.market.pools.models import ForwardedPool
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import OutlookChange, mark_outdated
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.grids.models import GridVersion


def after_issue(context: Context, orders: Collection[Order], *, is_validated: bool) -> None:
    """Record new orders. Their own session is left out if its result `is_validated` with them."""
    affected = affected_by(context, [order.id for order in orders])
    own = {order.session_id for order in orders}
    note(context, affected - own)
    mark_outdated(context, set() if is_validated else own)  # A match has counted its own orders.


def after_ending(context: Context, orders: Collection[Order]) -> None:
    """Record that orders are declined or released. Pools that were validated with them lapse."""
    affected = affected_by(context, [order.id for order in orders])
    note(context, affected)
    starts, ends = min(order.starts for order in orders), max(order.ends for order in orders)
    _lapse_pools(context, affected, starts, ends)


def after_move(context: Context, asset: Asset) -> None:
    """Record that an asset has a new place, phase or delivery, so its orders act otherwise."""
    own = among(Dispatch.asset_id, (registration.id for registration in asset.registrations))
    note(context, _affected(context, own & (Dispatch.ends > context.now())))


def after_news(context: Context, session: MarketSession) -> None:
    """Record a change of a session's forecast or grid. Pools that were validated before lapse."""
    note(context, [session.id])
    _lapse_pools(context, {session.id}, context.now(), session.delivery_ends)


def after_curtailment(context: Context, session: MarketSession, asset_ids: Collection[str]) -> None:
    """Record that some producers' allowances in a session have changed."""
    times = session.delivery_starts, session.delivery_ends
    others = set() if session.sandbox else _sharing(context, asset_ids, *times)
    note(context, {session.id, *others})
    _lapse_pools(context, others, *times)


def after_schedule(
    context: Context, session: MarketSession, starts: datetime, ends: datetime
) -> None:
    """Record for the other sessions on its grid that a session has set taps or shunts."""
    if not session.sandbox:
        others = _real_during(context, starts, ends).where(MarketSession.id != session.id)
        others = others.join(MarketSession.grid_version).where(
            GridVersion.grid_id == session.grid_id
        )
        note(context, {each.id for each in context.db.scalars(others) if not each.is_long_term})


def forget(context: Context, session_id: str) -> None:
    """Drop a session's changes, as its case is about to be frozen with all of them."""
    context.db.execute(delete(OutlookChange).filter_by(session_id=session_id))
    after_needs_change(context, context.db.get_one(MarketSession, session_id))


def is_pending(context: Context, session_id: str) -> bool:
    """Return whether a session has a change that its outlook does not show yet."""
    pending = select(OutlookChange).filter_by(session_id=session_id)
    return bool(context.db.scalar(select(pending.exists())))


def note(context: Context, sessions: Collection[str]) -> None:
    """Record that these sessions' outlooks, or before the gate their needs, are out of date."""
    mark_outdated(context, sessions)
    after_grid_change(context, sessions)


def affected_by(context: Context, orders: Collection[str]) -> set[str]:
    """Return the sessions on which these orders act, their own among them."""
    return _affected(context, among(Dispatch.order_id, orders))


def _lapse_pools(context: Context, affected: set[str], starts: datetime, ends: datetime) -> None:
    on_a_grid = select(MarketSession.id).where(
        among(MarketSession.id, affected), MarketSession.grid_version_id.is_not(None)
    )
    standing = update(ForwardedPool).filter_by(activated_at=None, lapsed_at=None)
    standing = standing.where(
        ForwardedPool.session_id.in_(on_a_grid),
        ForwardedPool.starts < ends,
        ForwardedPool.ends > starts,
    )
    context.db.execute(standing.values(lapsed_at=context.now()))


def _affected(context: Context, steps: ColumnElement[bool]) -> set[str]:
    """Return the sessions of some dispatch steps, and the real ones that share grid and time."""
    group = (Dispatch.session_id, Order.sandbox, Dispatch.asset_id)
    query = select(*group, func.min(Dispatch.starts), func.max(Dispatch.ends))
    query = query.join(Order, Order.id == Dispatch.order_id).where(steps).group_by(*group)
    rows = context.db.execute(query).all()
    affected = {row[0] for row in rows}
    if trials := {row[0] for row in rows if row[1]}:  # A sandbox counts for one that follows it.
        followers = select(MarketSession.id).where(among(MarketSession.follows_id, trials))
        affected.update(context.db.scalars(followers))
    if real := [row for row in rows if not row[1]]:
        starts, ends = min(row[3] for row in real), max(row[4] for row in real)
        affected |= _sharing(context, {row[2] for row in real}, starts, ends)
    return affected


def _sharing(
    context: Context, asset_ids: Collection[str], starts: datetime, ends: datetime
) -> set[str]:
    """Return the real sessions on which some assets act during a time interval."""
    assets = points.load(context, asset_ids).values()
    registrations = [registration for asset in assets for registration in asset.registrations]
    grids = {None, *(grid_id for each in registrations for grid_id in each.placements)}
    bought_in = access.bought_in_by(list({each.dso_id for each in registrations}))
    sessions = context.db.scalars(_real_during(context, starts, ends).where(bought_in))
    return {s.id for s in sessions if s.grid_id in grids and not s.is_long_term}


def _real_during(context: Context, starts: datetime, ends: datetime) -> Select[MarketSession]:
    """Select the real sessions that deliver during what is left of a time interval."""
    return select(MarketSession).where(
        ~MarketSession.sandbox,
        MarketSession.state != "cancelled",
        access.delivers_during(max(starts, context.now()), ends),
    )
