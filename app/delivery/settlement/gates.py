"""The time that counts as gate closure for an order's baseline."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime

from sqlalchemy import case, func, select

from app.core.context import Context
from app.core.database import among
from app.delivery.settlement.order_days import OrderRow
from app.market.orders.models import Dispatch, Order
from app.market.results.models import Clearing
from app.market.sessions.models import MarketSession


class Gates:
    """An auction's orders have its gate. A trade has its asset's first trade in its periods.

    Where an auction had bought the asset for those periods before, that auction's gate counts.
    """

    def __init__(self, context: Context, session: MarketSession, orders: list[OrderRow]) -> None:
        db, self._session, self._terms = context.db, session, session.terms
        later = select(Clearing.id).where(
            Clearing.session_id == session.id, Clearing.kind != "auction"
        )
        self._later_runs = set(db.scalars(later))
        self._sales: dict[str, list[tuple[datetime, datetime, datetime]]] = defaultdict(list)
        trades = [order for order in orders if order.clearing_id in self._later_runs]
        if not trades:
            return
        known = case((Clearing.kind == "auction", MarketSession.closed_at), else_=Order.issued_at)
        step = (Dispatch.asset_id, Dispatch.starts, Dispatch.ends)
        query = (
            select(*step, func.min(known))
            .join(Order, Order.id == Dispatch.order_id)
            .join(Clearing, Clearing.id == Order.clearing_id)
            .join(MarketSession, MarketSession.id == Order.session_id)
            .where(among(Dispatch.asset_id, {s.asset_id for each in trades for s in each.schedule}))
            .where(Dispatch.starts < session.delivery_ends, Dispatch.ends > session.delivery_starts)
            .where(Order.session_id.in_(session.trial_ids) if session.sandbox else ~Order.sandbox)
            .where(Dispatch.kind != "rebound")
        )
        for asset, starts, ends, since in db.execute(query.group_by(*step)):
            self._sales[asset].append((starts, ends, since))

    def of(self, order: OrderRow, periods: Collection[int]) -> datetime:
        """Return the earliest gate that any of some periods of an order has."""
        if order.clearing_id not in self._later_runs:
            return self._session.closed_at or order.starts
        spans = [(self._terms.start_of(n), self._terms.start_of(n + 1)) for n in periods]
        times = (
            since
            for asset in {step.asset_id for step in order.schedule}
            for starts, ends, since in self._sales[asset]
            if any(starts < until and begins < ends for begins, until in spans)
        )
        return min(times, default=order.issued_at or order.starts)
