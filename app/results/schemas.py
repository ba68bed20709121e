"""Results in the API."""

from datetime import datetime
from typing import Literal

from app.schemas import View
from flexclear.fields import Direction, Product
from flexclear.result import Readings, Rejection


class ElementState(View):
    """One element's loading or voltage in each period, in the intact grid."""

    element: str
    unit: Literal["percent", "pu"]
    lower_limit: float | None
    upper_limit: float
    before: Readings
    after: Readings


class AwardView(View):
    """What a provider must deliver in one period, and is paid for it."""

    offer: str
    asset: str
    period: int
    starts: datetime
    ends: datetime
    product: Product
    direction: Direction
    quantity: float
    payment: float


class ProviderTotals(View):
    """Sums over a provider's own awards."""

    payments: float
    volume_mwh: float
    reactive_volume_mvarh: float


class ProviderResult(View):
    """A published result as a provider sees it: its own part, and nothing else."""

    currency: str
    activations: list[AwardView]
    rejections: list[Rejection]
    totals: ProviderTotals
