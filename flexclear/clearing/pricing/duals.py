"""What relief was worth at the margin, once the choices were made.

At a corner an LP has many sets of duals. A hair more room in every row picks the lowest, at which
the last accepted offer sets the price. Lumpy offers may give way by a little more than that, so
that they can be the last too.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexclear.clearing.problem.needs import HARD, SHORTFALL_PREMIUM, Rows
from flexclear.clearing.program.market_model import Auction
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF, VOLUME_COST
from flexclear.clearing.search.outcome import Verdict
from flexclear.model.arrays import Floats

_MORE_ROOM = 1e-6
_GIVE = 1e-4


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The marginal values of one period, per MWh."""

    rows: Rows
    shadow_prices: Floats
    worth: Floats
    """Of each offer: Σ shadow price · sensitivity, and what it saves in counter-trades."""

    @property
    def harm(self) -> Floats:
        """What hard limits take off each offer's worth."""
        harm: Floats = (self.shadow_prices * (self.rows.need == HARD)) @ self.rows.effect
        return harm


def as_solved(auction: Auction, verdict: Verdict) -> list[Appraisal] | None:
    """Return the search's own duals where they are the only ones, which spares an LP.

    They carry the objective's tiny terms, so they explain a result but do not price it.
    """
    offers, allocation = auction.span.offers, verdict.allocation
    if allocation.is_degenerate or not offers.plain.all() or (offers.price <= 0).any():
        return None
    return [
        Appraisal(rows, prices, -prices @ rows.effect)
        for rows, prices in zip(verdict.rows, allocation.shadow_prices, strict=True)
    ]


def appraise(auction: Auction, verdict: Verdict, *, shortfall_sets_price: bool) -> list[Appraisal]:
    """Appraise each period of a span."""
    span, allocation = auction.span, verdict.allocation
    offers, tender = span.offers, auction.tender(verdict.rows, span.bounds)
    program = tender.program.fixed(allocation.choices)
    cost, rhs, lower = program.cost.copy(), program.rhs.copy(), program.lower.copy()
    serves = [
        (-rows.effect[rows.need != HARD] >= INCIDENTAL_RELIEF).any(0) for rows in verdict.rows
    ]
    free = (offers.price <= 0) & (np.concatenate(serves) | offers.linked)
    cost[: len(offers)] = np.where(free, 0.0, cost[: len(offers)] - VOLUME_COST)
    rhs[tender.floors] += _GIVE
    for place in tender.places:
        rhs[place] += _MORE_ROOM
    shortfalls = [column for own in tender.shortfalls for column in own.values()]
    cost[shortfalls] -= SHORTFALL_PREMIUM
    if not shortfall_sets_price:
        lower[shortfalls] = np.maximum(allocation.values[shortfalls], 0)
    duals = auction.chooser.solver.solve(replace(program, cost=cost, rhs=rhs, lower=lower), None)

    prices, saved = allocation.shadow_prices, np.zeros(len(offers))
    if duals.prices is not None:
        prices = [duals.prices[place] for place in tender.places]
        if len(tender.balance):
            saved = -(duals.prices[tender.balance] @ program.matrix[tender.balance])[: len(offers)]
    return [
        Appraisal(rows, own, saved[part] - own @ rows.effect)
        for rows, own, part in zip(verdict.rows, prices, span.parts, strict=True)
    ]
