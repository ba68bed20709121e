"""What a clearing left unmet, from which to tell at once that a further offer would not be taken.

An offer is taken only if it is worth its price to the unmet needs, or lets in another that is,
or a step of a tap. Every doubt counts in the offer's favour.
"""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from flexclear.clearing.problem.needs import MET_MW, SHORTFALL_PREMIUM
from flexclear.clearing.problem.relief import PeriodRelief
from flexclear.clearing.problem.worth import highest_price, room_at_buses, worth_at_buses
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.case import Case
from flexclear.model.fields import Series, per_period
from flexclear.model.offer_terms import OfferTerms

_CURVATURE = 1.05
"""A sensitivity is exact only for the first MW, so the worth that rests on one is raised."""


class Leg(NamedTuple):
    """How an asset acts."""

    bus: int | None
    factors: Mapping[str, Series]
    """Its impact factors, by request."""
    delivery: float = 1.0


@dataclass(frozen=True, eq=False)
class Unmet:
    """The periods that lack relief, and what one more MWh is worth in them at most."""

    periods: Ints
    is_unclear: Bools
    """By period: more than the worth decides, as an offer that is worth its price is held back."""
    is_linked: Bools
    """By period: what is held back may be so by another period, as a block or a store may."""
    requests: NDArray[np.str_]
    at_points: Floats
    """Periods by requests at points: the worth of an upward MWh with the factor 1."""
    buses: Ints
    at_buses: Floats
    """Periods by buses by product by direction. Active power and `up` come first."""
    step_periods: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The period of each useful step of a tap or shunt that a voltage limit forbids."""
    room: Floats = field(default_factory=lambda: np.zeros((0, 0, 2, 2)))
    """Those steps by buses by product by direction: the share of the room for it from one MW."""

    def pack(self) -> bytes:
        """Return it as a NumPy archive."""
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, **{each.name: getattr(self, each.name) for each in fields(self)}
        )
        return buffer.getvalue()

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        """Read what `pack` wrote."""
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            return cls(**archive)

    def has_needs_from(self, first: int) -> bool:
        """Return whether anything is missing from a period on."""
        return bool((self.periods >= first).any())

    def could_use(
        self, offer: OfferTerms, unsold: Sequence[float], legs: Mapping[str, Leg], first: int
    ) -> bool:
        """Return whether what is unsold of an offer from a period on might be worth taking."""
        is_on_sale = np.array(unsold) > 0
        may_make_room = self.is_unclear & (self.is_linked | is_on_sale[self.periods])
        if (may_make_room & (self.periods >= first)).any():
            return True
        worth = np.zeros(len(unsold))
        for asset, share in offer.shares.items():
            worth[self.periods] += share * self._worth(offer, legs[asset], len(unsold))
        # A block's cheap period can pay for its dear ones, so one good period is enough.
        is_good = np.array(per_period(offer.price, len(unsold))) <= worth
        may_count = is_on_sale if offer.block else is_on_sale & (worth > 0)
        return bool((is_good & may_count)[first:].any())

    def room_from(
        self, offer: OfferTerms, unsold: Sequence[float], legs: Mapping[str, Leg], first: int
    ) -> Floats:
        """Return the share of the room for each step that an offer makes. Offers' shares add up."""
        is_reactive, is_down = offer.product == "reactive_power", offer.direction == "down"
        room = np.zeros(len(self.step_periods))
        for asset, share in offer.shares.items() if len(room) else ():
            own = self.room[:, self.buses == legs[asset].bus, int(is_reactive), int(is_down)]
            room += share * max(legs[asset].delivery, 1.0) * own.sum(axis=1)
        room *= np.array(unsold)[self.step_periods] * (self.step_periods >= first)
        return room

    def _worth(self, offer: OfferTerms, leg: Leg, periods: int) -> Floats:
        is_reactive, is_down = offer.product == "reactive_power", offer.direction == "down"
        worth = np.zeros(len(self.periods))
        for request, prices in zip(self.requests.tolist(), self.at_points.T, strict=True):
            factors = np.array(per_period(leg.factors.get(request, 0.0), periods))[self.periods]
            worth += (prices * factors * (-1 if is_down else 1)).clip(0) * (not is_reactive)
        for row in np.flatnonzero(self.buses == leg.bus):
            worth += _CURVATURE * self.at_buses[:, row, int(is_reactive), int(is_down)]
        return worth * max(leg.delivery, 1.0)


class UnmetMonitor:
    """Watches a clearing's periods."""

    def __init__(self, case: Case) -> None:
        self._points = {each.id: each.direction for each in case.requests if each.point}
        self._periods: list[int] = []
        self._is_unclear: list[bool] = []
        self._is_linked: list[bool] = []
        self._at_points: list[list[float]] = []
        self._at_buses: list[Floats] = []
        self._step_periods: list[int] = []
        self._room: list[Floats] = []
        self._buses: Ints = np.zeros(0, dtype=np.int64)
        self.had_needs = False
        """Whether anything was missing before the clearing."""

    def add(self, served: PeriodRelief) -> None:
        """Note what one period lacks."""
        self.had_needs |= bool((served.need > 0).any())
        if not (is_short := served.shortfall > 0).any():
            return
        problem, offers = served.problem, served.offers
        highest = np.array([highest_price(problem, number) for number in served.numbers])
        prices = (highest + SHORTFALL_PREMIUM) * is_short
        is_worth_it = offers.price <= prices @ served.effect.clip(0)
        is_left = (offers.quantity - served.accepted > MET_MW) & ~offers.rebound
        helps = (served.effect[is_short] > 0).any(axis=0)
        self._buses, at_buses = worth_at_buses(problem, served.dispatch)
        if rooms := room_at_buses(problem, served.dispatch):
            self._step_periods += [served.period] * len(rooms)
            self._room += [each.astype(np.float32) for each in rooms]
        by_request = dict(zip(served.requests, prices.tolist(), strict=True))
        self._periods.append(served.period)
        held_back = is_worth_it & is_left & helps
        self._is_unclear.append(bool(held_back.any()) or rooms is None)
        moves_count = problem.controls.couples_periods.any()
        self._is_linked.append(bool(offers.linked[held_back].any() or moves_count))
        self._at_buses.append(at_buses.astype(np.float32))
        self._at_points.append(
            [by_request.get(r, 0.0) * (1 if way == "up" else -1) for r, way in self._points.items()]
        )

    def report(self) -> Unmet:
        """Return what all periods lack."""
        count = len(self._periods)
        return Unmet(
            np.array(self._periods, dtype=np.int64),
            np.array(self._is_unclear, dtype=bool),
            np.array(self._is_linked, dtype=bool),
            np.array(list(self._points), dtype=str),
            np.array(self._at_points).reshape(count, len(self._points)),
            self._buses,
            np.array(self._at_buses).reshape(count, len(self._buses), 2, 2),
            np.array(self._step_periods, dtype=np.int64),
            np.array(self._room).reshape(len(self._room), len(self._buses), 2, 2),
        )
