"""A session's periods and its rules.

A case file and the HTTP API both build on these models, so names, units and checks agree.
"""

from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import (
    EVERY_DAY,
    WHOLE,
    Lot,
    Model,
    Moment,
    PeriodCount,
    Price,
    PriceSeries,
    ShortfallPrice,
    Weekdays,
    length_faults,
    per_period,
)

Method = Literal["ac", "classical"]
Pricing = Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"]
Scheme = Literal["common", "multi_level", "fragmented"]


class Timeline(Model):
    """The delivery periods, counted from 0 in elapsed time."""

    start: Moment
    """When period 0 begins, with its UTC offset."""
    period_minutes: Annotated[int, Field(strict=True, ge=1, le=1440), WHOLE]
    periods: PeriodCount

    @property
    def hours(self) -> float:
        """The length of one period."""
        return self.period_minutes / 60

    def includes(self, moment: datetime) -> bool:
        """Return whether a time lies between the start and the end."""
        return self.start_of(0) <= moment <= self.start_of(self.periods)

    def start_of(self, period: int) -> datetime:
        """Return when a period begins, in UTC."""
        return self.start.astimezone(UTC) + timedelta(minutes=self.period_minutes * period)

    def first_after(self, moment: datetime, notice_minutes: int) -> int:
        """Return the first period that an order at a time can be for, or `periods` if none.

        With no notice to keep, a period that has begun can still be ordered.
        """
        if not notice_minutes:
            return 0
        lead = moment.astimezone(UTC) + timedelta(minutes=notice_minutes) - self.start_of(0)
        return min(max(-(-lead // timedelta(minutes=self.period_minutes)), 0), self.periods)


class Forwarding(Model):
    """The terms of a TSO's own market, to which leftovers go on. The defaults are mFRR's."""

    min_quantity: Lot = 1.0
    """Smaller offers are pooled up to this many MW."""
    step: Lot = 1.0
    """A pool is rounded down to a multiple of this."""
    max_price: Price | None = None
    """Dearer offers do not go on."""


class LongTerm(Model):
    """Makes a session an auction for the right to call. Its periods are the daily window."""

    days: Annotated[int, Field(strict=True, ge=1, le=1500), WHOLE]
    """How many the contracts cover, from the session's first."""
    activation_probability: Annotated[float, Field(strict=True, gt=0, le=1)]
    over_procurement: Annotated[float, Field(strict=True, ge=1, le=10)] = 1.0
    """Each offer counts for its quantity divided by this."""
    weekdays: Weekdays = EVERY_DAY
    """Which days count, with 1 for Monday."""


class MarketRules(Model):
    """How a market is cleared and priced."""

    shortfall_price: ShortfallPrice
    """Cost of one MWh of relief not bought, unless a request has its own `max_price`."""
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] = "EUR"
    pricing: Pricing = "pay_as_bid"
    shortfall_sets_price: StrictBool = False
    """Under `nodal`, an unmet need is priced at its shortfall price, not at the dearest offer."""
    scheme: Scheme = "common"
    count_earlier_purchases: StrictBool = True
    """Where levels clear in turn, what one bought counts toward the later ones' quantities."""
    counter_trade_price: PriceSeries | None = None
    """Makes the session energy-neutral: any net MWh is traded back elsewhere at this price."""
    forwarding: Forwarding | None = None
    method: Method = "ac"
    """`ac` repeats until the AC power flow agrees. `classical` is one pass on DC PTDFs."""
    time_limit_seconds: Annotated[float, Field(strict=True, gt=0, le=86_400)] | None = None
    """After this long, the search stops and its best result so far is validated."""
    budget: Annotated[float, Field(strict=True, ge=0, le=1e12)] | None = None
    """The most that one clearing pays to providers. It needs `pay_as_bid`."""

    @model_validator(mode="after")
    def _check_budget(self) -> Self:
        if self.budget is not None and self.pricing != "pay_as_bid":
            message = f"does not go with the pricing {self.pricing}; choose pay_as_bid"
            refuse([Fault("budget", f"{message}, or leave it out")])
        return self


class SessionTerms(MarketRules, Timeline):
    """One market session: its periods, and its rules."""

    long_term: LongTerm | None = None
    firm_periods: PeriodCount | None = None
    """Makes it a rolling session: only so many first periods bind, and the rest is advice."""

    @property
    def firm(self) -> int:
        """How many of its first periods bind. Outside a rolling session, all do."""
        return self.firm_periods or self.periods

    @model_validator(mode="after")
    def _check_firm_periods(self) -> Self:
        if self.firm > self.periods:
            refuse([Fault("firm_periods", f"must not exceed periods, which is {self.periods}")])
        return self

    @model_validator(mode="after")
    def _check_long_term(self) -> Self:
        if self.long_term:
            others = (
                "pricing",
                "scheme",
                "counter_trade_price",
                "forwarding",
                "firm_periods",
                "budget",
            )
            usual = SessionTerms.model_fields
            changed = [name for name in others if getattr(self, name) != usual[name].default]
            faults = [Fault(name, "does not go with long_term; leave it out") for name in changed]
            if self.periods * self.period_minutes > 1440:
                faults.append(Fault("periods", "are a daily window, so give 24 hours at most"))
            refuse(faults)
        return self

    @model_validator(mode="after")
    def _check_counter_trade(self) -> Self:
        price = self.counter_trade_price
        refuse(length_faults(self.periods, counter_trade_price=price))
        if min(per_period(price or 0.0, 1)) < 0:
            refuse([Fault("counter_trade_price", "is a cost in either direction; give 0 or more")])
        return self
