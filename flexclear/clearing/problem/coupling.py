"""Periods that clear together, at one stage."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from flexclear.clearing.problem.book import Book
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.stages import Stage
from flexclear.model.arrays import Floats


@dataclass(frozen=True, eq=False)
class Span:
    """The offers of its periods stand in one row of quantities, period after period."""

    periods: Sequence[Period]
    stage: Stage
    holds_links: bool = False
    """Whether linked offers stay as they are, so that the periods need not be whole."""

    @cached_property
    def offers(self) -> Offers:
        """The offers of all periods."""
        return Offers.join([period.offers for period in self.periods])

    @cached_property
    def parts(self) -> list[slice]:
        """Where each period's offers stand."""
        edges = np.cumsum([0, *(len(period.offers) for period in self.periods)]).tolist()
        return [slice(*pair) for pair in pairwise(edges)]

    @property
    def start(self) -> list[Trial]:
        """What the earlier stages bought."""
        return [period.start for period in self.periods]

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and most of each offer, in total with what the earlier stages bought.

        No purchase is undone or opposed. A rebound was not bought, so it may still be moved.
        """
        offers, earlier = self.offers, self.joined(self.start)
        held = ~self.stage.eligible[offers.row] | (offers.linked & self.holds_links)
        least = np.where(offers.rebound & ~held, 0.0, earlier)
        if least.any():
            held |= offers.opposing(least > 0)
        return least, np.where(held, least, offers.quantity)

    def has_work(self) -> bool:
        """Return whether anything is needed and anything is on offer."""
        return bool(len(self.offers)) and any(period.has_needs() for period in self.periods)

    def joined(self, trials: Sequence[Trial]) -> Floats:
        """Line up the quantities of one trial a period."""
        return np.concatenate([trial.quantities for trial in trials])

    def attempt(self, quantities: Floats, near: Sequence[Trial]) -> list[Trial] | None:
        """Run the AC power flows of all periods. None if one has no solution."""
        trials = []
        for period, part, start in zip(self.periods, self.parts, near, strict=True):
            if (trial := period.attempt(quantities[part], start)) is None:
                return None
            trials.append(trial)
        return trials


def find_spans(book: Book) -> list[range]:
    """Cut the session into the shortest stretches that no condition reaches across."""
    bonds: dict[Hashable, set[int]] = defaultdict(set)
    for row in np.flatnonzero(book.linked & ~book.excluded & book.available).tolist():
        source = int(book.source[row])
        offer = book.offers[source]
        bonds["offer", offer.id].add(row)
        if offer.parent:
            bonds["offer", offer.parent].add(row)
        if offer.exclusive_group:
            bonds["group", book.providers[source], offer.exclusive_group].add(row)
    for row, asset in np.column_stack([book.leg_row, book.leg_asset])[book.leg_stored].tolist():
        bonds["store", asset].add(row)

    tied_to_next = np.zeros(book.periods, dtype=bool)
    for rows in bonds.values():
        if len(periods := np.flatnonzero(book.quantity[list(rows)].any(axis=0))):
            tied_to_next[periods[0] : periods[-1]] = True
    ends = (np.flatnonzero(~tied_to_next) + 1).tolist()
    return [range(start, end) for start, end in zip([0, *ends], ends, strict=False)]
