"""Whether a portfolio keeps to one load area."""

from collections.abc import Iterator, Mapping, Sequence

from app.market.sessions.switching import Span
from flexclear.model.errors import Fault
from flexclear.model.fields import per_period
from flexclear.model.offer_terms import OfferTerms

_MOST_NAMED = 5


def pooling_faults(
    offer: OfferTerms, buses: Mapping[str, int | None], spans: Sequence[Span]
) -> Iterator[Fault]:
    """Yield a fault if an offer's assets, at these buses, lie apart in a period that it offers."""
    sizes = per_period(offer.quantity, sum(len(span.periods) for span in spans))
    for periods, areas in spans:
        offered = [period for period in periods if sizes[period]]
        if offered and not areas.can_pool(buses[asset] for asset in offer.shares):
            first = {
                area.label if (area := areas.area_of(buses[asset])) else "none": asset
                for asset in reversed([*offer.shares])
            }
            named = [f"{asset} in {label}" for label, asset in sorted(first.items())][:_MOST_NAMED]
            when = f" in period {offered[0]}" if len(spans) > 1 else ""
            problem = f"its assets do not share a load area{when} ({', '.join(named)})"
            yield Fault("portfolio", f"{problem}; make an offer for each area")
            return
