"""The duals of the program: what relief is worth at the margin, with the integers fixed.

A degenerate LP has many sets of duals. Relaxing every row a little picks the lowest, at which
the last accepted offer sets the price. The minimum quantities of offers are relaxed a little more
than that, so that an offer which is taken at its minimum can set the price too.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flexclear.clearing.problem.needs import HARD, SHORTFALL_PREMIUM, Constraints
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.objective import INCIDENTAL_RELIEF, VOLUME_COST
from flexclear.clearing.program.region import Region
from flexclear.clearing.search.outcome import RoundSolution
from flexclear.model.arrays import Floats

_RELAXATION = 1e-6
_MINIMUM_RELAXATION = 1e-4


@dataclass(frozen=True, eq=False)
class Duals:
    """The shadow prices of one period's constraints, and each offer's value by them, per MWh."""

    rows: Constraints
    shadow_prices: Floats
    marginal_value: Floats
    """Each offer's nodal price: Σ shadow price · sensitivity, and the counter-trades it saves."""

    @property
    def harm(self) -> Floats:
        """By how much the hard limits lower each offer's marginal value."""
        harm: Floats = (self.shadow_prices * (self.rows.need == HARD)) @ self.rows.effect
        return harm


def search_duals(model: MarketModel, solution: RoundSolution) -> list[Duals] | None:
    """Return the duals of the search's last LP if they are unique, which spares another LP.

    They carry the objective's tiny terms, so they explain a result but do not price it.
    """
    offers, allocation = model.group.offers, solution.allocation
    if allocation.is_degenerate or not offers.continuous.all() or (offers.price <= 0).any():
        return None
    return [
        Duals(rows.at(steps), prices, -prices @ rows.effect)
        for rows, prices, steps in zip(
            solution.rows, allocation.shadow_prices, allocation.steps, strict=True
        )
    ]


def prices_met_need_as_short(
    model: MarketModel, solution: RoundSolution, unmet: Sequence[Collection[int]]
) -> bool:
    """Return whether the search's last LP gives a need that counts as met its shortfall price.

    It does so where the need lacks less than its tolerance, or ends exactly where an offer does.
    """
    price = model.group.stage.needs.price + SHORTFALL_PREMIUM / 2
    for rows, own, short in zip(
        solution.rows, solution.allocation.shadow_prices, unmet, strict=True
    ):
        met = (rows.need != HARD) & ~np.isin(rows.need, [*short])
        if (np.bincount(rows.need[met], own[met], len(price)) > price).any():
            return True
    return False


def compute_duals(
    model: MarketModel, solution: RoundSolution, unmet: Sequence[Collection[int]]
) -> list[Duals]:
    """Return each period's duals, from one more LP without the objective's tiny terms.

    Only the shortfalls of each period's `unmet` needs may set a price. The others cannot shrink.
    """
    group, allocation = model.group, solution.allocation
    offers, built = group.offers, model.build(solution.rows, Region(group.bounds))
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
    for columns, short in zip(built.shortfalls, unmet, strict=True):
        held = [column for need, column in columns.items() if need not in short]
        lower[held] = np.maximum(allocation.values[held], 0)
    # The penalty of an obligation is no one's price.
    lower[built.misses], cost[built.misses] = 0, 0
    upper = program.upper.copy()
    upper[built.misses] = np.maximum(allocation.values[built.misses], 0)
    priced = replace(program, cost=cost, rhs=rhs, lower=lower, upper=upper)
    solved = model.strategy.solver.solve(priced, None)

    prices, saved = allocation.shadow_prices, np.zeros(len(offers))
    if solved.duals is not None:
        prices = [solved.duals[where] for where in built.slices]
        if len(balance := built.balance_rows):
            saved = -(solved.duals[balance] @ program.matrix[balance])[: len(offers)]
    return [
        Duals(rows.at(steps), own, saved[part] - own @ rows.effect)
        for rows, own, part, steps in zip(
            solution.rows, prices, group.parts, allocation.steps, strict=True
        )
    ]
