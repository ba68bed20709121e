"""The needs: the relief that a case's requests ask for, and the constraints that express it."""

import copy
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from flexclear.clearing.problem.area_rules import AreaRules
from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers
from flexclear.grid.grid_model import GridModel
from flexclear.model.arrays import Bools, Floats, Ints, by_period
from flexclear.model.case import Case, Request
from flexclear.model.fields import per_period
from flexclear.model.tolerances import MIN_EFFECT

MET_MW = 1e-4
"""A need counts as met if it lacks no more than this."""
SHORTFALL_PREMIUM = 5e-4
"""Added to every shortfall price, so that an offer at exactly that price is bought."""
HARD = -1
"""Stands in place of a need's number for a constraint that allows no shortfall."""


@dataclass(frozen=True, eq=False)
class Constraints:
    """Linear constraints on a period's accepted MW p and its controls' steps s, a row each.

    effect · p + step_effect · s - shortfall ≤ rhs
    """

    effect: Floats
    """The sensitivity of each row to each offer. Relief is negative."""
    step_effect: Floats
    rhs: Floats
    need: Ints
    """The need whose shortfall may cover the row, or HARD."""
    subject: Ints
    """The request or grid element that the row belongs to, as `Needs` numbers them."""
    scenario: Ints

    @classmethod
    def stack(cls, blocks: Sequence[Self]) -> Self:
        """Join blocks of rows."""
        return cls(*(np.concatenate([getattr(b, f) for b in blocks]) for f in cls.__annotations__))

    def past(self, quantities: Floats, steps: Floats) -> Floats:
        """Return the MW by which each row is exceeded."""
        return self.effect @ quantities + self.step_effect @ steps - self.rhs

    def at(self, steps: Floats) -> Self:
        """Return what the rows ask of the offers once the controls have taken these steps."""
        rhs = self.rhs - self.step_effect @ steps
        return replace(self, step_effect=np.zeros_like(self.step_effect), rhs=rhs)

    def helping(self) -> Bools:
        """Return which offers relieve a need."""
        helps: Bools = (self.effect[self.need != HARD] <= -MIN_EFFECT).any(axis=0)
        return helps


