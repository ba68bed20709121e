"""List trades, for their buyers and their providers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.core.schemas import Page, Paging
from app.market.orders import service as orders
from app.market.orders.models import Order
from app.market.results.models import Award, Clearing
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.trades.schemas import Trade, TradedPeriod
from app.register.assets.models import Asset


def list_of(context: Context, session_id: str | None, paging: Paging) -> Page[Trade]:
    """List the trades whose orders the actor may see, in one session or in all."""
    query = orders.visible(context).join(Clearing, Clearing.id == Order.clearing_id)
    query = query.where(Clearing.kind.not_in(["auction", "top_up"]))
    if session_id:
        query = query.where(Order.session_id == access.get(context, session_id).id)
    found = context.db.scalars(paging.after(query, Order.id).limit(paging.limit + 1)).all()
    return paging.cut((trade.id, trade) for trade in _described(context, found))


def _described(context: Context, found: Sequence[Order]) -> Iterator[Trade]:
    runs = {order.clearing_id for order in found if order.clearing_id}
    query = select(Clearing.id, Clearing.number).where(among(Clearing.id, runs))
    numbers = dict(context.db.execute(query).all())
    offers = among(Award.offer_id, {order.offer_id for order in found})
    won = select(Award, Asset.dso_id).join(Asset).where(among(Award.clearing_id, runs), offers)
    awards, dso_of = defaultdict[tuple[str | None, str], list[Award]](list), {}
    for award, dso_id in context.db.execute(won.order_by(Award.period)):
        awards[award.clearing_id, award.offer_id].append(award)
        dso_of[award.offer_id] = dso_id
    for order in found:
        session = context.db.get_one(MarketSession, order.session_id)
        own = awards[order.clearing_id, order.offer_id]
        periods = [_period(context, session, each, dso_of[order.offer_id]) for each in own]
        hours = session.terms_json["period_minutes"] / 60
        yield Trade(
            id=order.id,
            session=session.id,
            run=numbers[own[0].clearing_id],
            traded_at=order.issued_at or order.starts,
            offer=order.offer_id,
            provider=order.provider_id,
            asset=own[0].asset_id,
            product=own[0].product,
            direction=own[0].direction,
            volume=round(sum(each.quantity for each in own) * hours, 9),
            payment=round(sum(each.payment for each in periods), 2),
            currency=session.terms_json["currency"],
            state=order.state,
            sandbox=order.sandbox,
            periods=periods,
        )


def _period(context: Context, session: MarketSession, award: Award, dso_id: str) -> TradedPeriod:
    actor = context.actor
    sees_all = actor.role == "fsp" or session.is_open_to(actor)
    return TradedPeriod(
        period=award.period,
        starts=award.starts,
        ends=award.ends,
        quantity=award.quantity,
        price=award.price if sees_all or dso_id == actor.id else None,
        payment=award.payment_cents / 100 if sees_all else (award.paid_by or {}).get(actor.id, 0.0),
    )
