"""What is owed for a contract's standing by, month by month."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from sqlalchemy import select

from app.assets import points
from app.assets.models import DAWN, Asset
from app.assets.restrictions import restrictions_on
from app.context import Context
from app.contracts.models import Contract
from app.offers.models import Offer
from app.orders.models import Order
from app.qualification.models import Performance
from app.settlement.ledger import Entry
from app.settlement.schemas import Workings
from flexclear.delivery.payment import availability_pay
from flexclear.model.fields import per_period
from flexclear.model.money import exact


def entries_of(context: Context, contract: Contract) -> Iterator[Entry]:
    """Yield a line a month, over the windows that have ended, and set when it is next due."""
    auction, terms, now = contract.session, contract.terms, context.now()
    windows, minutes = auction.windows, auction.terms.period_minutes
    contract.settle_due = next(
        (s + windows.span for s in windows.starts if s + windows.span > now), None
    )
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
        called = sum(each.periods for each in calls[month])
        note = (
            f"It stood by in {len(available):,} of {len(edges):,} periods on {len(days):,} days, "
            f"and was called in {called:,}."
        )
        entry = Entry(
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
        if waiting := sorted(each.day for each in calls[month] if each.credited is None):
            yield replace(entry, missing=f"Its call on {waiting[0]} awaits meter data.")
            continue
        mean = (
            sum(exact(each.credited or 0) for each in calls[month]) / Decimal(called)
            if called
            else Decimal(1)
        )
        due = availability_pay(terms.availability_price, available, minutes, mean)
        yield replace(entry, due=due, delivery=float(round(mean, 6)))


def _outages(
    context: Context, contract: Contract, assets: Collection[Asset]
) -> list[tuple[datetime, datetime]]:
    """Return when it could not be called: by its holder's word, suspended, or not yet awarded."""
    auction = contract.session
    limits = restrictions_on(context, assets, auction.delivery_starts, sandbox=auction.sandbox)
    barred = (each for own in limits.values() for each in own if each.cause != "cap")
    found = [(each.starts, each.ends) for each in contract.outages]
    found += [(each.starts, each.ends) for each in barred]
    return found if auction.sandbox else [*found, (DAWN, auction.published_at or DAWN)]


def _calls(context: Context, contract: Contract) -> dict[str, list[Performance]]:
    """Return what was measured of a contract's orders, by month."""
    query = select(Performance).join(Order).join(Offer, Offer.id == Order.offer_id)
    calls = defaultdict(list)
    for each in context.db.scalars(
        query.where(Offer.contract_id == contract.id, Offer.asset_id == Performance.asset_id)
    ):
        calls[f"{each.day:%Y-%m}"].append(each)
    return calls
