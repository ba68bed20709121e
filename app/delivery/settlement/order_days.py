"""Orders as settlement reads them: by day and period, with their payments and payers."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

from sqlalchemy import Row, func, select

from app.core.context import Context
from app.core.database import Json, among
from app.market.offers.models import Offer
from app.market.orders.allowances import Allowances, limits_of
from app.market.orders.models import Dispatch, DispatchKind, Order, OrderState
from app.market.pools.models import ForwardedPool
from app.market.results.models import Award, Clearing
from app.market.sessions.models import MarketSession
from app.register.products.schemas import TemplateTerms
from flexclear.delivery.allowances import Allowance
from flexclear.delivery.payment import OrderedPeriod
from flexclear.delivery.rules import BaselineRule, rule_of
from flexclear.model.fields import Direction, Product
from flexclear.model.money import exact
from flexclear.model.terms import Timeline


class Step(NamedTuple):
    """What one asset had to do in one period."""

    asset_id: str
    period: int
    kind: DispatchKind
    product: Product
    direction: Direction
    quantity: float
    released: float
    released_paid: float
    brp_id: str | None


class OrderRow(NamedTuple):
    """An order as plain values. A month has too many steps to load each as a mapped object."""

    id: str
    session_id: str
    offer_id: str
    clearing_id: str | None
    provider_id: str
    state: OrderState
    issued_at: datetime | None
    starts: datetime
    ends: datetime
    facts: Json
    offered_in: str
    """The session of its offer. For a remainder, that may be another than its own."""
    schedule: list[Step]


def read_orders(context: Context, ids: list[str]) -> list[OrderRow]:
    """Read orders with their schedules."""
    schedules = defaultdict(list)
    steps = select(Dispatch.order_id, *(getattr(Dispatch, name) for name in Step._fields))
    steps = steps.where(among(Dispatch.order_id, ids)).order_by(Dispatch.period, Dispatch.id)
    for order_id, *step in context.db.execute(steps):
        schedules[order_id].append(Step._make(step))
    orders = select(
        *(getattr(Order, name) for name in OrderRow._fields[:-3]),
        Offer.facts_json,
        Offer.session_id,
    )
    orders = orders.join(Offer, Offer.id == Order.offer_id)
    rows = context.db.execute(orders.where(among(Order.id, ids)))
    return [OrderRow._make((*row, schedules[row.id])) for row in rows]


@dataclass(frozen=True)
class OrderPeriod:
    """One period of an order: the quantity bought, its payment, and who pays."""

    period: int
    quantity: float
    call: OrderedPeriod
    payers: dict[str, float]
    """The weights by which the buyers share the payment."""


@dataclass(frozen=True)
class SettlementTerms:
    """The product, timeline and local calendar by which a session's orders are settled."""

    session: MarketSession
    timeline: Timeline
    product: TemplateTerms
    zone: tzinfo
    country: str | None


@dataclass(frozen=True)
class OrderDay:
    """The periods of an order that start on one local day."""

    order: OrderRow
    terms: SettlementTerms
    day: date
    bought: list[OrderPeriod]
    gate: datetime
    """From when on its provider could expect the order, and so move its baseline."""
    allowances: dict[int, Allowance]
    """By period, where a producer sold to a peer. They stand in for its baseline."""

    @cached_property
    def steps(self) -> dict[str, list[Step]]:
        """Each asset's activations on this day, without its rebounds."""
        wanted, found = {each.period for each in self.bought}, defaultdict(list)
        for step in self.order.schedule:
            if step.period in wanted and step.kind != "rebound":
                found[step.asset_id].append(step)
        return dict(found)

    @cached_property
    def lead(self) -> Step:
        """The first step. Its product and direction are those of all the others."""
        return next(iter(self.steps.values()))[0]

    @cached_property
    def binding(self) -> dict[int, float]:
        """The MW of each period that is not wholly released."""
        return self._summed("quantity")

    @cached_property
    def released(self) -> dict[int, tuple[float, float]]:
        """The MW released in each period, and how many of those are still paid."""
        paid = self._summed("released_paid")
        return {n: (size, paid.get(n, 0.0)) for n, size in self._summed("released").items()}

    @cached_property
    def rules(self) -> dict[str, BaselineRule]:
        """Each asset's baseline rule: its own when the offer was made, else the product's."""
        usual, facts = rule_of(self.terms.product.baseline), self.order.facts["assets"]
        if usual.scope == "portfolio" and len(self.steps) > 1:
            return dict.fromkeys(self.steps, usual)
        own = {asset: facts[asset]["baseline"] for asset in self.steps}
        return {asset: BaselineRule(**rule) if rule else usual for asset, rule in own.items()}

    @property
    def readings_due(self) -> datetime:
        """The deadline after which missing readings count as no delivery."""
        since = max(self.order.ends, self.order.issued_at or self.order.ends)
        return since + timedelta(days=self.terms.product.readings_days)

    def had_begun(self, period: int) -> bool:
        """Return whether a real order was issued after one of its periods had started."""
        issued = None if self.terms.session.sandbox else self.order.issued_at
        return issued is not None and self.terms.timeline.start_of(period) < issued

    def _summed(self, name: str) -> dict[int, float]:
        sums: dict[int, float] = defaultdict(float)
        for step in (step for steps in self.steps.values() for step in steps):
            sums[step.period] += getattr(step, name)
        return {period: round(total, 9) for period, total in sums.items() if total}


