"""Offers of equal price per MW of relief are taken in the order in which they arrived.

A second, small program swaps such offers for each other, at no more cost and with no less relief.
Nudging their prices would be simpler, but a MILP's gap would drown the nudge.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.allocation import MarketProgram
from flexclear.clearing.program.lp import Program
from flexclear.clearing.program.milp import MilpStrategy, NoSolutionError
from flexclear.clearing.program.objective import VOLUME_COST
from flexclear.model.arrays import Bools, Floats
from flexclear.model.tolerances import MIN_EFFECT, WATT

_EQUAL = 1e-9
"""Ratios that differ by less than this share are equal."""
_MAX_TURNS = 25
"""So many offers get a turn of their own. Those after them are weighed by their places."""
_NODES = 200


def serve_in_order(
    built: MarketProgram, values: Floats, group: CoupledPeriods, strategy: MilpStrategy
) -> Floats:
    """Return a solution of the same cost, in which tied offers are taken by their arrival."""
    program, rows = built.program, built.rows
    offers, count, (least, most) = group.offers, len(group.offers), group.bounds
    if not offers.arrival.any():
        return values
    is_open = program.lower[:count] < program.upper[:count]
    can_give = is_open & (values[:count] > least + WATT / 2)
    can_take = is_open & (values[:count] < most - WATT / 2)
    relief = np.concatenate(
        [
            _tied_relief(period.offers, own, values[part], can_give[part], can_take[part])
            for period, part, own in zip(group.periods, group.parts, rows, strict=True)
        ]
    )
    if not relief.any():
        return values

    source = group.periods[0].book.source[offers.row]
    moves = is_open & ((relief > 0) | (offers.linked & np.isin(source, source[relief > 0])))
    # A swap changes no flow, so the trust region need not hold it back.
    lower, upper = program.lower.copy(), program.upper.copy()
    lower[:count], upper[:count] = least, most
    free = np.append(moves, np.ones(len(values) - count, dtype=bool))
    free[built.settled] = False
    swaps = _at_no_more_cost(replace(program, lower=lower, upper=upper), values, free, count)
    padding = (0, int(free[count:].sum()))
    queue, relief = (np.pad(each[moves], padding) for each in (offers.arrival, relief))
    values = values.copy()
    values[free] = _in_turn(swaps, values[free], queue, relief, strategy)
    return values


def _tied_relief(
    offers: Offers, rows: Constraints, taken: Floats, can_give: Bools, can_take: Bools
) -> Floats:
    """Return the effect of each offer in a tie that is not served in order, and else 0."""
    found, slack = np.zeros(len(offers)), rows.rhs - rows.effect @ taken
    giving, taking = (np.flatnonzero(each & ~offers.rebound) for each in (can_give, can_take))
    if not (len(giving) and len(taking)):
        return found
    members = np.concatenate([giving, taking])
    gives = np.arange(len(members)) < len(giving)
    prices = np.append(offers.price_at(taken)[giving], offers.price_at(taken + WATT)[taking])
    for need in np.unique(rows.need[rows.need != HARD]):
        effect = -rows.effect[np.where(rows.need == need, slack, np.inf).argmin(), members]
        helps = np.flatnonzero(effect >= MIN_EFFECT)
        if not gives[helps].any():
            continue
        order = helps[np.argsort(prices[helps] / effect[helps])]
        ratio, arrival = prices[order] / effect[order], offers.arrival[members[order]]
        starts = np.append(True, np.diff(ratio) > _EQUAL * np.abs(ratio[1:]))
        firsts = np.flatnonzero(starts)
        last_served = np.maximum.reduceat(np.where(gives[order], arrival, -1), firsts)
        first_waiting = np.minimum.reduceat(np.where(gives[order], np.inf, arrival), firsts)
        tied = order[(first_waiting < last_served)[starts.cumsum() - 1]]
        np.maximum.at(found, members[tied], effect[tied])
    return found


def _at_no_more_cost(program: Program, values: Floats, free: Bools, offers: int) -> Program:
    """Return the program in its free columns alone, with one more row that bounds their cost."""
    matrix = program.matrix[:, np.flatnonzero(free)]
    slack = (program.rhs - program.matrix @ values).clip(0)
    kept = np.flatnonzero(np.diff(matrix.indptr))
    # The preference for a smaller volume is a tie rule too, and arrival comes before it.
    bids, others = program.cost[:offers] - VOLUME_COST, program.cost[offers:]
    cost = np.append(bids, others * (others > VOLUME_COST))[free]
    scale = bids[free[:offers]].max() or 1.0
    matrix = sparse.csr_array(sparse.vstack([matrix[kept], sparse.csr_array(cost[None] / scale)]))
    rhs = matrix @ values[free] + np.append(slack[kept], _EQUAL)
    lower, upper = np.minimum(program.lower, values), np.maximum(program.upper, values)
    return Program(
        cost / scale, lower[free], upper[free], program.integer[free], matrix, rhs, 0.0, _NODES
    )


def _in_turn(
    swaps: Program, values: Floats, arrival: Floats, relief: Floats, strategy: MilpStrategy
) -> Floats:
    """Weigh each offer's relief by its place. With lumps, each then gets what it can, in turn."""
    is_tied = relief > 0
    place = np.zeros(len(values))
    place[is_tied] = 1 + np.unique(arrival[is_tied], return_inverse=True)[1]

    def lightest(weight: Floats, lower: Floats) -> Floats:
        cost = weight * relief + 1e-3 * MIN_EFFECT * (1 + swaps.cost) * ~swaps.integer
        try:
            found = strategy.solve_exactly(replace(swaps, cost=cost, lower=lower))[0]
        except NoSolutionError:
            return values
        return found if cost @ found < cost @ values else values

    values = lightest(place, swaps.lower)
    if not swaps.integer.any():
        return values
    turns = 0
    for own in range(1, int(place.max())):
        may_gain = (values < swaps.upper - WATT)[place == own].any()
        if may_gain and (values > swaps.lower + WATT)[place > own].any() and turns < _MAX_TURNS:
            earlier = np.where(is_tied & (place < own), values, swaps.lower)
            values = lightest(np.where(place > own, 1 + 1e-3 * place / place.max(), 1e-2), earlier)
            turns += 1
    return values
