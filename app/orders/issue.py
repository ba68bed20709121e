"""Turn what was bought into orders, each with what every asset must do."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context
from app.database import insert_many
from app.events.feed import emit
from app.ids import new_id
from app.orders.models import Order, Watcher
from app.results.models import Dispatch, DispatchKind
from app.sessions.models import MarketSession
from flexclear.case import Case, Offer
from flexclear.result import Activation, ScheduledRebound

_Entry = tuple[DispatchKind, int, float]


def issue_orders(
    context: Context,
    session: MarketSession,
    case: Case,
    kind: DispatchKind,
    activations: Sequence[Activation],
    rebounds: Iterable[ScheduledRebound] = (),
) -> None:
    """Store one order for each offer, and tell each provider of its own."""
    entries: dict[str, list[_Entry]] = defaultdict(list)
    payers: dict[str, set[str]] = defaultdict(set)
    for each in activations:
        entries[each.offer].append((kind, each.period, each.quantity))
        payers[each.offer].update(
            each.paid_by or (r.buyer or "" for r in case.requests[:1] if kind == "award")
        )
    for back in rebounds:
        entries[back.offer].append(("rebound", back.period, back.quantity))
    connected = select(Asset).where(Asset.dso_id.in_(session.buyer_ids))
    assets = {asset.id: asset for asset in context.db.scalars(connected)} if entries else {}
    # With no grid in the session, the power still loads whichever grid its asset is on.
    places = {a.id: (session.grid_id, a.bus) for a in case.assets} if case.grid else {}
    rows, ordered = [], defaultdict(list)
    for offer in (offer for offer in case.offers if offer.id in entries):
        lead, periods = assets[offer.lead_asset], [period for _, period, _ in entries[offer.id]]
        order = Order(
            id=new_id("ord"),
            session_id=session.id,
            offer_id=offer.id,
            provider_id=lead.provider_id,
            starts=case.session.start_of(min(periods)),
            ends=case.session.start_of(max(periods) + 1),
            state="pending",
            baselines={a: assets[a].baseline for a in offer.shares if assets[a].baseline},
            settle_due=case.session.start_of(max(periods) + 1),
            watchers=[Watcher(participant_id=party) for party in {lead.dso_id, *payers[offer.id]}],
        )
        context.db.add(order)
        ordered[lead.provider_id].append(order.id)
        for row in _schedule(case, offer, entries[offer.id]):
            asset = assets[row["asset_id"]]
            grid_id, bus = places.get(asset.id, (asset.grid_id, asset.bus))
            own = {"order_id": order.id, "session_id": session.id, "brp_id": asset.brp_id}
            rows.append(row | own | {"grid_id": grid_id, "bus": bus})
    insert_many(context.db, Dispatch, rows)
    for provider, orders in ordered.items():
        message = f"{session.name}: you have orders to acknowledge, {len(orders):,} in all."
        emit(context, [provider], "activation.ordered", message, session=session.id, orders=orders)


def _schedule(case: Case, offer: Offer, entries: list[_Entry]) -> Iterator[dict[str, Any]]:
    for kind, period, quantity in entries:
        is_up = (offer.direction == "up") != (kind == "rebound")
        for asset, share in offer.shares.items():
            yield {
                "offer_id": offer.id,
                "kind": kind,
                "asset_id": asset,
                "period": period,
                "starts": case.session.start_of(period),
                "ends": case.session.start_of(period + 1),
                "product": offer.product,
                "direction": "up" if is_up else "down",
                "quantity": round(share * quantity, 9),
            }
