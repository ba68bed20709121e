"""What may change of an offer that can be sold part by part, and what costs it its place."""

from collections.abc import Iterator
from operator import gt

from app.core.context import Context
from app.core.errors import GateClosedError
from app.market.offers.models import Offer
from app.market.offers.sales import by_period, sales_of
from app.market.offers.schemas import NewOffer
from app.market.sessions.closing import closure_of
from app.market.sessions.models import MarketSession
from flexclear.model.errors import Fault
from flexclear.model.fields import per_period

_AMENDABLE = ("quantity", "price", "min_quantity", "notice_minutes", "reference", "stay_open")
"""Orders and payments go by the other terms, so those are fixed by a sale or an auction."""


def require_open_block(context: Context, session: MarketSession, terms: NewOffer) -> None:
    """Refuse a block whose first period has closed."""
    sizes = per_period(terms.quantity, session.terms_json["periods"])
    first = next((period for period, size in enumerate(sizes) if size), len(sizes))
    if terms.block and first < session.closed_periods(context.now()):
        closure = closure_of(session, first)
        raise GateClosedError(f"A block closes with its first period, and {closure}")


def sale_faults(
    context: Context, session: MarketSession, offer: Offer, old: NewOffer, new: NewOffer
) -> Iterator[Fault]:
    """Yield the changes that would touch what is sold. The session's lock keeps that steady."""
    timeline = session.terms
    sales = sales_of(context, [offer], timeline).get(offer.id, [])
    if sales or session.trading == "auction":
        since = "some of it is sold" if sales else "its auction has closed"
        for name, value in new:
            if name not in _AMENDABLE and value != getattr(old, name):
                yield Fault(name, f"cannot change, since {since}; leave it as it is")
    sizes = per_period(new.quantity, timeline.periods)
    for period, (size, sold) in enumerate(zip(sizes, by_period(sales, timeline), strict=True)):
        if size < sold - 1e-9:
            advice = "give at least that, or withdraw the rest"
            yield Fault("quantity", f"includes the {sold:g} sold in period {period}; {advice}")
            return


def loses_its_place(old: NewOffer, new: NewOffer, periods: int) -> bool:
    """Return whether an offer has a new price or a larger quantity, or is another thing."""
    was, now = (per_period(terms.quantity, periods) for terms in (old, new))
    prices = zip(now, per_period(old.price, periods), per_period(new.price, periods), strict=True)
    return (
        any(map(gt, now, was))
        or any(size and before != after for size, before, after in prices)
        or (old.direction, old.shares) != (new.direction, new.shares)
    )
