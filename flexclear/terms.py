"""What parties state: sessions, grid settings, requests and offers.

A case file and the HTTP API both build on these models, so names, units and checks agree.
"""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.errors import Fault, refuse
from flexclear.fields import (
    MAX_PERIODS,
    WHOLE,
    Direction,
    Element,
    Index,
    Model,
    Moment,
    Name,
    PowerSeries,
    PriceSeries,
    Product,
    QuantitySeries,
    ShortfallPrice,
    length_faults,
)

Method = Literal["ac", "classical"]
_Voltage = Annotated[float, Field(strict=True, ge=0, le=2)]
_TapPosition = Annotated[int, Field(strict=True, ge=-1000, le=1000), WHOLE]


class Timeline(Model):
    """The delivery periods, counted from 0 in elapsed time."""

    start: Moment
    """When period 0 begins, with its UTC offset."""
    period_minutes: Annotated[int, Field(strict=True, ge=1, le=1440), WHOLE]
    periods: Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS), WHOLE]

    @property
    def hours(self) -> float:
        """The length of one period."""
        return self.period_minutes / 60

    def start_of(self, period: int) -> datetime:
        """Return when a period begins, in UTC."""
        return self.start.astimezone(UTC) + timedelta(minutes=self.period_minutes * period)


class SessionTerms(Timeline):
    """The rules under which one market session is cleared."""

    shortfall_price: ShortfallPrice
    """Cost of one MWh of relief not bought, unless a request has its own `max_price`."""
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] = "EUR"
    pricing: Literal["pay_as_bid"] = "pay_as_bid"
    scheme: Literal["common"] = "common"
    method: Method = "ac"
    """`ac` repeats until the AC power flow agrees. `classical` is one pass on DC PTDFs."""
    time_limit_seconds: Annotated[float, Field(strict=True, gt=0, le=86_400)] | None = None
    """After this long, the search stops and its best result so far is validated."""


class Outage(Model):
    """An element that is planned to be out of service."""

    element: Element
    periods: Annotated[tuple[Index, ...], Field(min_length=1)] | None = None
    """The periods it is out for. Left out, the whole session."""


class Contingency(Model):
    """Elements that may fail together. The activations must hold without them too."""

    id: Name
    elements: Annotated[tuple[Element, ...], Field(min_length=1)]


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
    switches: dict[str, Literal["open", "closed"]] = Field(default_factory=dict)
    """States that differ from the grid file's, like `{"switch.14": "closed"}`."""
    taps: dict[Element, _TapPosition] = Field(default_factory=dict)
    """Tap positions that differ from the grid file's, like `{"trafo.0": -2}`."""
    outages: tuple[Outage, ...] = ()
    contingencies: tuple[Contingency, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        faults = list(repeated_ids("contingencies", [each.id for each in self.contingencies]))
        low, high = self.min_vm_pu, self.max_vm_pu
        if low is not None and high is not None and low >= high:
            faults.append(Fault("min_vm_pu", f"must be below max_vm_pu, which is {high}"))
        refuse(faults)
        return self

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        for row, outage in enumerate(self.outages):
            if outage.periods and max(outage.periods) >= periods:
                yield Fault(f"outages[{row}].periods", f"periods count from 0 to {periods - 1}")


class RequestTerms(Model):
    """A need for relief, in one of three forms.

    1. `point`, `direction` and `quantity`: relief weighted by impact factors.
    2. `element`, `direction` and `quantity`: lower that branch's active flow.
    3. `element` alone: hold it within its limit.
    """

    point: Name | None = None
    element: Element | None = None
    direction: Direction | None = None
    quantity: QuantitySeries | None = None
    """MW of relief. A period with 0 is unconstrained, unless `headroom` is given."""
    max_price: ShortfallPrice | None = None
    """The most that one MWh of relief is worth."""
    headroom: QuantitySeries | None = None
    """MW by which a period with quantity 0 may get worse."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(self._form_faults())
        return self

    def _form_faults(self) -> Iterator[Fault]:
        if (self.point is None) == (self.element is None):
            yield Fault("point", "give either point or element, and not both")
        elif self.quantity is not None:
            if self.direction is None:
                yield Fault("direction", "a request with a quantity needs `up` or `down`")
            if self.element and self.element.startswith("bus."):
                yield Fault("quantity", "a bus is held within its limits; leave the quantity out")
        elif self.point is not None:
            yield Fault("quantity", "a request at a point needs a quantity in MW")
        else:
            for name in ("direction", "headroom"):
                if getattr(self, name) is not None:
                    yield Fault(name, "goes with a quantity; give one, or leave this out")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        return length_faults(periods, quantity=self.quantity, headroom=self.headroom)


class OfferTerms(Model):
    """A change from an asset's baseline, for sale."""

    asset: Name
    direction: Direction
    """`up` is more injection or less consumption; `down` is the reverse."""
    quantity: QuantitySeries
    """The most that can be taken, in MW (Mvar for `reactive_power`)."""
    price: PriceSeries
    """Per MWh (Mvarh). A positive price is paid to the provider in either direction."""
    product: Product = "active_power"
    min_quantity: QuantitySeries = 0.0
    """In each period, nothing is taken or at least this much."""
    indivisible: StrictBool = False
    """In each period, nothing is taken or the whole quantity."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        return length_faults(
            periods, quantity=self.quantity, price=self.price, min_quantity=self.min_quantity
        )


class Availability(Model):
    """What an asset has free during a session, and where it would otherwise operate."""

    max_up: QuantitySeries | None = None
    """MW that all of its upward offers share."""
    max_down: QuantitySeries | None = None
    """MW that all of its downward offers share."""
    max_reactive: QuantitySeries | None = None
    """Mvar that all of its reactive offers share, in either direction."""
    baseline_p_mw: PowerSeries | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    baseline_q_mvar: PowerSeries | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        return length_faults(periods, **{n: getattr(self, n) for n in Availability.model_fields})


def repeated_ids(list_name: str, ids: list[str]) -> Iterator[Fault]:
    """Yield a fault for each id that an earlier row already has."""
    first_row: dict[str, int] = {}
    for row, value in enumerate(ids):
        if (first := first_row.setdefault(value, row)) != row:
            yield Fault(
                f"{list_name}[{row}].id",
                f"{value!r} is also the id of {list_name}[{first}]; give each its own",
            )
