"""Who pays for an order, and so may release it."""

from sqlalchemy import select

from app.core.context import Context
from app.market.orders.models import Order
from app.market.results.models import Award
from app.market.sessions.models import MarketSession


def may_release(context: Context, order: Order) -> bool:
    """Return whether the actor alone pays for an order, or hosts the session of those who do."""
    session, actor = context.db.get_one(MarketSession, order.session_id), context.actor
    if order.schedule[0].kind == "tso_activation":
        return actor.id == session.forward_to_id
    if not session.is_joint or actor.role == "operator":
        return session.is_joint or actor.id == session.dso_id
    own = select(Award.paid_by).filter_by(offer_id=order.offer_id, clearing_id=order.clearing_id)
    return {buyer for paid_by in context.db.scalars(own) for buyer in paid_by or ()} == {actor.id}
