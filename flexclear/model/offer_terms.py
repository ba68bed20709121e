"""What providers state: offers, their conditions, and what their assets have free."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from flexclear.model.errors import Fault, refuse
from flexclear.model.fields import (
    MAX_PRICE,
    Direction,
    Lot,
    Model,
    Name,
    NoticeMinutes,
    PeriodCount,
    PowerSeries,
    PriceSeries,
    Product,
    Quantity,
    QuantitySeries,
    length_faults,
    per_period,
)
from flexclear.model.tiers import Tiers, tier_faults

_Fee = Annotated[float, Field(strict=True, ge=0, le=MAX_PRICE)]
AvailabilityPrice = _Fee
_Share = Annotated[float, Field(strict=True, gt=0, le=1)]


@dataclass(frozen=True)
class Scalar:
    """Marks a condition that is one value. Tables, forms and studies handle it by its kind."""

    kind: Literal["power", "energy", "money", "periods", "count", "text", "flag"]
    scope: Literal["period", "session", "runs"]
    """What it bears on: each period alone, several periods or offers, or when the offer is on."""


class Rebound(Model):
    """Energy that returns in the opposite direction after an activation."""

    share: Annotated[float, Field(strict=True, gt=0, le=10)] = 1.0
    """Of the activated energy. Above 1 where catching up has losses."""
    earliest: PeriodCount = 1
    latest: PeriodCount
    """What is activated in period t returns from t + earliest to t + latest."""
    max_quantity: QuantitySeries | None = None
    """The most MW that return at once. Left out, the largest quantity, times a share above 1."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.latest < self.earliest:
            refuse([Fault("latest", f"must be at least earliest, which is {self.earliest}")])
        return self


class Conditions(Model):
    """What an offer asks beyond its price. Outside the session, its quantity counts as 0."""

    min_quantity: QuantitySeries = 0.0
    """In each period, nothing is taken or at least this much."""
    indivisible: StrictBool = False
    """In each period, nothing is taken or the whole quantity."""
    step: Annotated[Lot | None, Scalar("power", "period")] = None
    """What is taken is a whole multiple of this."""
    block: Annotated[StrictBool, Scalar("flag", "session")] = False
    """The same share of the quantity is taken in every period."""
    price_curve: Tiers = ()
    """Dearer segments, each for the MW `above` its bound. `price` is that of the first MW."""
    energy_cap: Annotated[Lot | None, Scalar("energy", "session")] = None
    """The most MWh (Mvarh) that are taken in the session."""
    ramp: Annotated[Lot | None, Scalar("power", "session")] = None
    """The most by which the MW change from one period to the next."""
    shortest_run: Annotated[PeriodCount | None, Scalar("periods", "runs")] = None
    """Once on, it stays on for at least so many periods."""
    longest_run: Annotated[PeriodCount | None, Scalar("periods", "runs")] = None
    """It is on for at most so many periods in a row."""
    rest: Annotated[PeriodCount | None, Scalar("periods", "runs")] = None
    """Between two runs it is off for at least so many periods."""
    max_runs: Annotated[PeriodCount | None, Scalar("count", "runs")] = None
    """The most runs in the session."""
    flat: Annotated[StrictBool, Scalar("flag", "runs")] = False
    """The MW do not change within a run."""
    start_up_price: Annotated[_Fee, Scalar("money", "runs")] = 0.0
    """Paid once for each run."""
    exclusive_group: Annotated[Name | None, Scalar("text", "session")] = None
    """Of one provider's offers with this name, at most one is taken in the session."""
    parent: Annotated[Name | None, Scalar("text", "session")] = None
    """Another offer of the same provider. This one is taken only if some of that one is."""
    rebound: Rebound | None = None
    portfolio: Annotated[dict[Name, _Share], Field(min_length=1, max_length=10_000)] | None = None
    """In place of `asset`: several, each with its share of every MW. The shares sum to 1."""
    forward: Annotated[StrictBool, Scalar("flag", "period")] = False
    """What the session leaves of it may go on to a TSO's own market."""

    def conditions(self) -> list[str]:
        """Return the names of the conditions that are set."""
        used = [name for name in CONDITIONS if getattr(self, name)]
        has_minimum = any(per_period(self.min_quantity, 1))
        return [name for name in used if name != "min_quantity" or has_minimum]

    @property
    def counts_runs(self) -> bool:
        """Whether it matters in which periods the offer is on."""
        return any(getattr(self, name) for name in RUN_CONDITIONS)


CONDITIONS = tuple(Conditions.model_fields)
SCALARS = {
    name: mark
    for name, field in Conditions.model_fields.items()
    for mark in field.metadata
    if isinstance(mark, Scalar)
}
SESSION_CONDITIONS = tuple(name for name, mark in SCALARS.items() if mark.scope == "session")
RUN_CONDITIONS = tuple(name for name, mark in SCALARS.items() if mark.scope == "runs")
_FORWARDABLE = ("forward", "min_quantity", "indivisible", "portfolio")


def scalars_of(*kinds: str) -> list[str]:
    """Return the names of the one-value conditions of these kinds, in the order of their fields."""
    return [name for name, mark in SCALARS.items() if mark.kind in kinds]


