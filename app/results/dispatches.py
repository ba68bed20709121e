"""Record what each asset must do, so that later sessions count with it."""

from collections.abc import Iterable
from typing import NamedTuple

from sqlalchemy import insert, select

from app.assets.models import Asset
from app.context import Context
from app.results.models import Dispatch, DispatchKind
from app.sessions.models import MarketSession
from flexclear.case import Case


class Order(NamedTuple):
    """A quantity of one offer in one period."""

    offer: str
    period: int
    quantity: float


def dispatch(
    context: Context,
    session: MarketSession,
    case: Case,
    kind: DispatchKind,
    orders: Iterable[Order],
) -> None:
    """Store orders, split among the assets of their portfolios."""
    offers = {offer.id: offer for offer in case.offers}
    places = {asset.id: (session.grid_id, asset.bus) for asset in case.assets}
    if case.grid is None:  # The power still loads whichever grid its asset is on.
        placed = select(Asset.id, Asset.grid_id, Asset.bus).where(
            Asset.dso_id.in_(session.buyer_ids)
        )
        places = {asset: (grid, bus) for asset, grid, bus in context.db.execute(placed)}
    rows = []
    for order in orders:
        offer = offers[order.offer]
        is_up = (offer.direction == "up") != (kind == "rebound")
        rows += [
            {
                "session_id": session.id,
                "offer_id": offer.id,
                "kind": kind,
                "asset_id": asset,
                "grid_id": places[asset][0],
                "bus": places[asset][1],
                "period": order.period,
                "starts": case.session.start_of(order.period),
                "ends": case.session.start_of(order.period + 1),
                "product": offer.product,
                "direction": "up" if is_up else "down",
                "quantity": round(share * order.quantity, 9),
            }
            for asset, share in offer.shares.items()
        ]
    if rows:
        context.db.execute(insert(Dispatch), rows)
