"""A case: everything that one clearing depends on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime, timedelta
from typing import Annotated, Literal, Self

from pydantic import Field, PrivateAttr, StrictBool, model_validator

from flexclear.model.contradictions import family_faults, offer_faults
from flexclear.model.errors import Fault, InputError, refuse
from flexclear.model.fields import (
    MAX_PERIODS,
    Direction,
    FactorSeries,
    Index,
    Level,
    Model,
    Moment,
    Name,
    NoticeMinutes,
    Phase,
    PowerSeries,
    Quantity,
    QuantitySeries,
    Zone,
    length_faults,
    per_period,
    repeated_ids,
)
from flexclear.model.grid_settings import Area, GridSettings
from flexclear.model.inherited import NOTHING, Inherited
from flexclear.model.measures import Measure
from flexclear.model.names.references import BusIndex
from flexclear.model.offer_terms import Availability, Capacity, OfferTerms
from flexclear.model.request_terms import RequestTerms
from flexclear.model.result import Activation
from flexclear.model.table_options import TableOptions
from flexclear.model.terms import SessionTerms
from flexclear.model.uncertainty import DeliveryShare

MAX_FURTHER_FORECASTS = 10


class EarlierAward(Model):
    """Power that an earlier session bought at a bus. It is part of the base case."""

    bus: BusIndex
    p_mw: PowerSeries = 0.0
    q_mvar: PowerSeries = 0.0
    phase: Phase | None = None
    delivery: DeliveryShare = DeliveryShare()
    """Of one asset."""
    asset: Name | None = None
    """Who delivers it. It is off together with that asset's other awards, or else by itself."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        return length_faults(periods, p_mw=self.p_mw, q_mvar=self.q_mvar)


class EarlierVolume(Model):
    """Active power that earlier runs accepted at a bus. It counts toward the volume cap."""

    bus: BusIndex
    direction: Direction
    quantity: QuantitySeries


class Grid(GridSettings):
    """The grid model, named by its files, and how it is operated."""

    file: Name
    forecast: Name | None = None
    further_forecasts: Annotated[dict[Name, Name], Field(max_length=MAX_FURTHER_FORECASTS)] = Field(
        default_factory=dict
    )
    """Files that must hold too, like `{"high": "high.csv"}`. What one leaves out is as forecast."""
    further_forecast_tables: dict[Name, TableOptions] = Field(default_factory=dict)
    """How to read a further forecast, where not as the case's `tables` say."""
    earlier_awards: tuple[EarlierAward, ...] = ()
    earlier_measures: tuple[Measure, ...] = ()
    """Positions that an earlier session set. They are part of the base case."""
    earlier_volumes: tuple[EarlierVolume, ...] | None = None
    """With `load_areas`. Left out, they are what the offers have `sold`."""
    areas: tuple[Area, ...] = ()
    load_scale: Annotated[float, Field(strict=True, ge=0, le=100)] = 1.0
    """Multiplies every load, in the grid file and in the forecast."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        yield from super().period_faults(periods)
        for row, award in enumerate(self.earlier_awards):
            yield from (f.within(f"earlier_awards[{row}]") for f in award.period_faults(periods))
        for row, volume in enumerate(self.earlier_volumes or ()):
            faults = length_faults(periods, quantity=volume.quantity)
            yield from (fault.within(f"earlier_volumes[{row}]") for fault in faults)
        if self.earlier_volumes and not self.load_areas:
            yield Fault("earlier_volumes", "goes with `load_areas`; give that, or leave this out")
        for name in sorted(self.further_forecast_tables.keys() - self.further_forecasts.keys()):
            yield Fault(f"further_forecast_tables.{name}", "add it to `further_forecasts`")
        seen = set[tuple[str, int]]()
        for row, measure in enumerate(self.earlier_measures):
            where = f"earlier_measures[{row}]"
            if measure.period >= periods:
                yield Fault(f"{where}.period", f"periods count from 0 to {periods - 1}")
            if (measure.element, measure.period) in seen:
                yield Fault(where, "an earlier row sets this element in this period; keep one")
            seen.add((measure.element, measure.period))


class Asset(Availability):
    """A resource that can change its power."""

    id: Name
    provider: Name
    bus: BusIndex | None = None
    phase: Phase | None = None
    """Left out, it acts equally on all three."""
    delivery: DeliveryShare = DeliveryShare()
    level: Level = 1
    rated_mva: Quantity | None = None
    available: StrictBool = True
    """False keeps its offers in the case but rejects them, as for a suspended asset."""
    cap: Capacity | None = None
    """What its DSO allows. Unlike its own bounds, these hold for rebounds too."""
    stored_mwh: Quantity | None = None
    """In a rolling session, what its storage holds at the start. The bounds stay as stated."""

    @property
    def energy_at_start(self) -> float:
        """The MWh that its storage holds when the session starts."""
        stated = self.storage.start_mwh if self.storage else 0.0
        return stated if self.stored_mwh is None else self.stored_mwh

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        yield from super().period_faults(periods)
        if self.cap:
            yield from (fault.within("cap") for fault in self.cap.period_faults(periods))
        if self.stored_mwh is not None and not self.storage:
            yield Fault("stored_mwh", "goes with `storage`; give that, or leave this out")


class Request(RequestTerms):
    """A FlexRequest."""

    id: Name
    buyer: Name | None = None
    level: Level = 1
    relieved: PowerSeries = 0.0
    """MW of relief that earlier purchases give toward its quantity. Negative if they harm it."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        yield from super().period_faults(periods)
        yield from length_faults(periods, relieved=self.relieved)
        if self.quantity is None and any(per_period(self.relieved, 1)):
            yield Fault("relieved", "goes with a quantity; a limit sees `grid.earlier_awards`")


