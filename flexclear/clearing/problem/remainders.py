"""What is left of each offer after earlier sales, and where that cannot be ordered."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from flexclear.clearing.problem.offers import floor_to_watts
from flexclear.model.arrays import Bools, Floats, by_period
from flexclear.model.case import Case, Offer
from flexclear.model.tolerances import ROUNDING


class Remainders:
    """Tables of a book's rows by periods: first the offers, and then their rebounds."""

    def __init__(self, case: Case, offers: Sequence[Offer], providers: Sequence[str]) -> None:
        periods, rebounding = case.session.periods, [each for each in offers if each.rebound]
        self._offers, self._rebounding, blank = offers, rebounding, [None] * len(rebounding)
        self.whole = floor_to_watts(by_period([*(o.quantity for o in offers), *blank], periods))
        """The quantities as they were offered."""
        self.sold = by_period([*(o.sold for o in offers), *blank], periods).round(6)
        self.is_part_sold: Bools = np.asarray(self.sold.any(axis=1))
        for back, row in enumerate((n for n, o in enumerate(offers) if o.rebound), len(offers)):
            self.whole[back] = _rebound_bound(offers[row], self.whole[row], self.sold[row])

        closed = np.arange(periods) < case.closed_periods
        self.quantity: Floats = (self.whole - self.sold).round(6).clip(0) * ~closed
        """What is on sale in the open periods."""
        self.notice_minutes = [case.notice_of(offer) for offer in offers]
        earliest = [*map(case.first_in_time, offers), *[0] * len(rebounding)]
        self.too_soon = self._with_blocks(np.arange(periods) < np.array(earliest, int)[:, None])
        """Where an order would come with too little notice."""
        self.barred = self._with_blocks(np.broadcast_to(closed, self.whole.shape))
        """Where a condition rules out any further sale."""
        if self.is_part_sold.any():
            self._bar_steps_and_rivals(providers)
            self._bar_opposites()

    def _with_blocks(self, shut: Bools) -> Bools:
        """Shut all periods of a block of which one is shut."""
        is_block = np.zeros(len(shut), dtype=bool)
        is_block[: len(self._offers)] = [offer.block for offer in self._offers]
        spread: Bools = shut | (is_block & (shut & (self.whole > 0)).any(axis=1))[:, None]
        return spread

    def _bar_steps_and_rivals(self, providers: Sequence[str]) -> None:
        groups = [(p, o.exclusive_group) for p, o in zip(providers, self._offers, strict=True)]
        winners = Counter(groups[row] for row in np.flatnonzero(self.is_part_sold))
        for row, offer in enumerate(self._offers):
            if offer.exclusive_group and winners[groups[row]] > self.is_part_sold[row]:
                self.barred[row] = True
            if offer.step:
                steps = self.sold[row] / offer.step
                self.barred[row] |= np.abs(steps - steps.round()) * offer.step > ROUNDING

    def _bar_opposites(self) -> None:
        """Never move an asset against what it has sold, be it by a rebound."""
        rows = [(o, o.direction == "up") for o in self._offers]
        rows += [(o, o.direction != "up") for o in self._rebounding]
        moved: dict[tuple[str, str, bool], Bools] = {}
        for row in np.flatnonzero(self.is_part_sold).tolist():
            offer, is_up = rows[row]
            for key in ((asset, offer.product, is_up) for asset in offer.shares):
                moved[key] = (self.sold[row] > 0) | moved.get(key, False)
        for row, (offer, is_up) in enumerate(rows):
            for asset in offer.shares:
                self.barred[row] |= moved.get((asset, offer.product, not is_up), False)


def _rebound_bound(offer: Offer, offered: Floats, sold: Floats) -> Floats:
    """Return the most MW of an offer's rebound in each period.

    When an earlier sale's energy returns is not known, so each period of its window keeps room.
    """
    most, owed = np.zeros((2, len(offered)))
    if rebound := offer.rebound:
        for period in np.flatnonzero(offered + sold):
            window = slice(period + rebound.earliest, period + rebound.latest + 1)
            most[window] = 1
            owed[window] += rebound.share * sold[period]
        default = float(offered.max()) * max(rebound.share, 1)
        for each in offer.inherited.rebound_owed:
            most[each.earliest : each.latest + 1] = 1
            default = max(default, each.quantity, each.max_quantity or 0.0)
        most *= by_period([rebound.max_quantity], len(offered), default)[0]
    return floor_to_watts((most - owed).clip(0))
