"""What relief was worth at the margin, once the choices were made.

At a corner an LP has many sets of duals. A hair more room in every row picks the lowest, at which
the last accepted offer sets the price. Lumpy offers may give way by a little more than that, so
that they can be the last too.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexclear.clearing.problem.needs import HARD, SHORTFALL_PREMIUM, Constraints
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF, VOLUME_COST
from flexclear.clearing.search.outcome import RoundSolution
from flexclear.model.arrays import Floats

_RELAXATION = 1e-6
_MINIMUM_RELAXATION = 1e-4


@dataclass(frozen=True, eq=False)
class Duals:
    """The marginal values of one period, per MWh."""

    rows: Constraints
    shadow_prices: Floats
    marginal_value: Floats
    """Of each offer: Σ shadow price · sensitivity, and what it saves in counter-trades."""

    @property
    def harm(self) -> Floats:
        """What hard limits take off each offer's worth."""
        harm: Floats = (self.shadow_prices * (self.rows.need == HARD)) @ self.rows.effect
        return harm


def search_duals(model: MarketModel, solution: RoundSolution) -> list[Duals] | None:
    """Return the search's own duals where they are the only ones, which spares an LP.

    They carry the objective's tiny terms, so they explain a result but do not price it.
    """
    offers, allocation = model.group.offers, solution.allocation
    if allocation.is_degenerate or not offers.continuous.all() or (offers.price <= 0).any():
        return None
    return [
        Duals(rows, prices, -prices @ rows.effect)
        for rows, prices in zip(solution.rows, allocation.shadow_prices, strict=True)
    ]


def compute_duals(
    model: MarketModel, solution: RoundSolution, *, shortfall_sets_price: bool
) -> list[Duals]:
    """Appraise each period of a span."""
    group, allocation = model.group, solution.allocation
    offers, built = group.offers, model.build(solution.rows, group.bounds)
    program = built.program.fixed(allocation.integers)
    cost, rhs, lower = program.cost.copy(), program.rhs.copy(), program.lower.copy()
    serves = [
        (-rows.effect[rows.need != HARD] >= INCIDENTAL_RELIEF).any(0) for rows in solution.rows
    ]
    free = (offers.price <= 0) & (np.concatenate(serves) | offers.linked)
    cost[: len(offers)] = np.where(free, 0.0, cost[: len(offers)] - VOLUME_COST)
    rhs[built.minimum_rows] += _MINIMUM_RELAXATION
    for where in built.slices:
        rhs[where] += _RELAXATION
    shortfalls = [column for own in built.shortfalls for column in own.values()]
    cost[shortfalls] -= SHORTFALL_PREMIUM
    if not shortfall_sets_price:
        lower[shortfalls] = np.maximum(allocation.values[shortfalls], 0)
    solved = model.strategy.solver.solve(replace(program, cost=cost, rhs=rhs, lower=lower), None)

    prices, saved = allocation.shadow_prices, np.zeros(len(offers))
    if solved.duals is not None:
        prices = [solved.duals[where] for where in built.slices]
        if len(balance := built.balance_rows):
            saved = -(solved.duals[balance] @ program.matrix[balance])[: len(offers)]
    return [
        Duals(rows, own, saved[part] - own @ rows.effect)
        for rows, own, part in zip(solution.rows, prices, group.parts, strict=True)
    ]
