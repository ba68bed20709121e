"""What buyers state: sessions, grid settings and requests.

A case file and the HTTP API both build on these models, so names, units and checks agree.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import (
    EVERY_DAY,
    FAIL_FAST,
    WHOLE,
    Direction,
    Index,
    Level,
    Lot,
    Model,
    Moment,
    Name,
    PeriodCount,
    Price,
    PriceSeries,
    QuantitySeries,
    ShortfallPrice,
    Weekdays,
    length_faults,
    per_period,
)
from flexclear.model.measures import Control, Position, shared_elements
from flexclear.model.names.elements import as_index
from flexclear.model.names.references import (
    EACH_AN_ELEMENT,
    TRANSFORMERS,
    Bus,
    Element,
    Reference,
    keyed_by,
)
from flexclear.model.tiers import Tiers, tier_faults, tiered_cost
from flexclear.model.uncertainty import Uncertainty

Method = Literal["ac", "classical"]
Pricing = Literal["pay_as_bid", "uniform", "uniform_impact", "nodal"]
Scheme = Literal["common", "multi_level", "fragmented"]
_Voltage = Annotated[float, Field(strict=True, ge=0, le=2)]
_SwitchState = Literal["open", "closed"]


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


class SessionTerms(MarketRules, Timeline):
    """One market session: its periods, and its rules."""

    long_term: LongTerm | None = None

    @model_validator(mode="after")
    def _check_long_term(self) -> Self:
        if self.long_term:
            others = ("pricing", "scheme", "counter_trade_price", "forwarding")
            changed = [n for n in others if getattr(self, n) != MarketRules.model_fields[n].default]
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


class Area(Model):
    """The part of a shared grid model that one operator runs.

    One that names nothing gets all that no other has.
    """

    buyer: Name
    level: Level = 1
    buses: Annotated[tuple[Bus, ...], FAIL_FAST] = ()
    """Each by its name, its id or its index."""
    voltage_kv: Annotated[
        tuple[Annotated[float, Field(strict=True, gt=0, le=2000)], ...], FAIL_FAST
    ] = ()
    """Adds the buses of these rated voltages that no area lists."""
    elements: Annotated[tuple[Reference, ...], FAIL_FAST, EACH_AN_ELEMENT] = ()
    """Branches that it runs wherever they end. Any other belongs to its most local end."""


class Outage(Model):
    """An element that is planned to be out of service."""

    element: Element
    """Its name, its id, or its index like `line.12`."""
    periods: Annotated[tuple[Index, ...], Field(min_length=1), FAIL_FAST] | None = None
    """The periods it is out for. Left out, the whole session."""


class Contingency(Model):
    """Elements that may fail together. The activations must hold without them too."""

    id: Name
    elements: Annotated[tuple[Reference, ...], Field(min_length=1), FAIL_FAST, EACH_AN_ELEMENT]
    """Each by its name, its id, or its index like `line.12`."""


class GridSettings(Model):
    """How the grid is operated during a session, and the limits it must keep."""

    max_loading_percent: Annotated[float, Field(strict=True, gt=0, le=1000)] | None = None
    """Left out, each branch's own limit, else 100."""
    min_vm_pu: _Voltage | None = None
    """Left out, each bus's own limit, else 0.9."""
    max_vm_pu: _Voltage | None = None
    """Left out, each bus's own limit, else 1.1."""
    loading_margin_percent: Annotated[float, Field(strict=True, ge=0, lt=100)] = 0.0
    """Percentage points taken off every branch's loading limit."""
    detect_needs: StrictBool = False
    """Add a request for every element that the forecast shows in violation."""
    switches: Annotated[dict[Reference, _SwitchState], keyed_by("switch")] = Field(
        default_factory=dict
    )
    """States that differ from the file's, by name, id or index: `{"switch.14": "closed"}`."""
    taps: Annotated[dict[Reference, Position], keyed_by(*TRANSFORMERS)] = Field(
        default_factory=dict
    )
    """Tap positions that differ from the file's, by name, id or index: `{"trafo.0": -2}`."""
    outages: Annotated[tuple[Outage, ...], Field(max_length=10_000)] = ()
    contingencies: Annotated[tuple[Contingency, ...], Field(max_length=10_000)] = ()
    uncertainty: Uncertainty | None = None
    """Left out, the limits must hold for the forecast alone."""
    run_controllers: StrictBool = False
    """Let the grid file's own tap controllers and inverter curves act."""
    controls: Annotated[tuple[Control, ...], Field(max_length=1000)] = ()
    """Taps and shunts that the clearing may set."""
    phases: Annotated[Literal[1, 3], WHOLE] | None = None
    """1 for the balanced model, 3 for phase by phase. Left out, 3 if the grid is unbalanced."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = list(repeated_ids("contingencies", [each.id for each in self.contingencies]))
        faults += shared_elements(self.controls)
        low, high = self.min_vm_pu, self.max_vm_pu
        if low is not None and high is not None and low >= high:
            faults.append(Fault("min_vm_pu", f"must be below max_vm_pu, which is {high}"))
        refuse(faults)
        return self

    @property
    def names_elements(self) -> bool:
        """Whether it says anything of single elements."""
        return any((self.switches, self.taps, self.outages, self.contingencies, self.controls))

    def method_faults(self, method: Method) -> Iterator[Fault]:
        """Yield the settings that a method cannot serve."""
        for name in ("uncertainty", "controls") if method == "classical" else ():
            if getattr(self, name):
                yield Fault(name, "does not go with the classical method; choose the method `ac`")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        for row, outage in enumerate(self.outages):
            if outage.periods and max(outage.periods) >= periods:
                yield Fault(f"outages[{row}].periods", f"periods count from 0 to {periods - 1}")


class RequestTerms(Model):
    """A need for relief, in one of four forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors.
    2. `element`, `direction` and `quantity`: lower that branch's active flow.
    3. `element` alone: hold it within its limit.
    4. `element` and `subscribed_mw`: keep the import through that branch to a contracted level.
    """

    point: Name | None = None
    element: Element | None = None
    """Its name, its id, or its index like `line.12`."""
    direction: Direction | None = None
    quantity: QuantitySeries | None = None
    """MW of relief. A period with 0 is unconstrained, unless `headroom` is given."""
    max_price: ShortfallPrice | None = None
    """The most that one MWh of relief is worth."""
    headroom: QuantitySeries | None = None
    """MW by which a period with quantity 0 may get worse."""
    subscribed_mw: QuantitySeries | None = None
    """The MW that may enter the branch at its `from` or high-voltage end with no penalty."""
    penalty_tiers: Tiers = ()
    """Higher prices for the MW of shortfall `above` each bound. `max_price` is the first MW's."""

    @property
    def holds_limit(self) -> bool:
        """Whether it is of form 3."""
        return self.quantity is None and self.subscribed_mw is None

    @property
    def _is_at_bus(self) -> bool:
        return (as_index(self.element or "") or "").startswith("bus.")

    def penalty(self, megawatts: float, period: int, shortfall_price: float) -> float:
        """Return what a shortfall costs per hour, given the session's price."""
        price = shortfall_price if self.max_price is None else self.max_price
        return tiered_cost(price, self.penalty_tiers, megawatts, period)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse([*self._form_faults(), *self._penalty_faults()])
        return self

    def _form_faults(self) -> Iterator[Fault]:
        if (self.point is None) == (self.element is None):
            yield Fault("point", "give either point or element, and not both")
        elif self.quantity is not None:
            if self.direction is None:
                yield Fault("direction", "a request with a quantity needs `up` or `down`")
            if self._is_at_bus:
                yield Fault("quantity", "a bus is held within its limits; leave the quantity out")
        elif self.point is not None:
            yield Fault("quantity", "a request at a point needs a quantity in MW")
        else:
            for name in ("direction", "headroom"):
                if getattr(self, name) is not None:
                    yield Fault(name, "goes with a quantity; give one, or leave this out")

    def _penalty_faults(self) -> Iterator[Fault]:
        on_branch = self.element and not self._is_at_bus
        if self.subscribed_mw is not None and (self.quantity is not None or not on_branch):
            yield Fault("subscribed_mw", "goes with a line or a transformer, and no quantity")
        if self.penalty_tiers and self.max_price is None:
            yield Fault("max_price", "give the penalty of the first MW, below the tiers")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        names = "quantity", "headroom", "subscribed_mw"
        yield from length_faults(periods, **{name: getattr(self, name) for name in names})
        yield from tier_faults("penalty_tiers", self.penalty_tiers, self.max_price or 0.0, periods)


def repeated_ids(list_name: str, ids: list[str]) -> Iterator[Fault]:
    """Yield a fault for each id that an earlier row already has."""
    first_row: dict[str, int] = {}
    for row, value in enumerate(ids):
        if (first := first_row.setdefault(value, row)) != row:
            message = f"{value!r} is also the id of {list_name}[{first}]; give each its own"
            yield Fault(f"{list_name}[{row}].id", message)
