"""The ends of a rolling session: what offers inherit at its start, and offer past its end."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from flexclear.clearing.problem.offers import floor_to_watts
from flexclear.model.arrays import Floats, Ints
from flexclear.model.case import Case, Offer
from flexclear.model.fields import MAX_PERIODS, per_period

MIN_ON_MW = 1e-4
"""The minimum of an offer that states none, where a condition asks whether it is on."""


class Tail(NamedTuple):
    """The periods past the horizon that a run or a block may need. Nothing is bought in them."""

    most: Floats
    least: Floats
    """The least that can be taken, if anything is."""


class Horizon:
    """The local days of a session's periods, and its offers' tails. Only a rolling one has any."""

    def __init__(self, case: Case, offers: Sequence[Offer]) -> None:
        session = case.session
        self.firm, self.is_rolling = session.firm, session.firm_periods is not None
        tails = (_tail(offer, session.periods) for offer in offers if self.is_rolling)
        self.tails = {row: tail for row, tail in enumerate(tails) if tail.most.any()}
        """By the offer's row."""
        count = session.periods + max((len(t.most) for t in self.tails.values()), default=0) + 1
        self.day: Ints = np.zeros(count, dtype=np.int64)
        """Each period's local day, counted from 0, up to one period past the longest tail."""
        if self.is_rolling:
            zone = ZoneInfo(case.timezone) if case.timezone else session.start.tzinfo
            dates = [session.start_of(period).astimezone(zone).date() for period in range(count)]
            self.day[:] = [(date - dates[0]).days for date in dates]


def _tail(offer: Offer, periods: int) -> Tail:
    quantity, later = per_period(offer.quantity, periods), offer.later_quantity
    if offer.block:
        most = np.trim_zeros(np.array(later or (), dtype=float), "b")
    elif offer.rebound or not quantity[-1]:
        most = np.zeros(0)
    else:
        length = (offer.shortest_run or 1) - 1
        if offer.ramp:
            highest = min(quantity[-1], offer.inherited.last_quantity + periods * offer.ramp)
            length += math.ceil(highest / offer.ramp - 1e-9) - 1
        length = min(length, MAX_PERIODS)
        most = np.full(length, quantity[-1]) if later is None else np.array(later[:length])
    most = floor_to_watts(most)
    least = np.maximum(per_period(offer.min_quantity, periods)[-1], offer.indivisible * most)
    return Tail(most, np.maximum(least, np.minimum(MIN_ON_MW * offer.counts_runs, most)))
