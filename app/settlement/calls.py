"""What each order was to deliver, for what payment and from which buyers."""

from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal

from sqlalchemy import func, select

from app.context import Context
from app.orders.models import Order
from app.pools.models import ForwardedPool
from app.results.models import Award
from app.sessions.models import MarketSession
from flexclear.delivery.payment import Call
from flexclear.money import exact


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

    def __init__(self, context: Context, session: MarketSession, orders: list[Order]) -> None:
        db, self._session, self._minutes = context.db, session, session.terms.period_minutes
        self._awards: dict[str, list[Award]] = defaultdict(list)
        own = select(Award).where(Award.offer_id.in_([order.offer_id for order in orders]))
        for award in db.scalars(own.order_by(Award.period)):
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

    def of(self, order: Order) -> list[Bought]:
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

    def _awarded(self, award: Award) -> Bought:
        highest = exact(self._highest.get((award.period, award.product, award.direction), 0))
        call = Call(self._energy(award.quantity), Decimal(award.payment_cents) / 100, highest)
        parts = {buyer: abs(part) for buyer, part in (award.paid_by or {}).items()}
        if not any(parts.values()):
            parts = dict.fromkeys(parts or self._session.buyer_ids[:1], 1.0)
        return Bought(award.period, award.quantity, call, parts)

    def _energy(self, quantity: float) -> Decimal:
        return exact(quantity) * self._minutes / 60
