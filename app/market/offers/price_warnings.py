"""Warn of a price that is so high that it may be a slip. The offer is taken all the same.

A buyer's highest prices are its secret, and a warning that turned on them could be probed for them.
So a warning rests only on what the provider knows already: the session's public terms, its own
sales, and a fixed mark.
"""

from collections.abc import Sequence
from functools import cached_property

from sqlalchemy import select

from app.core.context import Context
from app.market.offers.models import Offer
from app.market.offers.schemas import NewOffer, OfferView
from app.market.orders.models import Order
from app.market.sessions.models import MarketSession
from app.market.sessions.series import listed

_VERY_HIGH = dict.fromkeys(("EUR", "GBP", "CHF", "USD"), 5000)
_VERY_HIGH |= dict.fromkeys(("DKK", "NOK", "SEK"), 50_000)
"""Per MWh. In any other currency, only the provider's own sales give a scale."""
_ORDINARY = 500
"""No price up to this draws a warning, so most offers cost no query."""
_FAR_ABOVE, _SALES_COMPARED = 10, 200
_ADVICE = "Check that it is per MWh: it is unlikely to be bought."


class PriceCheck:
    """Judges the prices of the actor's offers in one session."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self._context, self._session = context, session
        self._currency = session.terms_json.get("currency", "EUR")

    def warnings(self, offer: NewOffer | OfferView) -> list[str]:
        """Return what its provider should know of an offer's highest price."""
        prices = [offer.price, *(tier.price for tier in offer.price_curve)]
        highest, found = max(_offered(offer.quantity, each) for each in prices), []
        tso_cap = (self._session.terms_json.get("forwarding") or {}).get("max_price")
        if offer.forward and tso_cap is not None and highest > tso_cap:
            found.append(f"The TSO takes nothing that costs more than {self._price(tso_cap)}.")
        if highest > _ORDINARY and (why := self._far_above(highest)):
            found.append(f"The price of {self._price(highest)} {why}. {_ADVICE}")
        return found

    def _far_above(self, price: float) -> str | None:
        if self._session.rules.max_price is not None:
            return None  # The product says what may be asked, and more is refused.
        if (sold := self._highest_sold) > 0 and price > _FAR_ABOVE * sold:
            return (
                f"is over ten times the most that you have lately sold at here, {self._price(sold)}"
            )
        mark = _VERY_HIGH.get(self._currency)
        return "is very high for flexibility" if mark and price > max(mark, sold) else None

    @cached_property
    def _highest_sold(self) -> float:
        """The highest price of the provider's latest winning offers at this session's host."""
        session = self._session
        won = select(Offer.terms_json).join(Order, Order.offer_id == Offer.id)
        won = won.join(MarketSession, MarketSession.id == Order.session_id).where(
            Order.provider_id == self._context.actor.id,
            MarketSession.dso_id == session.dso_id,
            MarketSession.sandbox == session.sandbox,
            MarketSession.terms_json["currency"].as_string() == self._currency,
        )
        latest = self._context.db.scalars(won.order_by(Order.id.desc()).limit(_SALES_COMPARED))
        return max((_offered(each["quantity"], each["price"]) for each in latest), default=0.0)

    def _price(self, price: float) -> str:
        return f"{price:,.2f} {self._currency}/MWh"


def _offered(quantity: float | Sequence[float], price: float | Sequence[float]) -> float:
    """Return the highest price in the periods that have a quantity."""
    if not isinstance(price, Sequence):
        return price
    asked = zip(price, listed(quantity, len(price)), strict=True)
    return max((each for each, size in asked if size), default=0.0)