class Purchases:
    """The awards and activated pools behind some orders of one session, read once."""

    def __init__(self, context: Context, session: MarketSession, orders: list[OrderRow]) -> None:
        db, self._session, self._minutes = context.db, session, session.terms.period_minutes
        self._awards: dict[tuple[str, str | None], list[Row[*tuple[Any, ...]]]] = defaultdict(list)
        what = (Award.offer_id, Award.period, Award.product, Award.direction, Award.quantity)
        own = select(*what, Award.payment_cents, Award.paid_by, Award.clearing_id)
        own = own.filter_by(session_id=session.id).order_by(Award.period)
        for award in db.execute(own.where(among(Award.offer_id, (o.offer_id for o in orders)))):
            self._awards[award.offer_id, award.clearing_id].append(award)
        self._highest: dict[tuple[str, int, str, str], float] = {}
        if (product := session.product) and product.payment_curve.kind == "tolerance":
            self._highest = _highest_prices(context, session)
        pools = select(ForwardedPool).filter_by(session_id=session.id)
        self._pools = db.scalars(pools).all() if session.forward_to_id else []
        limits = limits_of(context, session.id) if session.trading == "peer_to_peer" else ()
        self._allowances = Allowances(context, limits, for_metering=True)

    def allowances(self, order: OrderRow) -> dict[int, Allowance]:
        """Return the allowances of a producer that sold to a peer, in its order's periods."""
        standing, steps = self._allowances, {step.period: step for step in order.schedule}
        limits = (limit for limit in standing.limits if limit.period in steps)
        found = {
            e.period: standing.of(e, standing.assets[steps[e.period].asset_id]) for e in limits
        }
        return {period: own for period, own in found.items() if own}

    def of(self, order: OrderRow) -> list[OrderPeriod]:
        """Return an order's periods. A TSO pays for what it activated of a pool."""
        if (step := order.schedule[0]).kind != "tso_activation":
            return list(map(self._awarded, self._awards[order.offer_id, order.clearing_id]))
        called = [a for pool in self._pools if pool.period == step.period for a in pool.activations]
        highest = exact(max(each.price or 0 for each in called))
        tso = self._session.forward_to_id or ""
        return [
            OrderPeriod(
                a.period,
                a.quantity,
                OrderedPeriod(self._energy(a.quantity), exact(a.payment), highest),
                {tso: 1},
            )
            for a in called
            if a.offer == order.offer_id
        ]

    def _awarded(self, award: Row[*tuple[Any, ...]]) -> OrderPeriod:
        market = (award.clearing_id, award.period, award.product, award.direction)
        highest = exact(self._highest.get(market, 0))
        call = OrderedPeriod(
            self._energy(award.quantity), Decimal(award.payment_cents) / 100, highest
        )
        parts = {buyer: abs(part) for buyer, part in (award.paid_by or {}).items()}
        if not any(parts.values()):
            parts = dict.fromkeys(parts or self._session.buyer_ids[:1], 1.0)
        return OrderPeriod(award.period, award.quantity, call, parts)

    def _energy(self, quantity: float) -> Decimal:
        return exact(quantity) * self._minutes / 60


def _highest_prices(
    context: Context, session: MarketSession
) -> dict[tuple[str, int, str, str], float]:
    """Return for each run, period, product and direction the highest price up to that run.

    A later purchase so changes nothing of what an earlier order risks.
    """
    market = (Award.period, Award.product, Award.direction)
    dearest = select(Clearing.id, *market, func.max(Award.price)).join(Award)
    dearest = dearest.where(Award.session_id == session.id)
    dearest = dearest.group_by(Clearing.id, Clearing.number, *market).order_by(Clearing.number)
    so_far: dict[tuple[int, str, str], float] = {}
    found: dict[tuple[str, int, str, str], float] = {}
    for run, period, product, direction, price in context.db.execute(dearest):
        own = (period, product, direction)
        so_far[own] = found[run, *own] = max(price or 0, so_far.get(own, price or 0))
    return found
