"""Availability payments: what is owed each month for keeping a contract's capacity ready."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from sqlalchemy import select

from app.core.context import Context
from app.delivery.qualification.models import Performance
from app.delivery.settlement.ledger import Charge
from app.delivery.settlement.schemas import Workings
from app.market.contracts.models import Contract
from app.market.offers.models import Offer
from app.market.orders.models import Order
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import EARLIEST, Asset
from app.register.assets.restrictions import restrictions_on
from flexclear.delivery.payment import availability_pay
from flexclear.model.fields import per_period
from flexclear.model.money import exact


def charges_of(context: Context, contract: Contract) -> Iterator[Charge]:
    """Yield a charge a month for the windows that have ended, and set the next settlement."""
    auction, terms, now = contract.session, contract.terms, context.now()
    windows, minutes = auction.windows, auction.terms.period_minutes
    window_ends = (starts + windows.span for starts in windows.starts)
    contract.settle_due = next((ends for ends in window_ends if ends > now), None)
    months: dict[str, list[datetime]] = defaultdict(list)
    for starts in (each for each in windows.starts if each + windows.span <= now):
        months[f"{starts.astimezone(auction.zone):%Y-%m}"].append(starts)
    assets, calls = points.load(context, terms.shares), _calls(context, contract)
    asset, outages = assets[terms.lead_asset], _outages(context, contract, assets.values())
    sizes = list(enumerate(per_period(terms.quantity, windows.periods)))
    for month, days in months.items():
        edges = [(day + n * windows.length, size) for day in days for n, size in sizes if size]
        available = [
            size
            for starts, size in edges
            if not any(out < starts + windows.length and starts < back for out, back in outages)
        ]
        called = sum(each.periods * length for each, length in calls[month])
        note = (
            f"It stood by in {len(available):,} of {len(edges):,} periods on {len(days):,} days, "
            f"and was called in {round(called / minutes, 2):,g}."
        )
        charge = Charge(
            source_id=contract.id,
            kind="availability",
            day=days[0].astimezone(auction.zone).date(),
            payer_id=auction.dso_id,
            payee_id=contract.provider_id,
            session=auction,
            asset_id=asset.id,
            subject=asset.label + f" and {len(terms.shares) - 1:,} more" * (len(terms.shares) > 1),
            energy=round(sum(available) * minutes / 60, 9),
            workings=Workings(
                period_minutes=minutes,
                product=terms.product,
                direction=terms.direction,
                availability_price=terms.availability_price,
                note=note,
            ),
        )
        if waiting := sorted(each.day for each, _ in calls[month] if each.credited is None):
            yield replace(charge, missing=f"Its call on {waiting[0]} awaits meter data.")
            continue
        credited = sum(exact(each.credited or 0) * length for each, length in calls[month])
        mean = credited / Decimal(called) if called else Decimal(1)
        due = availability_pay(terms.availability_price, available, minutes, mean)
        yield replace(charge, due=due, delivery=float(round(mean, 6)))


def _outages(
    context: Context, contract: Contract, assets: Collection[Asset]
) -> list[tuple[datetime, datetime]]:
    """Return when a contract could not be called: in an outage, barred, or not yet awarded."""
    auction = contract.session
    limits = restrictions_on(context, assets, auction.delivery_starts, sandbox=auction.sandbox)
    barred = (each for own in limits.values() for each in own if each.cause != "cap")
    found = [(each.starts, each.ends) for each in contract.outages]
    found += [(each.starts, each.ends) for each in barred]
    return found if auction.sandbox else [*found, (EARLIEST, auction.published_at or EARLIEST)]


def _calls(context: Context, contract: Contract) -> dict[str, list[tuple[Performance, int]]]:
    """Return by month what was measured of a contract's orders, with their periods' minutes."""
    query = select(Performance, MarketSession.terms_json["period_minutes"].as_integer())
    query = query.join(Order, Order.id == Performance.order_id)
    query = query.join(Offer, Offer.id == Order.offer_id)
    query = query.join(MarketSession, MarketSession.id == Order.session_id)
    query = query.where(Offer.contract_id == contract.id, Offer.asset_id == Performance.asset_id)
    calls = defaultdict(list)
    for each, minutes in context.db.execute(query):
        calls[f"{each.day:%Y-%m}"].append((each, minutes))
    return calls
