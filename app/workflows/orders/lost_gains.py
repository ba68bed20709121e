"""What follows when the order behind a peer trade ends early: its buyer loses the gain."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among
from app.market.orders.allowances import Allowances, limits_of
from app.market.orders.models import Order, PeerPurchase
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.workflows.orders.cuts import Cut

_UNCOVERED = "The seller had bought this allowance in a trade that has ended."


def follow(context: Context, orders: Collection[Order]) -> list[Cut]:
    """Tell the buyers of orders that were cut, and return the sales that they now cannot cover."""
    query = select(PeerPurchase).where(among(PeerPurchase.order_id, (each.id for each in orders)))
    by_session: dict[str, list[PeerPurchase]] = defaultdict(list)
    for purchase in context.db.scalars(query.order_by(PeerPurchase.order_id)):
        by_session[purchase.session_id].append(purchase)
    cuts: list[Cut] = []
    for session_id, purchases in by_session.items():
        session = context.db.get_one(MarketSession, session_id)
        for each in purchases:
            what = "a trade that you bought has ended in whole or in part. Check your allowance."
            about = {"orders": [each.order_id], "asset": each.asset_id}
            announce(context, session, [each.provider_id], "allowance.changed", what, **about)
        cuts += _uncovered(Allowances(context, limits_of(context, session_id)))
    return [cut for cut in cuts if cut.step.ends > context.now()]


def _uncovered(allowances: Allowances) -> Iterator[Cut]:
    """Yield the newest sales of each producer whose allowance would else be below 0."""
    for limit in allowances.limits:
        for name, own in allowances.in_period(limit).items():
            balance = own.balance
            for leg in reversed(allowances.sales(limit, allowances.assets[name])):
                if balance < 0:
                    balance = round(balance + leg.quantity, 6)
                    yield Cut(leg.step, 0.0, "capacity", _UNCOVERED)
