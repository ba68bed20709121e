"""What is sold of offers. It is summed by time, since sessions of any period length may take it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, case, func, select
from sqlalchemy.orm import QueryableAttribute

from app.core.context import Context
from app.core.database import among
from app.market.offers.models import Offer
from app.market.orders.models import Dispatch, Order
from flexclear.model.terms import Timeline


class Sale(NamedTuple):
    """The MW that are taken of an offer for a time."""

    starts: datetime
    ends: datetime
    quantity: float


def sales_of(context: Context, offers: Iterable[Offer], during: Timeline) -> dict[str, list[Sale]]:
    """Return the sales of each offer that has any.

    What is declined or released stays sold. But a contract is one right to call, whichever of its
    offers is taken, and what its buyer releases can be called again.
    """
    offers = list(offers)
    found: dict[str, list[Sale]] = {}
    if plain := [offer.id for offer in offers if not offer.contract_id]:
        ordered = Dispatch.quantity + Dispatch.released
        found |= _sales(context, during, Dispatch.offer_id, plain, ordered)
    if contracts := {offer.id: offer.contract_id for offer in offers if offer.contract_id}:
        ordered = Dispatch.quantity + case((Order.state == "declined", Dispatch.released), else_=0)
        called = _sales(context, during, Offer.contract_id, contracts.values(), ordered)
        found |= {offer: called[own] for offer, own in contracts.items() if own in called}
    return found


def peak(sales: Sequence[Sale], starts: datetime, ends: datetime) -> float:
    """Return the most MW that are sold at any one moment of an interval."""
    within = [sale for sale in sales if sale.starts < ends and starts < sale.ends]
    moments = {max(sale.starts, starts) for sale in within}
    totals = (sum(s.quantity for s in within if s.starts <= at < s.ends) for at in moments)
    return round(max(totals, default=0.0), 6)


def by_period(sales: Sequence[Sale], timeline: Timeline) -> list[float]:
    """Return the most MW that are sold within each period."""
    first, length = timeline.start_of(0), timedelta(minutes=timeline.period_minutes)
    return [
        peak(own, first + n * length, first + (n + 1) * length) if own else 0.0
        for n, own in enumerate(touching(sales, timeline))
    ]


def touching(sales: Iterable[Sale], timeline: Timeline) -> list[list[Sale]]:
    """Return the sales that overlap each period."""
    first, length = timeline.start_of(0), timedelta(minutes=timeline.period_minutes)
    found: list[list[Sale]] = [[] for _ in range(timeline.periods)]
    for sale in sales:
        begins, ends = (sale.starts - first) // length, -((first - sale.ends) // length)
        for own in found[max(begins, 0) : max(ends, 0)]:
            own.append(sale)
    return found


def _sales(
    context: Context,
    during: Timeline,
    key: QueryableAttribute[Any],
    ids: Iterable[str],
    ordered: ColumnElement[float],
) -> dict[str, list[Sale]]:
    times = (Dispatch.starts, Dispatch.ends)
    query = (
        select(key, *times, func.sum(ordered))
        .select_from(Dispatch)
        .join(Order, Order.id == Dispatch.order_id)
        .join(Offer, Offer.id == Dispatch.offer_id)
        .where(among(key, ids), Dispatch.kind != "rebound")
        .where(Dispatch.starts < during.start_of(during.periods), Dispatch.ends > during.start)
        .group_by(key, *times)
    )
    sales = defaultdict(list)
    for name, starts, ends, quantity in context.db.execute(query):
        if quantity > 0:
            sales[name].append(Sale(starts, ends, quantity))
    return dict(sales)
