"""Allowances, and the offers and trades between peers, in the API."""

from datetime import datetime
from typing import Annotated

from pydantic import Field, StrictBool

from app.core.schemas import Id, View, example
from app.market.orders.models import OrderState
from flexclear.model.fields import Model, PriceSeries, QuantitySeries

_ASSET = "ast_065a1c2b3d4e5f0a1b2c3d4e"


class Producers(Model):
    """The producers that an export limit curtails."""

    model_config = example(forecasts={_ASSET: [10, 9.5]})

    forecasts: Annotated[dict[Id, QuantitySeries], Field(max_length=2000)]
    """By the id of an asset: the MW that it would inject with no limit."""


class AllowanceView(View):
    """The most that one producer may inject. Lists have one value a period, in MW."""

    asset: str
    name: str
    provider: str
    forecast: list[float | None]
    effect: list[float | None]
    initial: list[float | None]
    """Before any trade."""
    allowance: list[float | None]
    """Null where nothing limits it, or for a provider where the metering point is another's."""
    metered: list[float | None]
    excess: list[float | None]
    """The metered output above the allowance. Null until the period has ended and has readings."""


class AllowanceList(View):
    """A session's allowances: all for its DSO, and a provider's own."""

    relief: list[float]
    """What the export limit takes in each period."""
    fixed: list[bool]
    """Whether a period has had a trade or has closed, so that only trades change its allowances."""
    items: list[AllowanceView]


class PeerOffer(View):
    """An offer as one buying asset sees it, with no name. Lists have one value a period."""

    id: str
    own: bool
    """It is of another asset of yours, so no money would change hands."""
    price: list[float]
    gain: list[float]
    """MW of allowance for each MW that you buy."""
    available: list[float]
    """The most that you can buy, as far as the offer and both allowances go."""


class NewPeerTrade(Model):
    """A purchase from a peer. It is made whole, or not at all."""

    model_config = example(offer="off_065a1c2b3d4e5f0a1b2c3d4e", asset=_ASSET, quantity=[4, 0])

    offer: Id
    asset: Id
    """Your producer, whose allowance is to rise."""
    quantity: QuantitySeries
    """MW of the offer."""
    max_price: PriceSeries | None = None
    """The price that you saw. The purchase is refused if the seller has since raised it."""
    accept_less_gain: StrictBool = False
    """Buy at the same payment even if a limit of the grid trims the gain, by up to 5%."""


class TradeParty(View):
    """One side of a trade."""

    provider: str
    provider_name: str
    asset: str
    asset_name: str


class PeerTradePeriod(View):
    """One period of a trade."""

    period: int
    starts: datetime
    ends: datetime
    quantity: float
    """The MW that the seller must still deliver."""
    ended: float
    """The MW that were declined, released or voided since."""
    gain: float
    """By how much that still raises the buyer's allowance."""
    price: float
    payment: float
    """For delivering `quantity` in full."""


class PeerTradeView(View):
    """A trade between two providers."""

    id: str
    """It is also the id of the seller's order, and the `source` of the statement's line."""
    session: str
    run: int
    """The session's run that proved it."""
    offer: str
    buyer: TradeParty
    seller: TradeParty
    state: OrderState
    reason: str | None
    traded_at: datetime | None
    periods: list[PeerTradePeriod]
    payment: float