class Offer(OfferTerms):
    """A FlexOffer, what is sold of it, and what its buyer decided of it in a review."""

    id: Name
    excluded: StrictBool = False
    """True keeps it in the case but rejects it."""
    pinned_quantity: QuantitySeries = 0.0
    """At least this much is taken whatever its price, as far as the grid allows."""
    allowed_quantity: QuantitySeries | None = None
    """At most this much is taken. Its conditions still hold, so too little means none."""
    sold: QuantitySeries = 0.0
    """The part of its quantity that earlier clearings took. Only the rest is on sale."""
    arrival: Index | None = None
    """Its place in the queue. Of equally good offers, the lowest is taken first."""
    inherited: Inherited = NOTHING
    """In a rolling session, the state in which earlier firm periods have left it."""
    later_quantity: Annotated[tuple[Quantity, ...], Field(max_length=MAX_PERIODS)] | None = None
    """What it offers after a rolling session. Left out, a block ends and others go on as before."""

    def period_faults(self, periods: int) -> Iterator[Fault]:
        """Yield what does not fit a session of so many periods."""
        yield from super().period_faults(periods)
        names = "pinned_quantity", "allowed_quantity", "sold"
        yield from length_faults(periods, **{name: getattr(self, name) for name in names})
        if self.inherited.rebound_owed and not self.rebound:
            yield Fault("inherited.rebound_owed", "goes with `rebound`; give its terms")


