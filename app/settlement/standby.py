"""What is owed for a contract's standing by, month by month."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal

from sqlalchemy import select

from app.assets.models import Asset
from app.context import Context
from app.contracts.models import Contract
from app.offers.models import Offer
from app.orders.models import Order
from app.qualification.models import Performance
from app.settlement.ledger import Entry
from app.settlement.schemas import Workings
from flexclear.delivery.payment import availability_pay
from flexclear.fields import per_period
from flexclear.money import exact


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
    asset, calls = context.db.get_one(Asset, terms.lead_asset), _calls(context, contract)
    sizes = list(enumerate(per_period(terms.quantity, windows.periods)))
    for month, days in months.items():
        edges = [(day + n * windows.length, size) for day in days for n, size in sizes if size]
        available = [
            size for starts, size in edges if not contract.is_out(starts, starts + windows.length)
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


def _calls(context: Context, contract: Contract) -> dict[str, list[Performance]]:
    """Return what was measured of a contract's orders, by month."""
    query = select(Performance).join(Order).join(Offer, Offer.id == Order.offer_id)
    calls = defaultdict(list)
    for each in context.db.scalars(
        query.where(Offer.contract_id == contract.id, Offer.asset_id == Performance.asset_id)
    ):
        calls[f"{each.day:%Y-%m}"].append(each)
    return calls
