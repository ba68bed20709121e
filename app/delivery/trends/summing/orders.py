"""Sum a session's orders and statement lines, for their buyers and for their assets."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal

from sqlalchemy import select

from app.delivery.settlement.models import Line
from app.delivery.settlement.order_days import OrderPeriod, OrderRow, Purchases
from app.delivery.trends.models import PurchaseSums, SaleSums
from app.delivery.trends.summing.records import Records
from app.delivery.trends.summing.tally import Tally, watt_hours
from app.market.contracts.models import Contract
from app.market.orders.models import PeerPurchase
from flexclear.delivery.payment import credited
from flexclear.model.money import apportion, exact


def add_orders(tally: Tally, records: Records) -> None:
    """Add what was awarded, and how much of it was released, declined and delivered."""
    if not records.orders:
        return
    purchases = Purchases(records.context, records.session, records.orders)
    for order in records.orders:
        days, bought = records.days_of(order.facts), defaultdict(list)
        for each in purchases.of(order):
            bought[days[each.period]].append(each)
        shares, binding = shares_of(order), binding_of(order)
        lead = next(step for step in order.schedule if step.kind != "rebound")
        sold = records.key_of_asset(lead.asset_id, lead.product, lead.direction)
        for day, periods in bought.items():
            for payer, amounts in _by_payer(records, order, day, periods, binding).items():
                if payer != order.provider_id:  # A trade between its own assets is never settled.
                    tally.add(PurchaseSums, day, _as_bought(records, sold, payer), **amounts)
                    tally.add_for_assets(SaleSums, day, sold, shares, **amounts)


def add_lines(tally: Tally, records: Records) -> None:
    """Add what the statements hold. A correction holds a difference, so all lines add up."""
    db, session = records.context.db, records.session
    shares = {order.id: shares_of(order) for order in records.orders}
    for contract in db.scalars(select(Contract).filter_by(session_id=session.id)):
        shares[contract.id] = contract.terms.shares
    bought_for = select(PeerPurchase.order_id, PeerPurchase.asset_id)
    peers = dict(db.execute(bought_for.filter_by(session_id=session.id)).all())
    for line in records.lines:
        traded, cents = (line.workings["product"], line.workings["direction"]), line.amount_cents
        sold, own = records.key_of_asset(line.asset_id, *traded), shares[line.source_id]
        if line.kind == "brp_compensation":
            tally.add_for_assets(SaleSums, line.day, sold, own, compensation_cents=cents)
            continue
        amount = {"settled_cents" if line.kind == "delivery" else "availability_cents": cents}
        tally.add(PurchaseSums, line.day, _as_bought(records, sold, line.payer_id), **amount)
        tally.add_for_assets(SaleSums, line.day, sold, own, **amount)
        if asset := peers.get(line.source_id):
            key = records.key_of_asset(asset, *traded)
            tally.add_for_assets(SaleSums, line.day, key, {asset: 1}, peer_cents=cents)


def shares_of(order: OrderRow) -> dict[str, float]:
    """Return each asset's weight in an order as it was issued."""
    shares = defaultdict[str, float](float)
    for step in order.schedule:
        if step.kind != "rebound":
            shares[step.asset_id] += step.quantity + step.released
    return dict(shares) if any(shares.values()) else dict.fromkeys(shares, 1.0)


def binding_of(order: OrderRow) -> dict[int, float]:
    """Return by period the MW of an order that are not released."""
    binding = defaultdict[int, float](float)
    for step in order.schedule:
        if step.kind != "rebound":
            binding[step.period] += step.quantity
    return binding


def _as_bought(records: Records, sold: Mapping[str, str], payer: str) -> dict[str, str]:
    """Return a sale's key for its payer. One that only took from a pool is not told the grid."""
    is_buyer = payer in records.session.buyer_ids or records.session.trading == "peer_to_peer"
    return {**sold, "buyer_id": payer, "grid_id": sold["grid_id"] * is_buyer}


def _by_payer(
    records: Records,
    order: OrderRow,
    day: date,
    periods: list[OrderPeriod],
    binding: Mapping[int, float],
) -> dict[str, Counter[str]]:
    """Return each payer's part of an order's day. Energy is shared as the payment is."""
    lines, is_declined = records.settled.get((order.id, day), []), order.state == "declined"
    delivered = _delivered(lines[-1]) if lines else {}
    has_paid = {line.payer_id for line in lines}
    parts = defaultdict[str, Counter[str]](Counter)
    for each in periods:
        left = binding[each.period]
        share = delivered.get(records.terms.start_of(each.period))
        power = {
            "awarded_wh": each.quantity,
            "released_wh": each.quantity - left,
            "declined_wh": left * is_declined,
            "measured_wh": left * (share is not None),
            "delivered_wh": left * (share or 0.0),
        }
        for payer, payment in apportion(each.call.payment, each.payers).items():
            hours = records.terms.hours * each.payers[payer] / sum(each.payers.values())
            own, cents = parts[payer], int(payment * 100)
            own.update({name: watt_hours(size * hours) for name, size in power.items()})
            own["awarded_cents"] += cents
            if left and not is_declined and payer not in has_paid:
                own["unsettled_cents"] += round(cents * left / each.quantity)
    return parts


def _delivered(line: Line) -> dict[datetime, float]:
    """Return the credited share of each period that was measured, by its start."""
    measured: dict[str, Decimal] = {
        each["starts"]: credited(exact(each["delivery"]))
        for each in line.workings["periods"]
        if "delivery" in each
    }
    return {datetime.fromisoformat(starts): float(share) for starts, share in measured.items()}
