"""Results in the API."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from app.core.schemas import View
from app.market.orders.schemas import AssetOrder
from app.market.results.models import ClearingKind
from app.market.sessions.revisions import RevisionView
from flexclear.analysis.indicators import Indicators
from flexclear.analysis.ranks import Rank
from flexclear.model.fields import Direction, Phase, Product
from flexclear.model.result import Advice, Contract, Reason, Rejection, ScheduledRebound
from flexclear.model.validation import PeriodValues


class Band(View):
    """The values that an element stays above, and below, each at the session's confidence."""

    low: PeriodValues
    high: PeriodValues


class ElementState(View):
    """One element's loading or voltage in each period, in the intact grid."""

    element: str
    name: str | None = None
    unit: Literal["percent", "pu"]
    lower_limit: float | None
    upper_limit: float
    before: PeriodValues
    after: PeriodValues
    band_before: Band | None = None
    band_after: Band | None = None
    """Null unless a confidence is asked for."""
    phase_before: tuple[Phase | None, ...] | None = None
    phase_after: tuple[Phase | None, ...] | None = None
    """The worst phase, whose value is given. Null unless the grid is validated phase by phase."""


class AwardView(View):
    """What a provider must deliver in one period, and is paid for it."""

    offer: str
    asset: str | None
    """Null for a portfolio. The schedule has each asset's part."""
    period: int
    starts: datetime
    ends: datetime
    product: Product
    direction: Direction
    quantity: float
    payment: float
    """All that is paid for it, with any make-whole and start-up."""
    price: float | None
    """Per MWh, by the session's pricing rule."""
    make_whole: float
    start_up: float
    run: int | None = None
    """The session's run that awarded it. Null for a TSO's activation."""
    kind: ClearingKind = "auction"


class Forwarded(View):
    """What is left of an offer and has gone on to the TSO, which may activate it."""

    offer: str
    period: int
    quantity: float


class ProviderTotals(View):
    """Sums over a provider's own awards, and what a TSO activated of its offers."""

    payments: float
    pool_payments: float = 0.0
    """The TSO's part of the payments."""
    make_whole: float
    start_up_cost: float
    volume_mwh: float
    reactive_volume_mvarh: float


class ProviderResult(View):
    """A published result as a provider sees it: its own part, and nothing else."""

    currency: str
    activations: list[AwardView]
    contracts: list[Contract]
    """What it has won in a long-term auction."""
    rejections: list[Rejection]
    reasons: list[Reason]
    """Why each offer won or lost, in each period in which it was on offer."""
    ranks: list[Rank] = Field(default_factory=list)
    """In a session with a confidence: how its assets' expected delivery moved each offer."""
    rebounds: list[ScheduledRebound]
    advice: Advice | None = None
    """Of a rolling session: what its offers can expect in the advisory periods. It is no order."""
    forwarded: list[Forwarded]
    tso_activations: list[AwardView]
    """Of forwarded offers. The TSO pays for them."""
    schedule: list[AssetOrder]
    """Awards, rebounds and the TSO's activations, asset by asset."""
    totals: ProviderTotals


class NeedRelief(View):
    """One need and what it got, in MW by period. All are 0 in a period with no need."""

    request: str
    need: list[float]
    relief: list[float]
    """It can exceed the need, where what was bought for another need helps this one too."""
    shortfall: list[float]
    """0 where the need counts as met."""


class MeritStep(View):
    """An offer that would relieve a need."""

    offer: str
    product: Product
    price: float
    effect: float
    """MW of relief per MW or Mvar, before any activation."""
    price_per_relief: float
    """The price divided by the effect."""
    offered_relief: float
    bought_relief: float


class MeritOrder(View):
    """The offers that would relieve one need in one period, cheapest relief first."""

    request: str
    period: int
    need: float
    steps: list[MeritStep]


class RunView(View):
    """One clearing of a session. Its last auction counts, and top-ups and matches add to it."""

    number: int
    kind: ClearingKind = "auction"
    case_sha256: str
    frozen_at: datetime
    cleared_at: datetime | None
    published_at: datetime | None = None
    """Since when its awards bind."""
    revision: RevisionView | None
    indicators: Indicators | None
    """Null until it has a result."""
