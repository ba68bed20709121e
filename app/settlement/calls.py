"""What each order was to deliver, for what payment and from which buyers."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from sqlalchemy import Row, func, select

from app.context import Context
from app.database import Json, among
from app.orders.models import Order, OrderState
from app.pools.models import ForwardedPool
from app.results.models import Award, Dispatch, DispatchKind
from app.sessions.models import MarketSession
from flexclear.delivery.payment import Call
from flexclear.fields import Direction, Product
from flexclear.money import exact


class Step(NamedTuple):
    """What one asset had to do in one period."""

    asset_id: str
    period: int
    kind: DispatchKind
    product: Product
    direction: Direction
    quantity: float
    brp_id: str | None


class Ordered(NamedTuple):
    """An order as plain values. A month has too many steps to load each as a mapped object."""

    id: str
    session_id: str
    offer_id: str
    provider_id: str
    state: OrderState
    starts: datetime
    ends: datetime
    baselines: Json | None
    schedule: list[Step]


def read_orders(context: Context, ids: list[str]) -> list[Ordered]:
    """Read orders with their schedules."""
    schedules = defaultdict(list)
    steps = select(Dispatch.order_id, *(getattr(Dispatch, name) for name in Step._fields))
    steps = steps.where(among(Dispatch.order_id, ids)).order_by(Dispatch.period, Dispatch.id)
    for order_id, *step in context.db.execute(steps):
        schedules[order_id].append(Step._make(step))
    orders = select(*(getattr(Order, name) for name in Ordered._fields[:-1]))
    rows = context.db.execute(orders.where(among(Order.id, ids)))
    return [Ordered._make((*row, schedules[row.id])) for row in rows]


@dataclass(frozen=True)
class Bought:
    """One period of an order."""

    period: int
    quantity: float
    call: Call
    payers: dict[str, float]
    """Each buyer's weight."""


class Purchases:
    """Reads once what some orders of one session bought."""

    def __init__(self, context: Context, session: MarketSession, orders: list[Ordered]) -> None:
        db, self._session, self._minutes = context.db, session, session.terms.period_minutes
        self._awards: dict[str, list[Row[*tuple[Any, ...]]]] = defaultdict(list)
        what = (Award.offer_id, Award.period, Award.product, Award.direction, Award.quantity)
        own = select(*what, Award.payment_cents, Award.paid_by).order_by(Award.period)
        for award in db.execute(own.where(among(Award.offer_id, (o.offer_id for o in orders)))):
            self._awards[award.offer_id].append(award)
        self._highest: dict[tuple[int, str, str], float] = {}
        if (product := session.product) and product.payment_curve.kind == "tolerance":
            market = (Award.period, Award.product, Award.direction)
            dearest = select(*market, func.max(Award.price)).filter_by(session_id=session.id)
            self._highest = {
                (r[0], r[1], r[2]): r[3] or 0 for r in db.execute(dearest.group_by(*market))
            }
        pools = select(ForwardedPool).filter_by(session_id=session.id)
        self._pools = db.scalars(pools).all() if session.forward_to_id else []

    def of(self, order: Ordered) -> list[Bought]:
        """Return an order's periods. A TSO pays for what it activated of a pool."""
        if (step := order.schedule[0]).kind != "tso_activation":
            return list(map(self._awarded, self._awards[order.offer_id]))
        called = [a for pool in self._pools if pool.period == step.period for a in pool.activations]
        highest = exact(max(each.price or 0 for each in called))
        tso = self._session.forward_to_id or ""
        return [
            Bought(
                a.period,
                a.quantity,
                Call(self._energy(a.quantity), exact(a.payment), highest),
                {tso: 1},
            )
            for a in called
            if a.offer == order.offer_id
        ]

    def _awarded(self, award: Row[*tuple[Any, ...]]) -> Bought:
        highest = exact(self._highest.get((award.period, award.product, award.direction), 0))
        call = Call(self._energy(award.quantity), Decimal(award.payment_cents) / 100, highest)
        parts = {buyer: abs(part) for buyer, part in (award.paid_by or {}).items()}
        if not any(parts.values()):
            parts = dict.fromkeys(parts or self._session.buyer_ids[:1], 1.0)
        return Bought(award.period, award.quantity, call, parts)

    def _energy(self, quantity: float) -> Decimal:
        return exact(quantity) * self._minutes / 60
