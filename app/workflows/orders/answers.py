"""An order's provider acknowledges or declines it, and its payer may release it."""

from app.core.context import Context
from app.core.errors import ConflictError, ForbiddenError
from app.core.locks import lock_orders, lock_orders_and_settlement
from app.delivery.outlook import changes
from app.market.orders.models import Order, OrderState
from app.market.orders.schemas import NewRelease, OrderView
from app.market.orders.service import get
from app.market.results.payers import may_release
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.workflows.orders import lost_gains, release
from app.workflows.orders.cuts import Cut
from flexclear.model.errors import InputError


def acknowledge(context: Context, order_id: str) -> OrderView:
    """Confirm that an order will be delivered. It is safe to call twice."""
    order, _ = _record_answer(context, order_id, "acknowledged")
    return OrderView.model_validate(order)


def decline(context: Context, order_id: str, reason: str) -> OrderView:
    """Say that an order will not be delivered, so that its buyers can still act."""
    lock_orders_and_settlement(context)
    order, has_changed = _record_answer(context, order_id, "declined")
    if has_changed:
        order.settle_due = order.ends  # In a sandbox it may have been settled already.
        order.reason, session = reason, context.db.get_one(MarketSession, order.session_id)
        buyers = (buyer.participant_id for buyer in order.buyers)
        what = f"an order was declined. {reason}"
        announce(context, session, buyers, "activation.declined", what, orders=[order.id])
        changes.after_ending(context, [order])
        release.apply(context, lost_gains.follow(context, [order]))
    return OrderView.model_validate(order)


def release_order(context: Context, order_id: str, how: NewRelease) -> OrderView:
    """Release a provider from an order, from now or from a period on. It is safe to call twice."""
    lock_orders_and_settlement(context)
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


def _record_answer(context: Context, order_id: str, answer: OrderState) -> tuple[Order, bool]:
    """Give an order its provider's answer, and return it with whether that changed its state."""
    context.actor.require("fsp")
    lock_orders(context)
    order, now = get(context, order_id), context.now()
    if order.state == answer:
        return order, False
    if order.state == "declined":
        raise ConflictError("This order is declined, and its buyer may have bought elsewhere.")
    if order.state == "released":
        # No error, as a provider's program may answer an order that was released since it read it.
        return order, False
    is_late = now >= (order.last_decline if answer == "declined" else order.ends)
    if is_late and not order.sandbox:
        raise ConflictError(f"Its delivery has {'begun' if answer == 'declined' else 'ended'}.")
    order.state, order.answered_at = answer, now
    return order, True