class OfferTerms(Conditions):
    """A change from an asset's baseline, for sale."""

    asset: Name | None = None
    """Required, unless the offer has a `portfolio`."""
    direction: Direction
    """`up` is more injection or less consumption; `down` is the reverse."""
    quantity: QuantitySeries
    """The most that can be taken, in MW (Mvar for `reactive_power`)."""
    price: PriceSeries
    """Per MWh (Mvarh). A positive price is paid to the provider in either direction."""
    product: Product = "active_power"
    availability_price: AvailabilityPrice = 0.0
    """In a long-term auction: per MW and hour of the whole offer, whether or not it is called."""
    notice_minutes: NoticeMinutes = 0
    """An order must come at least so long before the first period that it is for."""

    @property
    def shares(self) -> dict[str, float]:
        """Each asset's part of one MW, the largest first."""
        if self.portfolio is None:
            return {self.asset or "": 1.0}
        total = sum(sorted(self.portfolio.values()))
        ranked = sorted(self.portfolio.items(), key=lambda each: (-each[1], each[0]))
        return {asset: share / total for asset, share in ranked}

    @property
    def capacity_name(self) -> str:
        """The bound of its assets that it draws on."""
        return "max_reactive" if self.product == "reactive_power" else f"max_{self.direction}"

    @property
    def lead_asset(self) -> str:
        """Its asset, or the one with the largest share."""
        return self.asset or next(iter(self.shares))

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse(self._form_faults())
        return self

    def _form_faults(self) -> Iterator[Fault]:
        if self.asset is None and self.portfolio is None:
            yield Fault("asset", "this field is required")
        elif self.asset and self.portfolio:
            yield Fault("portfolio", "give either asset or portfolio, and not both")
        elif self.portfolio and abs((total := sum(self.portfolio.values())) - 1) > 1e-3 + 1e-9:
            yield Fault("portfolio", f"the shares sum to {total:g}; make them sum to 1")
        if self.longest_run and (self.shortest_run or 1) > self.longest_run:
            yield Fault("shortest_run", f"must not exceed longest_run, which is {self.longest_run}")
        if self.step and abs(self.step - round(self.step, 6)) > 1e-12:
            yield Fault("step", "quantities are whole watts; give at most six decimals")
        for name in ("rebound", "forward") if self.product == "reactive_power" else ():
            if getattr(self, name):
                yield Fault(name, "is for active power only; leave it out")
        if self.forward and (others := [c for c in self.conditions() if c not in _FORWARDABLE]):
            message = f"a TSO may activate any period alone, which cannot honour {others[0]}"
            yield Fault("forward", f"{message}; leave one of the two out")

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        series = {"quantity": self.quantity, "price": self.price, "min_quantity": self.min_quantity}
        if self.rebound and self.rebound.max_quantity is not None:
            series["rebound.max_quantity"] = self.rebound.max_quantity
        misfits = list(length_faults(periods, **series))
        yield from misfits or tier_faults("price_curve", self.price_curve, self.price, periods)


class Storage(Model):
    """A store of energy that an asset's upward offers drain and its downward offers fill."""

    start_mwh: Quantity
    min_mwh: QuantitySeries = 0.0
    max_mwh: QuantitySeries
    """The bounds hold at the end of each period."""
    efficiency: Annotated[float, Field(strict=True, ge=0.1, le=1)] = 1.0
    """One way, so one upward MWh takes 1 / efficiency² MWh to repay."""
    min_end_mwh: Quantity | None = None
    """Left out, `start_mwh`: what is drawn is put back within the session."""
    max_end_mwh: Quantity | None = None

    @property
    def least_at_end(self) -> float:
        """The MWh that must be left."""
        return self.start_mwh if self.min_end_mwh is None else self.min_end_mwh

    @model_validator(mode="after")
    def _check(self) -> Self:
        # Otherwise the market would have to buy something, needed or not.
        sides = {"min_mwh": 1, "min_end_mwh": 1, "max_mwh": -1, "max_end_mwh": -1}
        refuse(
            Fault(name, f"must not be {'above' if side > 0 else 'below'} start_mwh")
            for name, side in sides.items()
            if (bound := getattr(self, name)) is not None
            and any(side * (each - self.start_mwh) > 0 for each in per_period(bound, 1))
        )
        return self


class Capacity(Model):
    """Bounds on what an asset's offers win together."""

    max_up: QuantitySeries | None = None
    """MW that all of its upward offers share."""
    max_down: QuantitySeries | None = None
    """MW that all of its downward offers share."""
    max_reactive: QuantitySeries | None = None
    """Mvar that all of its reactive offers share, in either direction."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        return length_faults(periods, **{n: getattr(self, n) for n in Capacity.model_fields})


class Availability(Capacity):
    """What an asset has free during a session, and where it would otherwise operate."""

    baseline_p_mw: PowerSeries | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    baseline_q_mvar: PowerSeries | None = None
    """Injection is positive. Used with the rated MVA; left out, 0."""
    storage: Storage | None = None

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        yield from super().period_faults(periods)
        yield from length_faults(
            periods, baseline_p_mw=self.baseline_p_mw, baseline_q_mvar=self.baseline_q_mvar
        )
        if store := self.storage:
            faults = length_faults(periods, min_mwh=store.min_mwh, max_mwh=store.max_mwh)
            yield from (fault.within("storage") for fault in faults)
