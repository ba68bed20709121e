"""Trends in the API. Money is decimal text, like "12.50"."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from app.core.schemas import Id, View
from app.delivery.settlement.schemas import Money
from app.delivery.trends.models import Span
from flexclear.model.fields import Direction, Model, Product
from flexclear.model.result import ReasonCode

LossReason = ReasonCode | Literal["unmatched"]
SignKind = Literal["pivotal_price", "baseline_shift", "contradicted_baseline"]
TrendTable = Literal[
    "purchases",
    "providers",
    "elements",
    "congested_days",
    "sales",
    "assets",
    "losses",
    "market",
    "shares",
    "signs",
]
_Day = Annotated[date, Field(ge=date(1900, 1, 1), le=date(8999, 12, 31))]


class TrendFilter(Model):
    """Which part of the history is wanted."""

    first_day: _Day | None = None
    """The first local day of delivery. By default, the range is four weeks."""
    last_day: _Day | None = None
    """The last one, which is included. By default, tomorrow."""
    step: Span | None = None
    """Of the series. By default it is a day for up to 92 days, and else a month."""
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] | None = None
    """By default, the one that most sessions in the range have."""
    sandbox: bool | None = None
    """The sandboxes, in place of the real market."""
    grid: Id | None = None
    """Not for an aggregator."""
    buyer: Id | None = None
    """A DSO or TSO. For offers and sales, it is the one that the asset is registered with."""
    provider: Id | None = None
    asset: Id | None = None
    """For sales and signs."""
    element: Id | None = None
    """For congestion: the `id` of an element in an earlier reply."""
    product: Product | None = None
    """Left out, money is of both, and all other figures are of active power."""
    direction: Direction | None = None


class _Range(View):
    first_day: date
    last_day: date
    sandbox: bool
    catching_up: bool
    """Some older sessions are still to be summed up, as after an upgrade."""


class _Trend(_Range):
    step: Span
    currency: str | None
    """Null if nothing happened in the range."""
    currencies: list[str]
    """All that occur in the range. A reply counts only the sessions in one of them."""
    unit: Literal["MWh", "Mvarh"]
    """Of volumes, and of what prices are per."""


class _Step(View):
    first_day: date
    """Within the range, so a month at its edge may be cut short. Empty steps are left out."""
    last_day: date


class _OfProvider(View):
    provider: str
    name: str


class OrderFigures(View):
    """What was ordered, and what came of it."""

    awarded: Money
    """The payment for full delivery, as it was awarded."""
    unsettled: Money
    """The part of that which still binds, and awaits its delivery or its meter data."""
    settled: Money
    """What the statements hold for delivery, with their corrections."""
    availability: Money
    """What they hold for contracts' availability."""
    volume: float
    """As it was awarded."""
    released_volume: float
    declined_volume: float
    measured_volume: float
    """What was still ordered in the periods that are settled. It includes what was declined."""
    delivered_volume: float
    delivery: float | None
    """The delivered share of the measured volume."""
    price: float | None
    """The mean of the awards, weighted by volume."""


class PurchaseFigures(OrderFigures):
    """A buyer's orders, and its needs."""

    needed_mwh: float | None
    """Of relief, over all needs. One order can serve several, so less may be bought."""
    shortfall_mwh: float | None
    """As things stand. Both are null with a filter by provider, product or direction."""


class PurchaseStep(PurchaseFigures, _Step):
    """A day or a month of purchases."""


class ProviderPurchases(OrderFigures, _OfProvider):
    """What was bought of one provider."""


class PurchaseTrend(_Trend):
    """What a buyer spent and got. Of a joint session it has its share, by what it pays."""

    total: PurchaseFigures
    series: list[PurchaseStep]
    providers: list[ProviderPurchases]
    """The largest award first."""


