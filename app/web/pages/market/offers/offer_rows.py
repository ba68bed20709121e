"""Offers and rejections as table rows, for their provider and for the buyer."""

from collections import defaultdict
from collections.abc import Iterable

from app.core.context import Context
from app.core.schemas import EVERYTHING
from app.market.offers import views
from app.market.offers.schemas import OfferView
from app.market.results.schemas import AwardView
from app.market.results.tables import Bidder, bidders
from app.market.sessions import access
from app.web.pages.market.offers.reason_rows import conditions_in_words
from app.web.shared.headings import SessionHeading
from app.web.shared.listing import Row
from app.web.shared.wording import spread
from flexclear.model.fields import per_period
from flexclear.model.result import Activation, Rejection, RejectionReason

_REASONS: dict[RejectionReason, str] = {
    "asset_unavailable": "The asset could not bid at gate closure",
    "bus_unsupplied": "Its connection had no supply",
    "excluded": "Excluded in the review",
    "pin_not_met": "The pin could not be kept in full",
    "not_finished": "What it began in an earlier session could not be finished",
    "spans_load_areas": "Its assets did not share a load area",
}


def offer_rows(
    context: Context,
    session: SessionHeading,
    awards: Iterable[Activation | AwardView] = (),
    rejections: Iterable[Rejection] = (),
) -> list[Row]:
    """Describe the active offers that the actor may see, with what each has won."""
    who = bidders(context, access.get(context, session.view.id))
    energy: dict[str, float] = defaultdict(float)
    paid: dict[str, float] = defaultdict(float)
    for award in awards:
        energy[award.offer] += award.quantity * session.view.period_minutes / 60
        paid[award.offer] += award.payment
    remarks = {each.offer: _REASONS[each.reason] for each in rejections}
    return [
        {
            **offer_row(_at_gate(offer), who[offer.id], session),
            "bought": energy[offer.id],
            "payment": paid[offer.id],
            "remark": remarks.get(offer.id),
        }
        for offer in views.list_of(context, session.view.id, EVERYTHING).items
        if offer.id in who
    ]


def _at_gate(offer: OfferView) -> OfferView:
    return offer.model_copy(update=dict(offer.at_gate)) if offer.at_gate else offer


def offer_row(offer: OfferView, bidder: Bidder, session: SessionHeading) -> Row:
    """Describe an offer's terms."""
    periods, unit = session.view.periods, "MW" if offer.product == "active_power" else "Mvar"
    sizes, prices = per_period(offer.quantity, periods), per_period(offer.price, periods)
    offered = [size for size in sizes if size] or [0.0]
    asked = [price for price, size in zip(prices, sizes, strict=True) if size] or list(prices)
    return {
        "id": offer.id,
        "asset_id": offer.asset,
        "receipt": offer.receipt,
        "contract": offer.contract,
        "standing_by": offer.availability_price,
        "provider": bidder.provider,
        "asset": bidder.asset,
        "reference": None if offer.reference == bidder.asset else offer.reference,
        "direction": offer.direction,
        "when": session.wherever(sizes),
        "unit": unit,
        "largest": max(offered),
        "quantity": spread(offered, unit),
        "lowest": min(asked),
        "price": spread(asked, f"{session.view.currency}/{unit}h", 2),
        "condition": ", ".join(conditions_in_words(offer, unit, session.view.currency)),
    }
