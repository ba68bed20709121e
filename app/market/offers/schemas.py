"""FlexOffers in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import ConfigDict, Field, StrictBool

from app.core.database import Json
from app.core.schemas import View, example
from app.market.offers.facts import Facts
from app.market.offers.models import Offer, OfferStatus
from app.market.offers.receipts import receipt_of
from app.market.sessions.series import listed
from flexclear.model.fields import (
    Direction,
    Model,
    Name,
    NoticeMinutes,
    PriceSeries,
    Product,
    QuantitySeries,
    Series,
)
from flexclear.model.offer_terms import Availability, AvailabilityPrice, Conditions, OfferTerms

_OFFER = {"asset": "ast_065a1c2b3d4e5f0a1b2c3d4e", "direction": "up", "quantity": 0.5, "price": 80}


class NewOffer(OfferTerms):
    """A FlexOffer."""

    model_config = example(**_OFFER)

    reference: Name | None = None
    """Your own name for it. Another offer's `parent` may give this in place of the id."""
    carry: StrictBool = False
    """If none of it is sold, submit it again to the next session of the calendar."""
    stay_open: StrictBool = False
    """What its auction leaves of it stays on sale, for top-ups and intraday trading."""


class NewOffers(Model):
    """Offers that are stored all together, or not at all."""

    model_config = example(offers=[_OFFER, _OFFER | {"quantity": 0.3, "price": 140}])

    offers: Annotated[list[NewOffer], Field(min_length=1, max_length=10_000)]


class OfferChange(Conditions):
    """The fields to change. A condition goes when it is set to its default."""

    model_config = example(price=75)

    reference: Name | None = None
    carry: StrictBool = False
    stay_open: StrictBool = False
    direction: Direction | None = None
    quantity: QuantitySeries | None = None
    price: PriceSeries | None = None
    availability_price: AvailabilityPrice = 0.0
    notice_minutes: NoticeMinutes = 0


class AssetAvailability(Availability):
    """What an asset has free during a session before any award, and its baseline."""

    model_config = example(max_up=[0.5, 0.2], baseline_p_mw=[-1.2, -0.9])


class TermsAtGate(View):
    """What an offer's auction had of it."""

    quantity: Series
    price: Series
    min_quantity: Series
    notice_minutes: int = 0
    receipt: str


class OfferView(Conditions):
    """A FlexOffer that the platform has acknowledged."""

    model_config = ConfigDict(extra="ignore")

    id: str
    session: str
    provider: str
    reference: str | None
    status: OfferStatus
    carry: bool = False
    stay_open: bool = False
    asset: str | None
    """Null for a portfolio."""
    product: Product
    direction: Direction
    quantity: Series
    """It includes what is sold."""
    sold: Series = 0.0
    """The most that is taken at one time in each period, by any session."""
    unsold: Series = 0.0
    """The rest of the quantity, or 0 once it is withdrawn."""
    price: Series
    at_gate: TermsAtGate | None = None
    """For its provider, once its remainder has been amended or withdrawn."""
    availability_price: float = 0.0
    notice_minutes: int = 0
    contract: str | None
    """The contract that it bids for. Then only its price can change, and only downwards."""
    facts: Facts | None = None
    """What its payment will go by, whatever is changed later."""
    receipt: str
    """A hash of these terms, which the session's list of receipts has once its gate closes."""
    warnings: list[str] = Field(default_factory=list)
    """Of a price that looks like a slip. Only the reply to a submission or amendment has them."""
    version: int
    created_at: datetime
    updated_at: datetime

    @classmethod
    def of(
        cls, offer: Offer, sold: list[float] | None = None, *, is_present: bool = False
    ) -> "OfferView":
        """Describe an offer: as its auction had it, or with its remainder's present terms."""
        own = ("id", "reference", "status", "version", "created_at", "updated_at")
        parties = {"session": offer.session_id, "provider": offer.provider_id}
        links = parties | {"contract": offer.contract_id, "facts": offer.facts_json}
        fields: Json = offer.terms_json | links | {name: getattr(offer, name) for name in own}
        fields["receipt"] = receipt_of(offer.id, offer.terms_json)
        if is_present and offer.remainder_json:
            status = "withdrawn" if offer.is_withdrawn else "active"
            present = {"at_gate": fields, "receipt": offer.receipt, "status": status}
            fields = fields | offer.remainder_json | present
        left = fields["quantity"]
        if sold:
            sizes = listed(left, len(sold))
            fields["sold"] = list(map(min, sold, sizes))
            left = [round(max(size - gone, 0), 9) for size, gone in zip(sizes, sold, strict=True)]
        fields["unsold"] = 0.0 if fields["status"] == "withdrawn" else left
        return cls.model_validate(fields)


class OfferList(View):
    """The offers of one call, in the order in which they were sent."""

    items: list[OfferView]
