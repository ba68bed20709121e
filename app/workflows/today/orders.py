"""The orders of some hours, summed up by the database, since there can be thousands of steps."""

from collections.abc import Collection, Iterator
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import ColumnElement, func, select

from app.core.context import Context
from app.core.database import among
from app.market.offers.models import Offer
from app.market.orders import service
from app.market.orders.models import Dispatch, Order, OrderState
from app.market.results.models import Award, Clearing
from app.market.results.tables import UNSEEN_ASSET
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from app.workflows.today.schemas import TodayOrder
from app.workflows.today.window import Window


class Ordered(NamedTuple):
    """The MW of all orders in one state, for one period."""

    starts: datetime
    ends: datetime
    state: OrderState
    quantity: float


def list_orders(
    context: Context, sessions: Collection[MarketSession], window: Window, surplus: Collection[str]
) -> list[TodayOrder]:
    """List the orders that the actor may see and that deliver in a window, the earliest first."""
    hours, actor = {each.id: each.terms.hours for each in sessions}, context.actor
    shown = _shown(context, hours, window)
    kind = (Dispatch.order_id, Dispatch.product, Dispatch.direction)
    steps = select(*kind, func.sum(Dispatch.quantity), func.sum(Dispatch.released))
    steps = steps.join(Order, Order.id == Dispatch.order_id).where(
        shown, Dispatch.kind != "rebound"
    )
    sums = {row[0]: row for row in context.db.execute(steps.group_by(*kind))}
    payments = _payments(context, shown) if actor.role == "fsp" else {}
    query = (
        select(Order, Clearing.kind, Asset.id, Asset.dso_id, Asset.name, Asset.metering_point)
        .join(Offer, Offer.id == Order.offer_id)
        .join(Asset, Asset.id == Offer.asset_id)
        .outerjoin(Clearing, Clearing.id == Order.clearing_id)
        .where(shown)
        .order_by(Order.starts, Order.id)
    )
    found = []
    for order, run, asset, dso, name, metering_point in context.db.execute(query):
        _, product, direction, quantity, released = sums[order.id]
        sees = actor.role == "operator" or actor.id in (dso, order.provider_id)
        found.append(
            TodayOrder(
                **{n: getattr(order, n) for n in ("id", "starts", "ends", "state", "reason")},
                session=order.session_id,
                provider=order.provider_id if sees else None,
                asset=asset if sees else None,
                name=(name or metering_point) if sees else UNSEEN_ASSET,
                product=product,
                direction=direction,
                energy=round(quantity * hours[order.session_id], 6),
                released=round(released * hours[order.session_id], 6),
                bought_by=run,
                payment=payments.get(order.id),
                surplus=order.id in surplus,
            )
        )
    return found


def ordered_power(
    context: Context, session_ids: Collection[str], window: Window
) -> Iterator[Ordered]:
    """Yield the active power that is ordered in a window. What is released counts as that."""
    keys = (Dispatch.starts, Dispatch.ends, Order.state)
    query = (
        select(*keys, func.sum(Dispatch.quantity), func.sum(Dispatch.released))
        .join(Order, Order.id == Dispatch.order_id)
        .where(_shown(context, session_ids, window))
        .where(Dispatch.kind != "rebound", Dispatch.product == "active_power")
        .group_by(*keys)
    )
    for starts, ends, state, quantity, released in context.db.execute(query):
        # A released order keeps the steps that were over by then.
        yield Ordered(starts, ends, "acknowledged" if state == "released" else state, quantity)
        yield Ordered(starts, ends, "released", released)


def _shown(context: Context, session_ids: Collection[str], window: Window) -> ColumnElement[bool]:
    during = (Order.starts < window.ends) & (Order.ends > window.starts)
    return service.is_visible(context) & among(Order.session_id, session_ids) & during


def _payments(context: Context, shown: ColumnElement[bool]) -> dict[str, float]:
    own = (Award.offer_id == Order.offer_id) & (Award.clearing_id == Order.clearing_id)
    query = select(Order.id, func.sum(Award.payment_cents)).join(Award, own).where(shown)
    return {
        order: int(cents) / 100 for order, cents in context.db.execute(query.group_by(Order.id))
    }
