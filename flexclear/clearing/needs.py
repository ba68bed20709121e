"""What the requests of a case ask for, and the linear rows that stand for them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from flexclear.arrays import Floats, Ints, by_period
from flexclear.case import Case, Request
from flexclear.clearing.book import Book, Offers
from flexclear.grid.limits import Limits

MET_MW = 1e-4
HARD = -1
"""In place of a need's number: the row allows no shortfall."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear limits on one period's accepted quantities p: effect · p - shortfall ≤ room, in MW."""

    effect: Floats
    """Rows by offers. Relief is negative."""
    room: Floats
    need: Ints
    """The need whose shortfall may cover the row, or HARD."""
    subject: Ints
    """The need or limit that the row speaks of, as `Needs` numbers them."""
    scenario: Ints

    @classmethod
    def stack(cls, blocks: Sequence[Self]) -> Self:
        """Join blocks of rows."""
        return cls(*(np.concatenate([getattr(b, f) for b in blocks]) for f in cls.__annotations__))


class Needs:
    """The requests of a case, numbered.

    Requests with a quantity come first. They are followed by one number for every element of the
    grid, whether or not a request asks to hold it.
    """

    def __init__(self, case: Case, book: Book, limits: Limits | None) -> None:
        session = case.session
        self._limits = limits
        self.requests = sorted(
            (request for request in case.requests if request.quantity is not None),
            key=lambda request: (request.point or "", request.element or "", request.id),
        )
        self.first_limit = len(self.requests)
        self.quantity = by_period([r.quantity for r in self.requests], session.periods)
        self._headroom = by_period([r.headroom for r in self.requests], session.periods, np.inf)

        self.price = np.full(self.first_limit + (len(limits.names) if limits else 0), np.nan)
        """Cost of one MWh of shortfall. NaN for a limit that no request covers."""
        if case.grid and case.grid.detect_needs:
            self.price[:] = session.shortfall_price
        self._stated: dict[int, Request] = dict(enumerate(self.requests))
        for request in case.requests:
            if limits and request.element and request.quantity is None:
                self._stated[self.first_limit + limits.position[request.element]] = request
        for number, request in self._stated.items():
            stated = request.max_price
            self.price[number] = session.shortfall_price if stated is None else stated

        self.points = np.flatnonzero([request.point is not None for request in self.requests])
        self.flows = np.flatnonzero([request.point is None for request in self.requests])
        position = {asset.id: row for row, asset in enumerate(book.assets)}
        self._asset_count = len(book.assets)
        self._factors = []
        for request in (self.requests[number] for number in self.points):
            factors = case.impact_factors[request.point or ""]
            along = 1 if request.direction == "up" else -1
            values = along * by_period(list(factors.values()), session.periods)
            self._factors.append(([position[asset] for asset in factors], values))

    def request_id(self, number: int) -> str | None:
        """Return the id of the request behind a number. A detected one goes by its element."""
        if number in self._stated:
            return self._stated[number].id
        return None if np.isnan(self.price[number]) else self.element(number)

    def element(self, number: int) -> str | None:
        """Return the element behind a number, or None for a congestion point."""
        if self._limits and number >= self.first_limit:
            return self._limits.names[number - self.first_limit]
        return self.requests[number].element

    def allowance(self, numbers: Ints, period: int) -> Floats:
        """Return the MW by which each request with a quantity may get worse: minus its need."""
        quantity: Floats = self.quantity[numbers, period]
        headroom: Floats = self._headroom[numbers, period]
        return np.where(quantity > 0, -quantity, headroom)

    def quantity_rows(self, numbers: Ints, period: int, effect: Floats, room: Floats) -> Rows:
        """Return rows for requests with a quantity, less those that are unconstrained."""
        kept = np.isfinite(room)
        need = np.where(self.quantity[numbers, period] > 0, numbers, HARD)[kept]
        return Rows(effect[kept], room[kept], need, numbers[kept], np.zeros_like(need))

    def point_rows(self, period: int, offers: Offers) -> Rows:
        """Return the rows of the congestion points.

        Σ impact factor · p + shortfall ≥ quantity, where an opposite offer counts negatively.
        """
        upward_relief = np.zeros((len(self.points), self._asset_count))
        for row, (assets, values) in enumerate(self._factors):
            upward_relief[row, assets] = values[:, period]
        effect = -upward_relief[:, offers.asset] * offers.unit_power.real
        return self.quantity_rows(self.points, period, effect, self.allowance(self.points, period))
