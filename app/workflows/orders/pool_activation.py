"""A TSO activates a pool, which becomes orders for the offers in it."""

from sqlalchemy import select

from app.core.context import Context
from app.core.errors import ConflictError, NotFoundError
from app.core.locks import lock_orders
from app.market.pools.models import ForwardedPool
from app.market.pools.schemas import PoolView
from app.market.pools.service import in_time, state_of, view, visible
from app.market.results.models import latest_clearing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.restrictions import restrictions_on
from app.register.participants.service import require_in_good_standing
from app.workflows.orders.issue import issue_orders
from flexclear.clearing.coordination.pools import split_back
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_MW, per_period
from flexclear.model.money import exact, to_cents
from flexclear.model.result import Activation, PoolMember


def activate(context: Context, pool_id: str, quantity: float | None) -> PoolView:
    """Activate a pool, by issuing orders for its offers, the cheapest first."""
    context.actor.require("tso")
    require_in_good_standing(context)
    own = visible(context).where(
        ForwardedPool.id == pool_id, MarketSession.forward_to_id == context.actor.id
    )
    if (pool := context.db.scalar(own)) is None:
        raise NotFoundError("pool")
    access.lock_buyers(context, session := pool.session)
    lock_orders(context)
    context.db.refresh(pool)
    _require_offered(context, pool)
    wanted = round(quantity or pool.quantity, 6)
    if wanted > pool.quantity:
        raise InputError.at("quantity", f"the pool has {pool.quantity:g} MW; activate no more")
    clearing = latest_clearing(context.db, session.id)
    case = unzip_case(clearing.case if clearing else b"")
    timely = in_time(context, pool)
    members = _still_free(context, pool, timely, case)
    if (parts := split_back(members, wanted)) is None:
        free = sum(member.quantity for member in members)
        cause = "its offers cannot be divided so"
        if free < wanted and len(members) < len(timely):
            cause = f"its DSO has since barred all but {free:g} MW"
        elif free < wanted:
            cause = f"only {free:g} MW of it can still be ordered with their notice"
        raise InputError.at("quantity", f"{cause}; choose another quantity")
    prices = {member.offer: member.price for member in members}
    minutes = case.session.period_minutes
    pool.activated_at = context.now()
    pool.activations_json = [
        Activation(
            offer=name,
            period=pool.period,
            quantity=size,
            price=prices[name],
            payment=float(to_cents(exact(size) * exact(prices[name]) * minutes / 60)),
        ).model_dump()
        for name, size in parts.items()
    ]
    issue_orders(context, session, case, "tso_activation", pool.activations)
    return view(context, pool)


def _require_offered(context: Context, pool: ForwardedPool) -> None:
    if (state := state_of(context, pool)) != "offered":
        raise ConflictError(f"This pool is {state}. Only one that is offered can be activated.")
    opposed = select(ForwardedPool.id).filter_by(session_id=pool.session_id, period=pool.period)
    opposed = opposed.where(
        ForwardedPool.direction != pool.direction, ForwardedPool.activated_at.is_not(None)
    )
    if other := context.db.scalar(opposed.limit(1)):
        raise ConflictError(f"{other} is activated the other way in this period.")


def _still_free(
    context: Context, pool: ForwardedPool, members: list[PoolMember], case: Case
) -> list[PoolMember]:
    """Leave out the offers whose assets were suspended or capped further after the clearing."""
    shares, bound = {each.id: each.shares for each in case.offers}, f"max_{pool.direction}"
    assets = points.load(context, {asset for member in members for asset in shares[member.offer]})
    frozen = {asset.id: getattr(asset.cap, bound, None) for asset in case.assets}
    limits = restrictions_on(context, assets.values(), pool.starts, sandbox=pool.session.sandbox)
    barred = {asset.id for asset in assets.values() if not asset.may_bid}
    for asset_id, restrictions in limits.items():
        then = per_period(frozen[asset_id] or MAX_MW, pool.period + 1)[pool.period]
        touching = (each for each in restrictions if each.touches(pool.starts, pool.ends))
        if any(each.bounds.get(bound, MAX_MW) < then for each in touching):
            barred.add(asset_id)
    return [member for member in members if barred.isdisjoint(shares[member.offer])]
