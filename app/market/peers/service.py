"""Read a peer-to-peer session's allowances and trades, as each party may see them."""

from collections import defaultdict
from decimal import Decimal

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.core.schemas import Page, Paging
from app.market.orders.allowances import Allowances, Leg, legs_in
from app.market.orders.models import LimitedPeriod, Order, PeerPurchase
from app.market.peers.limit import ExportLimit
from app.market.peers.schemas import (
    AllowanceList,
    AllowanceView,
    PeerTradePeriod,
    PeerTradeView,
    TradeParty,
)
from app.market.results.models import Award, Clearing
from app.market.sessions import access
from app.register.assets import points
from app.register.assets.models import Asset
from flexclear.model.money import exact, to_cents

_SERIES = ("forecast", "effect", "initial", "allowance", "metered", "excess")


def list_allowances(context: Context, session_id: str) -> AllowanceList:
    """Return the allowances. Where a metering point changes hands, each holder has its part."""
    limit = ExportLimit(context, session := access.get(context, session_id))
    periods, standing = session.terms.periods, limit.allowances
    as_metered = Allowances(context, standing.limits, for_metering=True)
    rows: dict[Asset, dict[str, list[float | None]]] = {}
    for each in standing.limits:
        for name, own in standing.in_period(each).items():
            metered = each.metered.get(name)
            excess = None if metered is None else as_metered.in_period(each)[name].excess(metered)
            allowed = (own.initial, own.most) if each.relief else (None, None)
            values = (own.forecast, each.effects[name], *allowed, metered, excess)
            for asset in holders_of(standing.assets[name], each):
                row = rows.setdefault(asset, {column: [None] * periods for column in _SERIES})
                for column, value in zip(_SERIES, values, strict=True):
                    row[column][each.period] = value
    relief, closed = list(limit.relief), session.closed_periods(context.now())
    for period in range(periods):
        if stored := limit.periods.get(period):
            relief[period] = stored.relief
        elif session.state == "cancelled":
            relief[period] = 0.0
    fixed = {each.period for each in limit.stored if each.fixed}
    return AllowanceList(
        relief=relief,
        fixed=[period < closed or period in fixed for period in range(periods)],
        items=[
            AllowanceView(asset=asset.id, name=asset.label, provider=asset.provider_id, **row)
            for asset, row in sorted(rows.items(), key=lambda pair: pair[0].id)
            if context.actor.role != "fsp" or asset.provider_id == context.actor.id
        ],
    )


def holders_of(named: Asset, limit: LimitedPeriod) -> list[Asset]:
    """Return an asset of each provider that holds a producer's metering point in a period."""
    own = (each for each in named.registrations if each.dso_id == named.dso_id)
    holding = {
        each.provider_id: each
        for each in sorted(own, key=lambda each: (each.status != "retired", each is named))
        if any(starts < limit.ends and limit.starts < ends for starts, ends in each.held)
    }
    return list(holding.values()) or [named]


def list_trades(context: Context, session_id: str, paging: Paging) -> Page[PeerTradeView]:
    """List a session's trades: all for its DSO, and for a provider those that it is a party to."""
    session, actor = access.get(context, session_id), context.actor
    query = select(Order).join(PeerPurchase).where(PeerPurchase.session_id == session.id)
    if actor.role == "fsp":
        query = query.where(
            (Order.provider_id == actor.id) | (PeerPurchase.provider_id == actor.id)
        )
    ids = paging.fetch(context.db, query, Order.id, lambda order: order.id)
    return Page(items=trade_views(context, session.id, ids.items), next_cursor=ids.next_cursor)


def trade_views(context: Context, session_id: str, order_ids: list[str]) -> list[PeerTradeView]:
    """Describe some trades of one session."""
    legs: dict[str, list[Leg]] = defaultdict(list)
    for leg in legs_in(context, [session_id]):
        legs[leg.step.order_id].append(leg)
    firsts = [legs[order][0] for order in order_ids]
    assets = points.load(
        context, {a for e in firsts for a in (e.step.asset_id, e.purchase.asset_id)}
    )
    runs = among(Clearing.id, (first.purchase.order.clearing_id or "" for first in firsts))
    numbers = {
        r.id: r.number for r in context.db.execute(select(Clearing.id, Clearing.number).where(runs))
    }
    awards = context.db.scalars(select(Award).join(Clearing).where(runs))
    by_run = {(award.clearing_id, award.period): award for award in awards}
    views = []
    for purchase, step in firsts:
        order, run = purchase.order, purchase.order.clearing_id or ""
        periods = [_period(leg, by_run[run, leg.step.period]) for leg in legs[order.id]]
        views.append(
            PeerTradeView(
                id=order.id,
                session=session_id,
                run=numbers[run],
                offer=order.offer_id,
                buyer=_party(assets[purchase.asset_id]),
                seller=_party(assets[step.asset_id]),
                state=order.state,
                reason=order.reason if _may_know_why(context, order) else None,
                traded_at=order.issued_at,
                periods=periods,
                payment=round(sum(each.payment for each in periods), 2),
            )
        )
    return views


def _may_know_why(context: Context, order: Order) -> bool:
    """What a DSO holds against a seller is no business of its rival."""
    actor = context.actor
    return order.state == "declined" or actor.role != "fsp" or actor.id == order.provider_id


def _period(leg: Leg, award: Award) -> PeerTradePeriod:
    kept = exact(leg.quantity) / exact(award.quantity)
    return PeerTradePeriod(
        period=award.period,
        starts=award.starts,
        ends=award.ends,
        quantity=leg.quantity,
        ended=round(award.quantity - leg.quantity, 6),
        gain=leg.gain,
        price=award.price or 0.0,
        payment=float(to_cents(Decimal(award.payment_cents) / 100 * kept)),
    )


def _party(asset: Asset) -> TradeParty:
    return TradeParty(
        provider=asset.provider_id,
        provider_name=asset.provider_name,
        asset=asset.id,
        asset_name=asset.label,
    )
