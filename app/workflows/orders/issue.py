"""Issue orders: for each accepted offer, the schedule that its assets must follow."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from sqlalchemy import select

from app.core.context import Context
from app.core.database import among, insert_many
from app.core.errors import ConflictError
from app.core.ids import new_id
from app.core.locks import lock_orders
from app.delivery.outlook import changes
from app.market.offers.models import Offer as OfferRecord
from app.market.orders.models import Dispatch, DispatchKind, Order, OrderBuyer
from app.market.sessions.events import announce
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.workflows.orders import release
from app.workflows.orders.cuts import Cut
from flexclear.model.case import Case, Offer
from flexclear.model.result import Activation, ScheduledRebound

_Step = tuple[DispatchKind, int, float]


def issue_orders(
    context: Context,
    session: MarketSession,
    case: Case,
    kind: DispatchKind,
    activations: Sequence[Activation],
    rebounds: Iterable[ScheduledRebound] = (),
    clearing_id: str | None = None,
) -> None:
    """Store one order for each offer, and tell each provider of its own."""
    steps: dict[str, list[_Step]] = defaultdict(list)
    payers: dict[str, set[str]] = defaultdict(set)
    asking = next((request.buyer for request in case.requests), None)
    only_payer = asking if kind == "award" else session.forward_to_id
    for each in activations:
        steps[each.offer].append((kind, each.period, each.quantity))
        payers[each.offer].update(each.paid_by or filter(None, [only_payer]))
    for rebound in rebounds:
        steps[rebound.offer].append(("rebound", rebound.period, rebound.quantity))
    if not steps:
        return
    lock_orders(context)
    _require_notice(context, session, case, activations)
    won = [offer for offer in case.offers if offer.id in steps]
    query = select(OfferRecord.id, OfferRecord.facts_json).where(among(OfferRecord.id, steps))
    facts = {offer: (own or {})["assets"] for offer, own in context.db.execute(query)}
    assets = points.load(context, {asset for offer in won for asset in offer.shares})
    places = {asset.id: {"bus": asset.bus, "phase": asset.phase} for asset in case.assets}
    rows, orders = [], []
    for offer in won:
        lead, periods = assets[offer.lead_asset], [period for _, period, _ in steps[offer.id]]
        ends = case.session.start_of(max(periods) + 1)
        order = Order(
            id=new_id("ord"),
            session_id=session.id,
            offer_id=offer.id,
            clearing_id=clearing_id,
            provider_id=lead.provider_id,
            sandbox=session.sandbox,
            issued_at=context.now(),
            starts=case.session.start_of(min(periods)),
            ends=ends,
            state="pending",
            settle_due=ends,
            buyers=[OrderBuyer(participant_id=party) for party in {lead.dso_id, *payers[offer.id]}],
        )
        orders.append(order)
        own = {"order_id": order.id, "session_id": session.id, "grid_id": session.grid_id}
        for row in _schedule(case, offer, steps[offer.id]):
            asset = row["asset_id"]
            rows.append(row | own | places[asset] | {"brp_id": facts[offer.id][asset]["brp"]})
    context.db.add_all(orders)
    insert_many(context.db, Dispatch, rows)
    # Time has passed since the case was frozen, and an asset may have been barred meanwhile.
    release.apply(context, _already_over(context, session, orders), are_new=True)
    release.enforce(context, assets, are_new=True)
    has_earlier_awards = bool(case.grid and case.grid.earlier_awards)
    is_result = kind == "award" and session.trading == "auction" and not session.published_at
    changes.after_issue(context, orders, is_validated=is_result and not has_earlier_awards)
    _tell_providers(context, session, [order for order in orders if order.binds])


def _require_notice(
    context: Context, session: MarketSession, case: Case, activations: Sequence[Activation]
) -> None:
    last = None if session.sandbox else case.last_moment_for(activations)
    if last and last < context.now():
        when = last.astimezone(session.zone).isoformat(" ", "minutes")
        raise ConflictError(
            f"Since {when} it is too late to give every order its notice. "
            "Clear again, which leaves out what can no longer be ordered."
        )


def _already_over(context: Context, session: MarketSession, orders: list[Order]) -> Iterator[Cut]:
    now = context.now()
    for order in (order for order in orders if order.starts < now and not session.sandbox):
        for step in (step for step in order.schedule if step.ends <= now):
            yield Cut(step, 0.0, "late", "Its time was over when it was ordered.")


def _tell_providers(context: Context, session: MarketSession, orders: list[Order]) -> None:
    by_provider = defaultdict(list)
    for order in orders:
        by_provider[order.provider_id].append(order.id)
    for provider, own in by_provider.items():
        what = f"you have orders to acknowledge, {len(own):,} in all."
        announce(context, session, [provider], "activation.ordered", what, orders=own)


def _schedule(case: Case, offer: Offer, steps: list[_Step]) -> Iterator[dict[str, Any]]:
    for kind, period, quantity in steps:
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