class SaleFigures(OrderFigures):
    """What was offered, won and earned."""

    brp_compensation: Money
    """Paid to balance responsible parties."""
    peer_purchases: Money
    """Paid to peers."""
    revenue: Money
    """The statements' total: delivery and availability, less those two."""
    offers: int
    """Of published sessions, without those that were withdrawn unsold."""
    winning_offers: int
    """Those that sold anything in their own session."""
    win_rate: float | None
    offered_volume: float
    won_volume: float
    """Of that, in the offers' own sessions."""


class SaleStep(SaleFigures, _Step):
    """A day or a month of sales."""


class _OfAsset(View):
    asset: str
    name: str


class AssetSales(SaleFigures, _OfAsset):
    """One asset's sales. It has its share of a portfolio's money and volume."""

    main_loss: LossReason | None
    """The reason for which it lost most."""


class Loss(View):
    """What was offered and not sold, for one reason."""

    reason: LossReason
    """`unmatched` is for continuous trading, which gives no reasons."""
    volume: float
    share: float
    """Of all that was not sold."""


class SaleTrend(_Trend):
    """What an aggregator offered, won and earned."""

    total: SaleFigures
    series: list[SaleStep]
    assets: list[AssetSales]
    """The largest revenue first."""
    losses: list[Loss]
    """The largest first."""


class _Congested(View):
    hours: float
    """Past a limit before the activations, or in need of relief."""
    unrelieved_hours: float
    """Still past a limit or short of relief, as things stand."""


class _OfDay(View):
    day: date


class CongestionDay(_Congested, _OfDay):
    """A day on which anything was congested. The hours of several grids add up."""


class _OfElement(View):
    id: str
    """It stays the same in all versions of the grid."""
    name: str
    grid: str | None
    element: str | None
    """Its index, like `line.12`. Null for a congestion point."""
    grid_version: int | None
    """The last version that has it, in which that index holds."""
    days: int


class ElementCongestion(_Congested, _OfElement):
    """How often one element or congestion point was congested."""


class CongestionTrend(_Range):
    """When and where a buyer's grids congest."""

    days: list[CongestionDay]
    """Those of the chosen `element`, or else of any."""
    elements: list[ElementCongestion]
    """The longest congested first."""


class MarketFigures(View):
    """Liquidity and concentration. Figures of needs are null with a filter that needs lack."""

    sessions: int | None
    providers: int
    """Those that offered or sold anything."""
    offers: int
    offered_volume: float
    volume: float
    """As it was awarded."""
    price: float | None
    needed_mwh: float | None
    shortfall_mwh: float | None
    cover: float | None
    """The relief on offer in auctions, over their needs. Below 1 it cannot be enough."""
    pivotal_share: float | None
    """The share of those needs that fell in periods in which some provider was pivotal."""
    offer_concentration: float | None
    """The Herfindahl index of the relief on offer for each need, weighted by the need."""
    award_concentration: float | None
    """The Herfindahl index of the providers' awarded volumes. 1 is a monopoly."""
    largest_share: float | None
    """Of the awarded volume."""


class MarketStep(MarketFigures, _Step):
    """A day or a month of the market."""


class MarketShare(_OfProvider):
    """One provider's place in the market."""

    offers: int
    win_rate: float | None
    offered_volume: float
    volume: float
    share: float | None
    """Of the awarded volume."""
    price: float | None
    delivery: float | None


class MarketTrend(_Trend):
    """How liquid and how concentrated the market is."""

    total: MarketFigures
    series: list[MarketStep]
    shares: list[MarketShare]
    """The largest first."""


class Sign(View):
    """A pattern that gaming would leave. It has innocent causes too, so it is no verdict."""

    kind: SignKind
    provider: str
    provider_name: str
    asset: str
    asset_name: str
    product: Product
    direction: Direction
    observations: int
    """At most one for each session and day."""
    value: float
    """The mean price when pivotal, the mean shift, or the share of contradicted baselines."""
    usual: float | None = None
    """The mean price when its provider was not pivotal."""
    usual_observations: int | None = None


class SignTrend(_Trend):
    """Assets whose offers or baselines are worth a closer look."""

    signs: list[Sign]
    examined: dict[SignKind, int]
    """How many assets had enough observations to be examined for each kind."""
