"""Offer pools to a TSO, and split its activations back to the offers."""

from collections.abc import Iterable
from functools import partial

from sqlalchemy import Select, or_, select, update

from app.assets import points
from app.assets.restrictions import restrictions_on
from app.context import Context
from app.errors import ConflictError, NotFoundError
from app.ids import new_id
from app.orders.issue import issue_orders
from app.orders.release import lock_orders
from app.participants.models import Participant
from app.participants.service import require_in_good_standing
from app.pools.models import ForwardedPool
from app.pools.schemas import PoolState, PoolView
from app.results.models import latest_clearing
from app.schemas import Page, Paging
from app.sessions import access
from app.sessions.models import MarketSession
from flexclear.clearing.coordination.pools import split_back
from flexclear.formats.case_folder import unzip_case
from flexclear.model.case import Case
from flexclear.model.errors import InputError
from flexclear.model.fields import MAX_MW, per_period
from flexclear.model.money import exact, to_cents
from flexclear.model.result import Activation, Pool, PoolMember


def offer(context: Context, session: MarketSession, pools: Iterable[Pool]) -> None:
    """Store the pools of a result that is being published."""
    terms = session.terms
    context.db.add_all(
        ForwardedPool(
            id=new_id("pol"),
            session_id=session.id,
            starts=terms.start_of(pool.period),
            ends=terms.start_of(pool.period + 1),
            activations_json=[],
            **pool.model_dump(mode="json"),
        )
        for pool in pools
    )


def lapse(context: Context, earlier: MarketSession, later: MarketSession) -> None:
    """Void the pools of a session in the periods that a later one is about to clear."""
    standing = update(ForwardedPool).filter_by(
        session_id=earlier.id, activated_at=None, lapsed_at=None
    )
    overlapping = standing.where(
        ForwardedPool.starts < later.delivery_ends, ForwardedPool.ends > later.delivery_starts
    )
    context.db.execute(overlapping.values(lapsed_at=context.now()))


def activate(context: Context, pool_id: str, quantity: float | None) -> PoolView:
    """Order a pool's offers, the cheapest first."""
    context.actor.require("tso")
    require_in_good_standing(context)
    own = _visible(context).where(
        ForwardedPool.id == pool_id, MarketSession.forward_to_id == context.actor.id
    )
    if (pool := context.db.scalar(own)) is None:
        raise NotFoundError("pool")
    access.lock_buyers(context, session := pool.session)
    lock_orders(context)
    context.db.refresh(pool)
    _require_standing(context, pool)
    wanted = round(quantity or pool.quantity, 6)
    if wanted > pool.quantity:
        raise InputError.at("quantity", f"the pool has {pool.quantity:g} MW; activate no more")
    clearing = latest_clearing(context.db, session.id)
    case = unzip_case(clearing.case if clearing else b"")
    members = _still_free(context, pool, case)
    if (parts := split_back(members, wanted)) is None:
        free = sum(member.quantity for member in members)
        cause = (
            f"its DSO has since barred all but {free:g} MW"
            if free < wanted
            else "its offers cannot be divided so"
        )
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
    return _view(context, pool)


def list_visible(context: Context, session_id: str | None, paging: Paging) -> Page[PoolView]:
    """List the pools that were forwarded to or by the actor."""
    query = _visible(context)
    query = query.where(ForwardedPool.session_id == session_id) if session_id else query
    return paging.fetch(context.db, query, ForwardedPool.id, partial(_view, context))


def _visible(context: Context) -> Select[ForwardedPool]:
    actor, query = context.actor, select(ForwardedPool).join(MarketSession)
    actor.require("dso", "tso", "operator")
    own = or_(MarketSession.forward_to_id == actor.id, MarketSession.dso_id == actor.id)
    return query if actor.role == "operator" else query.where(own)


def _state(context: Context, pool: ForwardedPool) -> PoolState:
    if pool.activated_at or pool.lapsed_at:
        return "activated" if pool.activated_at else "lapsed"
    return "offered" if pool.session.sandbox or context.now() < pool.starts else "expired"


def _require_standing(context: Context, pool: ForwardedPool) -> None:
    if (state := _state(context, pool)) != "offered":
        raise ConflictError(f"This pool is {state}. Only one that is offered can be activated.")
    opposed = select(ForwardedPool.id).filter_by(session_id=pool.session_id, period=pool.period)
    opposed = opposed.where(
        ForwardedPool.direction != pool.direction, ForwardedPool.activated_at.is_not(None)
    )
    if other := context.db.scalar(opposed.limit(1)):
        raise ConflictError(f"{other} is activated the other way in this period.")


def _still_free(context: Context, pool: ForwardedPool, case: Case) -> list[PoolMember]:
    """Leave out the offers whose assets were suspended or capped further after the clearing."""
    members = [PoolMember.model_validate(each) for each in pool.members]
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


def _view(context: Context, pool: ForwardedPool) -> PoolView:
    session, called = pool.session, pool.activations
    plain = ("id", "period", "starts", "ends", "direction", "quantity", "price")
    return PoolView(
        **{name: getattr(pool, name) for name in plain},
        session=session.id,
        source=context.db.get_one(Participant, session.dso_id).name,
        sandbox=session.sandbox,
        currency=session.terms_json["currency"],
        state=_state(context, pool),
        activated_quantity=round(sum(each.quantity for each in called), 6),
        cost=round(sum(each.payment for each in called), 2),
    )