class Case(Model):
    """The contents of `case.json`, with the files that it names."""

    format: Literal[1]
    session: SessionTerms
    grid: Grid | None = None
    impact_factors: dict[Name, dict[Name, FactorSeries]] = Field(default_factory=dict)
    assets: tuple[Asset, ...]
    requests: tuple[Request, ...]
    offers: tuple[Offer, ...]
    tables: TableOptions = TableOptions()
    """How to read the forecast, and any lists that are given as tables."""
    closed_periods: Index = 0
    """So many of the first periods are closed. Nothing is bought, missed or checked in them."""
    ordered_at: Moment | None = None
    """When the orders go out, at the latest. Notice counts from then. Left out, it is ignored."""
    notice_minutes: NoticeMinutes = 0
    """The notice that every offer gets, if it does not ask for more."""
    unbalanced_mw: PowerSeries = 0.0
    """In an energy-neutral session: the net upward MW of earlier orders that nothing offsets."""
    timezone: Zone | None = None
    """In which a rolling session's days are counted. Left out, the offset of its start."""

    _files: dict[str, bytes] = PrivateAttr(default_factory=dict)

    def with_files(self, files: Mapping[str, bytes]) -> Self:
        """Return a copy that carries the grid and the forecast, by the names in `grid`."""
        copy = self.model_copy()
        copy._files = {**self._files, **files}
        return copy

    def file(self, name: str) -> bytes:
        """Return the contents of a file that the case names."""
        if name not in self._files:
            raise InputError.at(name, "the case lacks this file; attach it with Case.with_files")
        return self._files[name]

    def notice_of(self, offer: OfferTerms) -> int:
        """Return the minutes of notice that an offer is due."""
        return max(offer.notice_minutes, self.notice_minutes)

    def first_in_time(self, offer: OfferTerms) -> int:
        """Return the first period of an offer that can be ordered with its notice."""
        at = self.ordered_at
        return self.session.first_after(at, self.notice_of(offer)) if at else 0

    def last_moment_for(self, activations: Iterable[Activation]) -> datetime | None:
        """Return until when activations can be ordered with their notice. None if none is due."""
        due = {offer.id: self.notice_of(offer) for offer in self.offers}
        pairs = {(each.period, due[each.offer]) for each in activations if due[each.offer]}
        start_of = self.session.start_of
        return min((start_of(n) - timedelta(minutes=notice) for n, notice in pairs), default=None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse([*self._row_faults(), *self._asset_faults(), *self._request_faults()])
        refuse([*self._family_faults(), *self._long_term_faults(), *self._rolling_faults()])
        return self

    def _row_faults(self) -> Iterator[Fault]:
        periods = self.session.periods
        lists: dict[str, tuple[Asset | Request | Offer, ...]] = {
            "assets": self.assets,
            "requests": self.requests,
            "offers": self.offers,
        }
        for name, items in lists.items():
            yield from repeated_ids(name, [item.id for item in items])
            for row, item in enumerate(items):
                faults = (
                    offer_faults(item, self.session)
                    if isinstance(item, Offer)
                    else item.period_faults(periods)
                )
                yield from (fault.within(f"{name}[{row}]") for fault in faults)
        if self.closed_periods >= periods:
            yield Fault("closed_periods", f"leaves no period open; give {periods - 1} at most")
        yield from length_faults(periods, unbalanced_mw=self.unbalanced_mw)
        if self.session.counter_trade_price is None and any(per_period(self.unbalanced_mw, 1)):
            yield Fault("unbalanced_mw", "goes with a `counter_trade_price`; leave it out")
        for point, factors in self.impact_factors.items():
            named = {f"impact_factors.{point}.{asset}": each for asset, each in factors.items()}
            yield from length_faults(periods, **named)
        if self.grid:
            yield from (fault.within("grid") for fault in self.grid.period_faults(periods))
            yield from (f.within("grid") for f in self.grid.method_faults(self.session.method))

    def _long_term_faults(self) -> Iterator[Fault]:
        if self.session.long_term:
            stated = {
                "closed_periods": self.closed_periods > 0,
                "ordered_at": bool(self.ordered_at),
            }
            for row, offer in enumerate(self.offers):
                stated[f"offers[{row}].sold"] = any(per_period(offer.sold, 1))
            message = "does not go with long_term; leave it out"
            yield from (Fault(name, message) for name, is_stated in stated.items() if is_stated)

    def _asset_faults(self) -> Iterator[Fault]:
        known = {asset.id for asset in self.assets}
        mentions = [
            (f"offers[{row}].{'asset' if offer.asset else 'portfolio'}", asset)
            for row, offer in enumerate(self.offers)
            for asset in offer.shares
        ]
        for point, factors in self.impact_factors.items():
            mentions += [(f"impact_factors.{point}", asset) for asset in factors]
        for location, name in mentions:
            if name not in known:
                yield Fault(location, f"there is no asset {name!r}; add it to `assets`")
        for row, asset in enumerate(self.assets):
            if self.grid and asset.available and asset.bus is None:
                yield Fault(f"assets[{row}].bus", "the case has a grid, so give its bus")

    def _request_faults(self) -> Iterator[Fault]:
        held: set[str] = set()
        for row, request in enumerate(self.requests):
            where = f"requests[{row}]"
            if request.element is None:
                if request.point not in self.impact_factors:
                    yield Fault(f"{where}.point", f"add {request.point!r} to `impact_factors`")
            elif self.grid is None:
                yield Fault(f"{where}.element", "the case has no grid; add one, or use `point`")
            elif request.holds_limit:
                if request.element in held:
                    yield Fault(f"{where}.element", "an earlier request holds it; keep only one")
                held.add(request.element)

    def _rolling_faults(self) -> Iterator[Fault]:
        if self.session.firm_periods:
            return
        message = "is for a rolling session; give `session.firm_periods`, or leave this out"
        for row, asset in enumerate(self.assets):
            if asset.stored_mwh is not None:
                yield Fault(f"assets[{row}].stored_mwh", message)
        for row, offer in enumerate(self.offers):
            for name in ("inherited", "later_quantity"):
                if getattr(offer, name) not in (NOTHING, None):
                    yield Fault(f"offers[{row}].{name}", message)

    def _family_faults(self) -> Iterator[Fault]:
        assets = {asset.id: asset for asset in self.assets}
        books: dict[str, dict[str, Offer]] = defaultdict(dict)
        location = {offer.id: f"offers[{row}]" for row, offer in enumerate(self.offers)}
        for offer in self.offers:
            books[assets[offer.lead_asset].provider][offer.id] = offer
            if len({(assets[a].provider, assets[a].level) for a in offer.shares}) > 1:
                message = "its assets must have one provider and one level; split the offer"
                yield Fault("portfolio", message).within(location[offer.id])
        for book in books.values():
            yield from (fault.within(location[name]) for name, fault in family_faults(book))
