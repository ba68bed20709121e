"""A greedy pass: try the offers one at a time in AC, and keep each change that pays."""

from collections.abc import Sequence

import numpy as np

from flexclear.clearing.problem.needs import HARD
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.relief import trace_relief
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.clearing.program.region import Region
from flexclear.clearing.search.outcome import SearchOutcome
from flexclear.clearing.search.rounds import Rounds
from flexclear.model.arrays import Bools, Floats, Ints

_WORTH_A_TRY = 0.1
"""The share of its price that an offer's effect on the unmet needs must be worth to be tried."""


class GreedyPass:
    """Goes from one harmless dispatch to a cheaper one, and never relies on a prediction for it.

    Each offer, cheapest first, is taken whole, or given back if it is a lump that was taken. The
    schedule of an offer whose conditions bind more than its quantity comes from the program, with
    all other offers held, so that every change keeps every condition.
    """

    def __init__(self, rounds: Rounds) -> None:
        self._rounds, self._group = rounds, rounds.group
        offers, sizes = self._group.offers, [len(each.offers) for each in self._group.periods]
        self._period_of = np.repeat(np.arange(len(sizes)), sizes)
        self._is_bound = offers.linked | offers.with_leg(np.isfinite(offers.legs.rated_mva))
        self._stakes = [_stakes(period) for period in self._group.periods]
        # Taken whole, these would go past their own needs and serve one that they may not.
        shut_out = np.concatenate([period.shut_out for period in self._group.periods])
        self._left_to_descent = offers.continuous & shut_out

    def run(self, start: SearchOutcome) -> None:
        """Make one pass from a harmless outcome, and add its end to the harmless ones."""
        group, deadline = self._group, self._rounds.model.strategy.deadline
        self._move_to(start.dispatches, self._penalties(start.dispatches, None))
        (least, most), offers, tried = group.bounds, group.offers, set[int]()
        for offer in np.lexsort((offers.row, offers.arrival, offers.price)).tolist():
            if deadline.has_passed():
                break
            taken = self._quantities[offer]
            may_return = taken > least[offer] and not offers.continuous[offer]
            may_add = taken < most[offer] and self._is_worth_a_try(offer)
            may_add = may_add and not self._left_to_descent[offer]
            if offers.rebound[offer] or offer in tried or not (may_return or may_add):
                continue
            if self._is_bound[offer]:
                free = self._bound_to(offer)
                tried.update(np.flatnonzero(free & (offers.row == offers.row[offer])).tolist())
                self._reschedule(free)
            else:
                self._set(offer, least[offer] if may_return else most[offer])
        if self._dispatches is not start.dispatches:
            self._rounds.harmless.append(SearchOutcome(self._dispatches))

    def _set(self, offer: int, quantity: float) -> None:
        quantities, n = self._quantities.copy(), self._period_of[offer]
        quantities[offer] = quantity
        offers, own = self._group.periods[n].offers, quantities[self._group.parts[n]]
        oversold = [offers.exceeds(own, b, 1e-9) for b in (offers.legs.capacity, offers.legs.cap)]
        oversold.append(offers.area_room(own) < -1e-9)
        if not any(each.any() for each in (*oversold, (own > 0) & offers.opposing(own > 0))):
            self._try(quantities)

    def _reschedule(self, free: Bools) -> None:
        rounds, steps = self._rounds, self._group.steps(self._dispatches)
        least, most = (np.where(free, bound, self._quantities) for bound in self._group.bounds)
        rows = rounds.linearise(self._dispatches, is_harmless=True)
        try:
            _, allocation = rounds.solve(
                rows, Region((least, most), (steps, steps), is_narrow=True)
            )
        except NoSolutionError:
            return
        self._try(np.where(free, allocation.quantities, self._quantities))

    def _try(self, quantities: Floats) -> None:
        group, before, budget = self._group, self._dispatches, self._rounds.model.budget
        if budget and not budget.allows(quantities):
            return
        if (dispatches := group.run_power_flow(quantities, before)) is None:
            return
        changes = zip(group.periods, dispatches, before, strict=True)
        if any(new is not old and _harms(period, new, old) for period, new, old in changes):
            return
        penalties = self._penalties(dispatches, before)
        cost = self._rounds.model.cost_of(quantities, group.steps(before)) + sum(penalties)
        cost += sum(map(Period.saved_from_outside, group.periods, dispatches, before))
        if cost < self._cost:
            self._move_to(dispatches, penalties)

    def _move_to(self, dispatches: Sequence[Dispatch], penalties: list[float]) -> None:
        group, self._dispatches, self._penalty = self._group, dispatches, penalties
        self._quantities = group.joined(dispatches)
        self._cost = self._rounds.model.cost_of(self._quantities, group.steps(dispatches))
        self._cost += sum(penalties)
        self._worth: dict[int, Floats] = {}

    def _penalties(
        self, dispatches: Sequence[Dispatch], before: Sequence[Dispatch] | None
    ) -> list[float]:
        return [
            self._penalty[n] if before and new is before[n] else period.penalty(new)
            for n, (period, new) in enumerate(zip(self._group.periods, dispatches, strict=True))
        ]

    def _is_worth_a_try(self, offer: int) -> bool:
        """Return whether an offer acts on an unmet need, so that a power flow is well spent."""
        group, n = self._group, int(self._period_of[offer])
        if n not in self._worth:
            (numbers, stakes), unmet = self._stakes[n], group.periods[n].shortfalls
            self._worth[n] = np.isin(numbers, [*unmet(self._dispatches[n])]) @ stakes
        worth = self._worth[n][offer - group.parts[n].start]
        is_pinned = group.offers.pinned[offer] > self._quantities[offer]
        return bool(is_pinned or worth > _WORTH_A_TRY * max(group.offers.price[offer], 0))

    def _bound_to(self, offer: int) -> Bools:
        """Return an offer in all periods, with its rebound, its parent and its store's others."""
        offers, book = self._group.offers, self._group.periods[0].book
        rows = [int(offers.row[offer])]
        while parent := book.offers[rows[-1]].parent:
            rows.append(book.row_of[parent])
        stores = book.leg_asset[book.leg_stored & np.isin(book.leg_row, rows)]
        rows += book.leg_row[book.leg_stored & np.isin(book.leg_asset, stores)].tolist()
        bound: Bools = np.isin(book.source[offers.row], book.source[rows])
        return bound


def _harms(period: Period, new: Dispatch, old: Dispatch) -> bool:
    """Return whether a change breaks a hard bound, of the grid or at a congestion point."""
    rows = period.point_rows
    now, before = (rows.past(each.quantities, each.steps)[rows.need == HARD] for each in (new, old))
    return bool((now > np.maximum(before, 0) + 1e-9).any()) or period.harms(new)


def _stakes(period: Period) -> tuple[Ints, Floats]:
    """Return the needs' numbers, and what one MW of each offer can change of each one's penalty."""
    relief, needs = trace_relief(period, period.start), period.needs
    prices = [needs.price[n] + needs.tiers(n, period.number)[1].sum() for n in relief.numbers]
    return np.array(relief.numbers, np.int64), np.array(prices)[:, None] * np.abs(relief.effect)
