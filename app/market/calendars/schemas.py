"""Calendars and standing offers in the API."""

from datetime import datetime
from typing import Annotated, Self

from pydantic import ConfigDict, Field, StrictBool, model_validator

from app.core.schemas import View, example
from app.market.calendars.schedule import DAY_MINUTES, Schedule
from app.market.offers.schemas import NewOffer
from app.market.requests.schemas import NewRequest
from app.market.sessions.models import Trading
from app.market.sessions.schemas import SessionSetup
from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import WHOLE, Name
from flexclear.model.terms import MarketRules


class SessionPattern(MarketRules, SessionSetup):
    """What every session of a calendar is like. With a grid, `detect_needs` is on unless given."""

    period_minutes: Annotated[int, Field(strict=True, ge=1, le=60), WHOLE]

    @property
    def detects_needs(self) -> bool:
        """Whether its sessions publish a need for every violation."""
        grid = self.grid
        return bool(grid and (grid.detect_needs or "detect_needs" not in grid.model_fields_set))


class NewCalendar(Schedule):
    """A recurring market."""

    model_config = example(
        name="Day-ahead",
        timezone="Europe/Berlin",
        gate_time="09:30",
        session={"period_minutes": 15, "shortfall_price": 5000},
    )

    name: Name
    session: SessionPattern
    requests: Annotated[tuple[NewRequest, ...], Field(max_length=1000)] = ()
    """Published in every session. A list has one number for each period of a 24-hour day."""
    paused: StrictBool = False
    """It creates no further sessions."""

    @property
    def periods_a_day(self) -> int:
        """The number of periods in a 24-hour day, which is the length of its series."""
        return DAY_MINUTES // self.session.period_minutes

    @property
    def _period_minutes(self) -> int:
        return self.session.period_minutes

    @property
    def is_auction(self) -> bool:
        """Whether its sessions are auctions."""
        return self.session.trading == "auction"

    @model_validator(mode="after")
    def _check(self) -> Self:
        session, faults = self.session, []
        if 60 % session.period_minutes or self.session_minutes % session.period_minutes:
            message = "must divide an hour, and session_minutes"
            faults.append(Fault("session.period_minutes", message))
        if isinstance(session.counter_trade_price, tuple):
            faults.append(Fault("session.counter_trade_price", "give one number for all periods"))
        if session.grid and any(outage.periods for outage in session.grid.outages):
            message = "leave the periods out, or amend one session"
            faults.append(Fault("session.grid.outages", message))
        if session.buyers and self.requests:
            faults.append(Fault("requests", "in a joint session, each buyer posts its own"))
        for row, request in enumerate(self.requests):
            misfits = request.period_faults(self.periods_a_day)
            faults += (fault.within(f"requests[{row}]") for fault in misfits)
        refuse(faults)
        return self


class CalendarView(Schedule):
    """A recurring market."""

    model_config = ConfigDict(extra="ignore")

    id: str
    host: str
    name: str
    period_minutes: int
    currency: str
    trading: Trading = "auction"
    paused: bool
    next_gate_opens: datetime | None
    """When it will create its next session."""
    session: SessionPattern | None
    """For its host and the operator, like `requests`."""
    requests: list[NewRequest]
    names: dict[str, str] = Field(default_factory=dict)
    """What the grid calls their elements, whose indices are those of the next session's grid."""
    version: int

    @property
    def _period_minutes(self) -> int:
        return self.period_minutes

    @property
    def is_auction(self) -> bool:
        """Whether its sessions are auctions."""
        return self.trading == "auction"


class CalendarForecastView(View):
    """A forecast that a calendar's sessions draw on."""

    id: str
    name: str | None = None
    """Of a further forecast. Null for the main one."""
    starts: datetime
    ends: datetime
    created_at: datetime
    notes: list[str] = Field(default_factory=list)
    """What was skipped or assumed in reading it. Only the reply to its upload has them."""


class StandingOfferView(NewOffer):
    """An offer that enters every session of a calendar."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    id: str
    calendar: str
    ended_at: datetime | None
    warnings: list[str] = Field(default_factory=list)
    """Of a price that looks like a slip. Only the reply to its submission has them."""
