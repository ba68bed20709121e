"""A session's proved surplus as it stands at this moment, for those who may release it."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.database import among
from app.delivery.outlook.findings import SurplusPart
from app.delivery.outlook.releasable import Savings, has_begun
from app.delivery.outlook.schemas import SurplusOrder
from app.market.orders.models import Dispatch, Order
from app.market.results.payers import may_release
from app.market.sessions.models import MarketSession
from flexclear.model.money import to_cents

Steps = dict[Order, list[Dispatch]]
"""Those that can be released only together."""


def standing(
    context: Context, session: MarketSession, proved: Sequence[SurplusPart]
) -> list[Steps]:
    """Return the parts that still bind, have not begun, and are the actor's to release."""
    query = select(Order).where(among(Order.id, {order for part in proved for order in part}))
    found = context.db.scalars(query.options(selectinload(Order.schedule))) if proved else ()
    orders = {order.id: order for order in found if order.binds and may_release(context, order)}
    steps = {step.id: step for order in orders.values() for step in order.schedule}
    ahead = {
        n for n, step in steps.items() if step.quantity and not has_begun(context, session, step)
    }
    return [
        {orders[order]: [steps[number] for number in own] for order, own in part.items()}
        for part in proved
        if all(ahead.issuperset(own) for own in part.values())
    ]


def describe(
    context: Context, session: MarketSession, parts: Sequence[Steps]
) -> list[SurplusOrder]:
    """Return each order's share of some parts, the one that saves most first."""
    steps: Steps = defaultdict(list)
    tied: dict[str, set[str]] = defaultdict(set)
    for part in parts:
        for order, own in part.items():
            steps[order] += (step for step in own if step.kind == "award")
            tied[order.id].update(other.id for other in part if other is not order)
    if not steps:
        return []
    savings, hours = Savings(context, session, steps), session.terms.hours
    found = [
        SurplusOrder(
            order=order.id,
            periods=sorted({step.period for step in own}),
            energy=round(sum(step.quantity for step in own) * hours, 6),
            saving=float(to_cents(sum(map(savings.of, own), Decimal()))),
            together_with=sorted(tied[order.id]),
        )
        for order, own in steps.items()
    ]
    return sorted(found, key=lambda each: (-each.saving, each.order))