class Needs:
    """The requests of a case, each with a number, a shortfall price, a level and a buyer.

    Requests with a quantity or a subscription come first. They are followed by one number for
    every element of the grid, whether or not a request asks to hold it.
    """

    def __init__(self, case: Case, book: Book, grid: GridModel | None) -> None:
        session, limits = case.session, grid.limits if grid else None
        self._periods, self._counts_earlier = session.periods, session.count_earlier_purchases
        self._limits, self._controls = limits, len(grid.settings.controls) if grid else 0
        self.areas = AreaRules(case, book, grid) if grid else None
        self.requests = sorted(
            (request for request in case.requests if not request.holds_limit),
            key=lambda request: (request.point or "", request.element or "", request.id),
        )
        self.first_limit = len(self.requests)
        self.quantity = by_period([r.quantity for r in self.requests], session.periods)
        self._headroom = by_period([r.headroom for r in self.requests], session.periods, np.inf)
        self._count_relief(by_period([r.relieved for r in self.requests], session.periods))
        self.subscribed = by_period([r.subscribed_mw for r in self.requests], self._periods, np.nan)

        self.price = np.full(self.first_limit + (len(limits.names) if limits else 0), np.nan)
        """Cost of one MWh of shortfall. NaN for a limit that no request covers."""
        if case.grid and case.grid.detect_needs:
            self.price[:] = session.shortfall_price
        self._stated: dict[int, Request] = dict(enumerate(self.requests))
        for request in case.requests:
            if limits and request.element and request.holds_limit:
                self._stated[self.first_limit + limits.position[request.element]] = request
        for number, request in self._stated.items():
            stated = request.max_price
            self.price[number] = session.shortfall_price if stated is None else stated
        self.covered = ~np.isnan(self.price)
        self.tiered = {number for number, each in self._stated.items() if each.penalty_tiers}
        self.level, self.buyer = self._owners(grid)
        self.stage_gap = np.zeros(len(self.price), dtype=np.int64)
        """A need's level less the stage's: negative for an earlier stage, positive for a later."""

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

    def _count_relief(self, relieved: Floats) -> None:
        """Ask only for what is left. A need that is met may lose no more than its surplus."""
        wanted, left = self.quantity > 0, (self.quantity - relieved).round(9)
        is_met = wanted & (relieved > 0) & (left <= MET_MW)
        self._headroom = np.where(is_met, -left, self._headroom + relieved).clip(0)
        self.quantity = np.where(relieved == 0, self.quantity, left * (wanted & ~is_met))

    def at_level(self, level: int) -> Self:
        """Return the needs as the stage of one level sees them."""
        staged = copy.copy(self)
        staged.stage_gap = self.level - level
        return staged

    @property
    def buyers(self) -> list[str]:
        """Everyone who may have to pay."""
        return sorted(set(self.buyer[self.covered]))

    def tiers(self, number: int, period: int) -> tuple[Floats, Floats]:
        """Return the MW of shortfall above which a need's price rises, and by how much."""
        tiers = self._stated[number].penalty_tiers if number in self.tiered else ()
        above = [per_period(tier.above, self._periods)[period] for tier in tiers]
        prices = [per_period(tier.price, self._periods)[period] for tier in tiers]
        return np.array(above), np.diff([self.price[number], *prices])

    def penalty(self, number: int, period: int, megawatts: float) -> float:
        """Return the cost of a shortfall, per hour."""
        price, request = float(self.price[number]), self._stated.get(number)
        return request.penalty(megawatts, period, price) if request else price * megawatts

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

    def allowed_change(self, numbers: Ints, period: int) -> Floats:
        """Return the MW by which each request may get worse: its headroom, or minus its need."""
        quantity: Floats = self.quantity[numbers, period]
        headroom: Floats = self._headroom[numbers, period]
        return np.where(quantity > 0, -quantity, headroom)

    def asks(self, numbers: Ints, period: int) -> Bools:
        """Return which of these requests are needs of this stage. The others are hard bounds."""
        stated = (self.quantity[numbers, period] > 0) | (self.subscribed[numbers, period] >= 0)
        asks: Bools = stated & (self.stage_gap[numbers] == 0)
        return asks

    def stage_margin(self, numbers: Ints, period: int, at_base: Floats, at_start: Floats) -> Floats:
        """Return the MW by which this stage relaxes each request, given the MW that each lacks.

        `at_base` is before any purchase, and `at_start` after those of the earlier stages. An
        earlier need must keep its relief, a later one is free, and no bound forces a purchase.
        """
        wanted = self.quantity[numbers, period] > 0
        is_need = wanted | (self.subscribed[numbers, period] >= 0)
        return np.select(
            [is_need & (self.stage_gap[numbers] > 0), ~self.asks(numbers, period), wanted],
            [np.inf, np.maximum(at_start, 0), (at_start - at_base) * (not self._counts_earlier)],
        )

    def quantity_rows(
        self, numbers: Ints, period: int, effect: Floats, step_effect: Floats, rhs: Floats
    ) -> Constraints:
        """Return rows for requests with a quantity, less those that are unconstrained."""
        kept = np.isfinite(rhs)
        need = np.where(self.asks(numbers, period), numbers, HARD)[kept]
        return Constraints(
            effect[kept], step_effect[kept], rhs[kept], need, numbers[kept], np.zeros_like(need)
        )

    def point_rows(self, period: int, offers: Offers, earlier: Floats) -> Constraints:
        """Return the rows of the congestion points, given what earlier stages bought.

        Σ impact factor · p + shortfall ≥ quantity, where an opposite offer counts negatively.
        """
        upward_relief = np.zeros((len(self.points), self._asset_count))
        for row, (assets, values) in enumerate(self._factors):
            upward_relief[row, assets] = values[:, period]
        effect = -offers.weighted(upward_relief[:, offers.legs.asset]) * offers.unit_power.real
        rhs = self.allowed_change(self.points, period)
        missing = -np.where(np.isfinite(rhs), rhs, 0.0)
        rhs = rhs + self.stage_margin(self.points, period, missing, missing + effect @ earlier)
        no_steps = np.zeros((len(rhs), self._controls))
        return self.quantity_rows(self.points, period, effect, no_steps, rhs)

    def _owners(self, grid: GridModel | None) -> tuple[Ints, NDArray[np.object_]]:
        """Return each number's level and buyer: its request's, else its area's."""
        level, buyer = np.ones(len(self.price), dtype=np.int64), np.full(len(self.price), None)
        for number in np.flatnonzero(self.covered).tolist() if grid and grid.holders else ():
            if grid and (area := grid.area_of(self.element(number) or "")):
                level[number], buyer[number] = area.level, area.buyer
        for number, request in self._stated.items():
            level[number] = max(level[number], request.level)
            buyer[number] = request.buyer or buyer[number]
        named, unnamed = defaultdict(set), np.equal(buyer, np.array(None))
        for own_level, name in zip(level[~unnamed], buyer[~unnamed], strict=True):
            named[own_level].add(name)
        for each in np.unique(level[unnamed]):
            sole = min(named[each]) if len(named[each]) == 1 else f"level {each}"
            buyer[unnamed & (level == each)] = sole
        return level, buyer
