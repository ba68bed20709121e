"""Public figures in the API. They name no party, asset or part of a grid."""

from datetime import datetime
from typing import Literal

from pydantic import StrictBool

from app.core.schemas import View, example
from flexclear.model.fields import Direction, Model


class PublicAccess(Model):
    """Whether needs, volumes and average prices are shown without a key or a sign-in."""

    model_config = example(enabled=True)

    enabled: StrictBool


class PublicNeed(View):
    """The published needs of one kind and direction."""

    kind: Literal["congestion", "voltage"]
    direction: Direction
    count: int
    largest_mw: list[float]
    """The largest of them in each period."""


class PublicTrade(View):
    """What was bought of one product in one direction."""

    product: Literal["active_power", "reactive_power"]
    direction: Direction
    volume: float
    """MWh, or Mvarh."""
    average_price: float | None
    """Null if fewer than three providers sold, since one could then work out another's bid."""


class PublicSession(View):
    """A market session, as anyone may see it."""

    start: datetime
    timezone: str | None
    period_minutes: int
    periods: int
    firm_periods: int | None = None
    """Of a rolling session: only so many first periods are traded."""
    currency: str
    gate_closes: datetime | None
    state: Literal["scheduled", "open", "closed", "published"]
    needs: list[PublicNeed]
    trades: list[PublicTrade]
