"""Read orders, and send reminders shortly before their delivery."""

from collections import defaultdict
from datetime import timedelta

from sqlalchemy import ColumnElement, Select, select, true, update
from sqlalchemy.orm import selectinload

from app.core.context import Context, Platform
from app.core.errors import require_found
from app.core.schemas import Page, Paging
from app.market.orders.models import Order, OrderState
from app.market.orders.schemas import OrderView
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession


def get(context: Context, order_id: str) -> Order:
    """Return an order to its provider, the buyers that it concerns, and the operator."""
    return require_found(context.db.scalar(visible(context).where(Order.id == order_id)), "order")


def list_visible(
    context: Context,
    session_id: str | None,
    state: OrderState | None,
    sandbox: bool | None,
    paging: Paging,
) -> Page[OrderView]:
    """List the orders that the actor may see."""
    filters = {"session_id": session_id, "state": state, "sandbox": sandbox}
    query = visible(context).filter_by(**{n: v for n, v in filters.items() if v is not None})
    query = query.options(selectinload(Order.schedule), selectinload(Order.releases))
    return paging.fetch(context.db, query, Order.id, OrderView.model_validate)


def visible(context: Context) -> Select[Order]:
    """Select the orders that the actor may see."""
    return select(Order).where(is_visible(context))


def coming(context: Context) -> Select[Order]:
    """Select the real orders that the actor may see, and whose delivery has not ended."""
    now = context.now()
    real = select(MarketSession.id).where(~MarketSession.sandbox, MarketSession.delivery_ends > now)
    return visible(context).where(Order.session_id.in_(real), Order.ends > now)


def is_visible(context: Context) -> ColumnElement[bool]:
    """Match a provider's own orders, and those that concern a buyer."""
    actor = context.actor
    own = (Order.provider_id == actor.id) | Order.buyers.any(participant_id=actor.id)
    return true() if actor.role == "operator" else own


def awaits_reminder(platform: Platform) -> ColumnElement[bool]:
    """Match the orders whose delivery is near, and that have had no reminder."""
    soon = platform.now() + timedelta(minutes=platform.settings.reminder_minutes)
    return Order.reminded_at.is_(None) & (Order.starts <= soon)


def remind(context: Context, session_id: str) -> None:
    """Remind providers of their orders, and buyers of those that no one has acknowledged."""
    now, session = context.now(), context.db.get_one(MarketSession, session_id)
    claim = update(Order).filter_by(session_id=session_id).where(awaits_reminder(context.platform))
    own, unanswered = defaultdict(list), defaultdict(list)
    for order in context.db.scalars(claim.values(reminded_at=now).returning(Order)).all():
        if order.binds and now < order.ends:
            own[order.provider_id].append(order.id)
            for buyer in order.buyers if order.state == "pending" else ():
                unanswered[buyer.participant_id].append(order.id)
    for told, what in ((own, "your orders"), (unanswered, "orders that are not acknowledged")):
        for party, orders in told.items():
            near = f"delivery is near for {what}, {len(orders):,} in all."
            announce(context, session, [party], "delivery.reminder", near, orders=sorted(orders))
