"""Offer pools to a TSO, let them lapse, and list them."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy import Select, or_, select, update

from app.core.context import Context
from app.core.ids import new_id
from app.core.schemas import Page, Paging
from app.market.pools.models import ForwardedPool
from app.market.pools.schemas import PoolState, PoolView
from app.market.sessions.models import MarketSession
from app.register.participants.models import Participant
from flexclear.model.result import Pool, PoolMember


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


def lapse(context: Context, earlier: MarketSession, starts: datetime, ends: datetime) -> None:
    """Void the pools of a session during a time for which a later run buys."""
    own = update(ForwardedPool).filter_by(session_id=earlier.id, activated_at=None, lapsed_at=None)
    overlapping = own.where(ForwardedPool.starts < ends, ForwardedPool.ends > starts)
    context.db.execute(overlapping.values(lapsed_at=context.now()))


def list_visible(context: Context, session_id: str | None, paging: Paging) -> Page[PoolView]:
    """List the pools that were forwarded to or by the actor."""
    query = visible(context)
    query = query.where(ForwardedPool.session_id == session_id) if session_id else query
    return paging.fetch(context.db, query, ForwardedPool.id, partial(view, context))


def visible(context: Context) -> Select[ForwardedPool]:
    """Select the pools that the actor may see."""
    actor, query = context.actor, select(ForwardedPool).join(MarketSession)
    actor.require("dso", "tso", "operator")
    own = or_(MarketSession.forward_to_id == actor.id, MarketSession.dso_id == actor.id)
    return query if actor.role == "operator" else query.where(own)


def state_of(context: Context, pool: ForwardedPool) -> PoolState:
    """Return whether a pool can still be activated, or why not."""
    if pool.activated_at or pool.lapsed_at:
        return "activated" if pool.activated_at else "lapsed"
    return "offered" if in_time(context, pool) else "expired"


def in_time(context: Context, pool: ForwardedPool) -> list[PoolMember]:
    """Return the members of a pool that an activation would now reach with their notice."""
    members, lead = map(PoolMember.model_validate, pool.members), pool.starts - context.now()
    if pool.session.sandbox:
        return list(members)
    is_ahead = lead > timedelta(0)
    return [each for each in members if is_ahead and lead >= timedelta(minutes=each.notice_minutes)]


def view(context: Context, pool: ForwardedPool) -> PoolView:
    """Describe a pool."""
    session, called = pool.session, pool.activations
    plain = ("id", "period", "starts", "ends", "direction", "quantity", "price")
    return PoolView(
        **{name: getattr(pool, name) for name in plain},
        session=session.id,
        source=context.db.get_one(Participant, session.dso_id).name,
        sandbox=session.sandbox,
        currency=session.terms_json["currency"],
        state=state_of(context, pool),
        notice_minutes=max(each.get("notice_minutes", 0) for each in pool.members),
        activated_quantity=round(sum(each.quantity for each in called), 6),
        cost=round(sum(each.payment for each in called), 2),
    )
