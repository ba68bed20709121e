"""Public figures in the API. They name no party, asset or part of a grid."""

from datetime import date, datetime
from typing import Literal

from pydantic import StrictBool

from app.core.schemas import View, example
from app.register.zones.schemas import Outline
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


class ZoneNeed(View):
    """The published needs of one direction that a zone can relieve."""

    direction: Direction
    """What helps in the zone."""
    hours: list[int]
    """The hours of the day in which there was or is a need. 17 runs from 17:00 to 18:00."""
    timezone: str
    """Of those hours, and of the days."""
    largest_mw: float
    """The largest single need in any period."""
    days: int
    """On how many days there was or is a need."""
    first_day: date
    last_day: date


class ZonePrice(View):
    """What assets in a zone were awarded for active power in one month."""

    month: str
    """Like 2031-01."""
    direction: Direction
    currency: str
    average_price: float
    """Per MWh, weighted by energy."""
    sessions: int
    """How many it is from. One whose price could give a bid away is left out."""


class ZoneFigures(View):
    """A zone's needs and prices over the past year, with the needs that lie ahead."""

    id: str
    name: str
    needs: list[ZoneNeed]
    prices: list[ZonePrice]
    """The latest month first."""


class PublicZone(ZoneFigures):
    """A zone, as anyone may see it."""

    outline: Outline


class PublicZones(View):
    """Published zones, by name."""

    items: list[PublicZone]
