"""Coupled periods: those that must clear together, because a condition or a control spans them."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.controls import Controls
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.stages import Stage
from flexclear.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class CoupledPeriods:
    """Periods that clear together at one stage. Their offers form one vector, period by period."""

    periods: Sequence[Period]
    stage: Stage
    fixes_linked: bool = False
    """Whether all that couples periods stays as it is, so that they can clear alone."""

    @cached_property
    def offers(self) -> Offers:
        """The offers of all periods."""
        return Offers.join([period.offers for period in self.periods])

    @cached_property
    def parts(self) -> list[slice]:
        """The slice of that vector that belongs to each period."""
        edges = np.cumsum([0, *(len(period.offers) for period in self.periods)]).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    @property
    def numbers(self) -> list[int]:
        """The periods' numbers."""
        return [period.number for period in self.periods]

    @property
    def has_grid(self) -> bool:
        """Whether there are power flows, of which the program is only an approximation."""
        return any(period.security for period in self.periods)

    @property
    def controls(self) -> Controls:
        """The free taps and shunts."""
        return self.periods[0].controls

    @property
    def start(self) -> list[Dispatch]:
        """What the earlier stages bought."""
        return [period.start for period in self.periods]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and most of each offer, in total with what the earlier stages bought.

        No purchase is undone or opposed. A rebound was not bought, so it may still be moved.
        """
        offers, earlier = self.offers, self.joined(self.start)
        held = ~self.stage.eligible[offers.row] | (offers.linked & self.fixes_linked)
        least = np.where(offers.rebound & ~held, 0.0, earlier)
        if least.any():
            held |= offers.opposing(least > 0)
        return least, np.where(held, least, offers.quantity)

    @cached_property
    def step_bounds(self) -> tuple[Floats, Floats]:
        """The least and most steps of each control, as periods by controls."""
        controls, earlier = self.controls, self.steps(self.start)
        held = ~self.stage.movable | (controls.couples_periods & self.fixes_linked)
        held = held | np.array([[not period.solvable] for period in self.periods])
        least, most = controls.least[self.numbers], controls.most[self.numbers]
        return np.where(held, earlier, least), np.where(held, earlier, most)

    def has_work(self) -> bool:
        """Return whether anything is needed or owed, and anything is on offer or free to move."""
        can_act = len(self.offers) or np.less(*self.step_bounds).any()
        is_owed = self.stage.obligations.owing[self.offers.row].any() and not self.fixes_linked
        return bool(can_act and (is_owed or any(period.has_needs() for period in self.periods)))

    def steps(self, dispatches: Sequence[Dispatch]) -> Floats:
        """Stack the steps of each period's dispatch, as periods by controls."""
        return np.array([dispatch.steps for dispatch in dispatches])

    def joined(self, dispatches: Sequence[Dispatch]) -> Floats:
        """Join the quantities of each period's dispatch into one vector."""
        return np.concatenate([dispatch.quantities for dispatch in dispatches])

    def run_power_flow(
        self, quantities: Floats, near: Sequence[Dispatch], steps: Floats | None = None
    ) -> list[Dispatch] | None:
        """Run the AC power flows of all periods. None if one has no solution."""
        dispatches, steps = [], self.steps(near) if steps is None else steps
        for period, part, start, own in zip(self.periods, self.parts, near, steps, strict=True):
            if (dispatch := period.run_power_flow(quantities[part], start, own)) is None:
                return None
            dispatches.append(dispatch)
        return dispatches


def find_coupled_periods(book: Book, controls: Controls) -> list[range]:
    """Cut the open periods into the shortest ranges of periods that no condition reaches across."""
    if controls.couples_periods.any():
        return [range(book.closed_periods, book.periods)]
    couplings: dict[Hashable, set[int]] = defaultdict(set)
    for row in np.flatnonzero(book.linked & ~book.excluded & book.available).tolist():
        source = int(book.source[row])
        offer = book.offers[source]
        couplings["offer", offer.id].add(row)
        if offer.parent:
            couplings["offer", offer.parent].add(row)
        if offer.exclusive_group:
            couplings["group", book.providers[source], offer.exclusive_group].add(row)
    for row, asset in np.column_stack([book.leg_row, book.leg_asset])[book.leg_stored].tolist():
        couplings["store", asset].add(row)

    coupled_to_next = np.zeros(book.periods, dtype=bool)
    for rows in couplings.values():
        if len(periods := np.flatnonzero(book.quantity[list(rows)].any(axis=0))):
            coupled_to_next[periods[0] : periods[-1]] = True
    ends = (np.flatnonzero(~coupled_to_next) + 1).tolist()
    edges = [book.closed_periods, *(end for end in ends if end > book.closed_periods)]
    return [range(start, end) for start, end in pairwise(edges)]
