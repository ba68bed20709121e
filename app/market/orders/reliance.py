"""A session counts on the orders of others, so its needs decide what those can spare."""

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.market.orders.models import BINDING, Order
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.outdated import mark_outdated
from app.register.assets import points


def after_needs_change(context: Context, session: MarketSession) -> None:
    """Have the surplus proved again in each other session whose orders this one counts on."""
    if session.is_long_term or session.delivery_ends <= context.now():
        return
    starts = max(session.delivery_starts, context.now())
    owners = select(Order.session_id).join(MarketSession).distinct()
    owners = owners.where(Order.state.in_(BINDING), Order.session_id != session.id)
    if session.sandbox:
        owners = owners.where(among(Order.session_id, session.trial_ids))
    else:
        owners = owners.where(
            access.bought_in_by(points.buyers_sharing_points(context, session.buyer_ids)),
            access.delivers_during(starts, session.delivery_ends),
            ~Order.sandbox,
            Order.starts < session.delivery_ends,
            Order.ends > starts,
        )
    mark_outdated(context, context.db.scalars(owners).all())
