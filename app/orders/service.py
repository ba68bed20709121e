"""Read, answer and release orders, and remind of them as delivery nears."""

from collections import defaultdict
from datetime import timedelta

from sqlalchemy import ColumnElement, Select, select, update
from sqlalchemy.orm import selectinload

from app.context import Context, Platform
from app.errors import ConflictError, ForbiddenError, NotFoundError
from app.events.feed import emit
from app.orders import release
from app.orders.cuts import Cut
from app.orders.models import Order, OrderState
from app.orders.schemas import NewRelease, OrderView
from app.outlook import changes
from app.results.models import Award
from app.schemas import Page, Paging
from app.sessions.models import MarketSession
from flexclear.model.errors import InputError


def acknowledge(context: Context, order_id: str) -> OrderView:
    """Confirm that an order will be delivered. It is safe to call twice."""
    order, _ = _answering(context, order_id, "acknowledged")
    return OrderView.model_validate(order)


def decline(context: Context, order_id: str, reason: str) -> OrderView:
    """Say that an order will not be delivered, so that its buyers can still act."""
    order, is_news = _answering(context, order_id, "declined")
    if is_news:
        order.settle_due = order.ends  # In a sandbox it may have been settled already.
        order.reason, session = reason, context.db.get_one(MarketSession, order.session_id)
        buyers = (watcher.participant_id for watcher in order.watchers)
        message = f"{session.name}: an order was declined. {reason}"
        emit(context, buyers, "activation.declined", message, session=session.id, orders=[order.id])
        changes.after_ending(context, [order])
    return OrderView.model_validate(order)


def release_order(context: Context, order_id: str, how: NewRelease) -> OrderView:
    """Let a provider off an order, from now or from a period on. It is safe to call twice."""
    release.hold_orders(context)
    order, now = get(context, order_id), context.now()
    if not may_release(context, order):
        raise ForbiddenError("Only its one payer, or a joint session's host, releases an order.")
    if order.state == "declined":
        raise ConflictError("This order is declined, so there is nothing left to release.")
    activations = [step for step in order.schedule if step.kind != "rebound"]
    if (first := how.from_period or 0) > activations[-1].period:
        raise InputError.at("from_period", f"the order's last period is {activations[-1].period}")
    ahead = [step for step in activations if step.period >= first and step.ends > now]
    if not ahead and order.state != "released":
        raise ConflictError("Its delivery has ended, so there is nothing left to release.")
    release.apply(context, [Cut(step, 0.0, "buyer", how.reason) for step in ahead if step.quantity])
    return OrderView.model_validate(order)


def may_release(context: Context, order: Order) -> bool:
    """Return whether the actor alone pays for an order, or hosts the session of those who do."""
    session, actor = context.db.get_one(MarketSession, order.session_id), context.actor
    if order.schedule[0].kind == "tso_activation":
        return actor.id == session.forward_to_id
    if not session.is_joint or actor.role == "operator":
        return session.is_joint or actor.id == session.dso_id
    parts = context.db.scalars(select(Award.paid_by).filter_by(offer_id=order.offer_id))
    return {buyer for paid_by in parts for buyer in paid_by or ()} == {actor.id}


def get(context: Context, order_id: str) -> Order:
    """Return an order to its provider, the buyers that it concerns, and the operator."""
    if (order := context.db.scalar(visible(context).where(Order.id == order_id))) is None:
        raise NotFoundError("order")
    return order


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
    actor = context.actor
    own = (Order.provider_id == actor.id) | Order.watchers.any(participant_id=actor.id)
    return select(Order) if actor.role == "operator" else select(Order).where(own)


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
            for watcher in order.watchers if order.state == "pending" else ():
                unanswered[watcher.participant_id].append(order.id)
    for told, what in ((own, "your orders"), (unanswered, "orders that are not acknowledged")):
        for party, orders in told.items():
            message = f"{session.name}: delivery is near for {what}, {len(orders):,} in all."
            emit(
                context,
                [party],
                "delivery.reminder",
                message,
                session=session_id,
                orders=sorted(orders),
            )


def _answering(context: Context, order_id: str, answer: OrderState) -> tuple[Order, bool]:
    context.actor.require("fsp")
    release.lock_orders(context)
    order, now = get(context, order_id), context.now()
    if order.state == answer:
        return order, False
    if order.state == "declined":
        raise ConflictError("This order is declined, and its buyer may have bought elsewhere.")
    if order.state == "released":
        # A provider's program that answers all it has read need not fail on this.
        return order, False
    is_late = now >= (order.last_decline if answer == "declined" else order.ends)
    if is_late and not order.sandbox:
        raise ConflictError(f"Its delivery has {'begun' if answer == 'declined' else 'ended'}.")
    order.state, order.answered_at = answer, now
    return order, True
