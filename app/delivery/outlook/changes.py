"""Record which sessions a change of orders affects, so that workers renew their outlooks."""

from collections.abc import Collection

from sqlalchemy import ColumnElement, delete, func, select, update

from app.core.context import Context
from app.core.database import among, insert_many
from app.delivery.outlook.models import OutlookChange
from app.market.orders.models import Dispatch, Order
from app.market.pools.models import ForwardedPool
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset


def after_issue(context: Context, orders: Collection[Order], *, is_validated: bool) -> None:
    """Record new orders. Their own session is left out if its result `is_validated` with them."""
    affected = _affected(context, among(Dispatch.order_id, (order.id for order in orders)))
    _note(context, affected - {order.session_id for order in orders if is_validated})


def after_ending(context: Context, orders: Collection[Order]) -> None:
    """Record that orders are declined or released. Pools that were validated with them lapse."""
    affected = _affected(context, among(Dispatch.order_id, (order.id for order in orders)))
    _note(context, affected)
    on_a_grid = select(MarketSession.id).where(
        among(MarketSession.id, affected), MarketSession.grid_version_id.is_not(None)
    )
    standing = update(ForwardedPool).filter_by(activated_at=None, lapsed_at=None)
    standing = standing.where(
        ForwardedPool.session_id.in_(on_a_grid),
        ForwardedPool.starts < max(order.ends for order in orders),
        ForwardedPool.ends > min(order.starts for order in orders),
    )
    context.db.execute(standing.values(lapsed_at=context.now()))


def after_move(context: Context, asset: Asset) -> None:
    """Record that an asset has a new bus or new impact factors, so its orders act elsewhere."""
    own = among(Dispatch.asset_id, (registration.id for registration in asset.registrations))
    _note(context, _affected(context, own & (Dispatch.ends > context.now())))


def forget(context: Context, session_id: str) -> None:
    """Drop a session's changes, as its case is about to be frozen with all of them."""
    context.db.execute(delete(OutlookChange).filter_by(session_id=session_id))


def is_pending(context: Context, session_id: str) -> bool:
    """Return whether a session has a change that its outlook does not show yet."""
    pending = select(OutlookChange).filter_by(session_id=session_id)
    return bool(context.db.scalar(select(pending.exists())))


def _note(context: Context, sessions: Collection[str]) -> None:
    insert_many(context.db, OutlookChange, [{"session_id": each} for each in sorted(sessions)])


def _affected(context: Context, steps: ColumnElement[bool]) -> set[str]:
    """Return the sessions of some dispatch steps, and the real ones that share grid and time."""
    group = (Dispatch.session_id, Order.sandbox, Dispatch.asset_id)
    query = select(*group, func.min(Dispatch.starts), func.max(Dispatch.ends))
    query = query.join(Order, Order.id == Dispatch.order_id).where(steps).group_by(*group)
    rows = context.db.execute(query).all()
    affected = {row[0] for row in rows}
    if real := [row for row in rows if not row[1]]:
        assets = points.load(context, {row[2] for row in real}).values()
        registrations = [registration for asset in assets for registration in asset.registrations]
        grids = {None, *(grid_id for each in registrations for grid_id in each.placements)}
        starts, ends = min(row[3] for row in real), max(row[4] for row in real)
        overlapping = select(MarketSession).where(
            access.bought_in_by(list({registration.dso_id for registration in registrations})),
            ~MarketSession.sandbox,
            MarketSession.state != "cancelled",
            access.delivers_during(max(starts, context.now()), ends),
        )
        sessions = context.db.scalars(overlapping)
        affected |= {s.id for s in sessions if s.grid_id in grids and not s.is_long_term}
    return affected
