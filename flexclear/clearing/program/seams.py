"""The constraints at the two ends of a rolling session. The symbols are those of `conditions`."""

from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.horizon import Horizon, Tail
from flexclear.clearing.problem.obligations import (
    LEEWAY,
    Obligations,
    least_owed,
    rebounds_due,
    run_left,
)
from flexclear.clearing.program.conditions import OfferVariables
from flexclear.clearing.program.lp import ProgramBuilder
from flexclear.clearing.program.objective import VOLUME_COST
from flexclear.model.arrays import Floats, Ints
from flexclear.model.case import Offer


class Misses:
    """The variables by which a program may fall short of its obligations."""

    def __init__(self, builder: ProgramBuilder, obligations: Obligations) -> None:
        self._builder, self._obligations = builder, obligations
        self.columns: list[int] = []

    def add(self, most: Floats) -> Ints:
        """Add one miss m for each bound. Any that is more than rounding also costs the fine.

        m ≤ leeway + most · broken,  broken ∈ {0, 1}
        """
        builder, obligations = self._builder, self._obligations
        miss = builder.add_variables(np.full(len(most), obligations.price), 0, most + LEEWAY)
        if (most > LEEWAY).any():
            broken = builder.add_variables(np.full(1, obligations.fine), 0, 1, integer=True)
            builder.at_most(LEEWAY, (1, miss), (-most, broken.repeat(len(most))))
        self.columns += miss.tolist()
        return miss


def define_seams(
    builder: ProgramBuilder,
    misses: Misses,
    own: OfferVariables,
    offer: Offer,
    horizon: Horizon,
    row: int,
) -> OfferVariables:
    """Tie an offer to what comes before and after the session. Returns all of its variables."""
    if tail := horizon.tails.get(row):
        own = define_tail(builder, own, offer, tail, horizon.day)
    if offer.inherited.periods_on or offer.inherited.block_share:
        own = replace(own, leeway=int(misses.add(np.zeros(1))[0]))
        define_finish(builder, misses, own, offer)
    return own


def define_tail(
    builder: ProgramBuilder, own: OfferVariables, offer: Offer, tail: Tail, day: Ints
) -> OfferVariables:
    """Add the periods past the horizon, so that nothing is begun that could not be finished.

        least · u ≤ p ≤ most · u

    They cost nothing and relieve nothing. A rebound cannot fall there, where no grid is checked.
    """
    free, most = np.zeros(len(tail.most)), tail.most * (offer.rebound is None)
    p, u = builder.add_variables(free, 0, most), np.full(len(most), own.zero)
    if tail.least.any():
        u = builder.add_variables(free, 0, most > 0, integer=True)
        builder.at_most(0, (1, p), (-most, u))
        builder.at_most(0, (tail.least, u), (-1, p))
    if offer.step:
        steps = builder.add_variables(free, 0, np.ceil(most / offer.step), integer=True)
        builder.equal(0, (1, p), (-offer.step, steps))
    count = len(own.p) + len(p)
    return replace(
        own,
        offered=np.insert(own.offered, -1, tail.most),
        sold=np.insert(own.sold, -1, free),
        p=np.insert(own.p, -1, p),
        u=np.insert(own.u, -1, u),
        s=np.full(count, own.zero),
        day=day[own.first : own.first + count],
    )


def define_finish(
    builder: ProgramBuilder, misses: Misses, own: OfferVariables, offer: Offer
) -> None:
    """Finish a run, a block and a ramp. A run that is cut stays so.

    u[t] + cut[t] ≥ 1,  cut[t-1] ≤ cut[t];   p[t] + m[t] ≥ the MW that are owed
    """
    if left := min(run_left(offer), len(own.u) - 1):
        cut = misses.add(np.ones(left))
        builder.at_most(-1, (-1, own.u[:left]), (-1, cut))
        builder.at_most(0, (1, cut[:-1]), (-1, cut[1:]))
    least = least_owed(offer, own.offered)
    if len(owed := np.flatnonzero(least > 0)):
        builder.at_most(-least[owed], (-1, own.p[owed]), (-1, misses.add(least[owed])))


def define_owed_rebound(
    builder: ProgramBuilder, misses: Misses, back: OfferVariables, offer: Offer, periods: int
) -> OfferVariables:
    """Return each owed rebound i within its window. Returns the columns of the new rebound.

    Σ_t y[i, t] + m[i] = owed[i],  r[t] = new[t] + Σ_i y[i, t]
    """
    if not (due := rebounds_due(offer, periods)):
        return back
    item = np.array([row for row, (_, window) in enumerate(due) for _ in window])
    period = np.array([each for _, window in due for each in window])
    owed = np.array([each.quantity for each, _ in due])
    returned = builder.add_variables(VOLUME_COST * period, 0, np.inf)
    miss, new = misses.add(owed), builder.add_variables(np.zeros(len(back.p)), 0, np.inf)
    each = np.arange(len(new))
    for side in (1.0, -1.0):
        builder.add_rows(side * owed, (item, returned, side), (np.arange(len(owed)), miss, side))
        parts = (each, new, side), (period, returned, side), (each, back.p, -side)
        builder.add_rows(np.zeros(len(new)), *parts)
    return replace(back, p=new)
