"""Divisible offers of equal price, effect and arrival share pro rata to their quantity."""

from collections.abc import Iterator, Sequence

import numpy as np

from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.lp import Program
from flexclear.model.arrays import Bools, Floats, Ints

_EQUAL = 1e-9


def share_ties(
    program: Program,
    values: Floats,
    group: CoupledPeriods,
    rows: Sequence[Constraints],
    at: list[slice],
) -> Floats:
    """Return a solution of the same cost in which tied offers share what this stage buys.

    `at` says where each period's rows stand in the program. Offers tie if they act alike on
    those that are at their limit. Sharing stops short of breaking any other row.
    """
    values = values.copy()
    slack = program.rhs - program.matrix @ values
    least, most = group.bounds
    bought, size = values[: len(least)] - least, most - least
    ties = [
        part.start + members
        for period, part, own, where in zip(group.periods, group.parts, rows, at, strict=True)
        for members in _ties(
            bought[part], size[part], period.offers, own.effect, slack[where] < 1e-7
        )
    ]
    matrix = program.matrix.tocsc() if ties else program.matrix
    for members in ties:
        columns = matrix[:, members]
        sharing = np.ones(len(members), dtype=bool)
        while sharing.sum() > 1:
            weight = size[members] * sharing
            taken = (values[members] - least[members]) * sharing
            move = taken.sum() * weight / weight.sum() - taken
            push = columns @ move
            pushed = np.flatnonzero(push > 1e-7)
            reach = np.maximum(slack[pushed], 0) / push[pushed]
            fraction = reach.min(initial=1.0)
            values[members] += fraction * move
            slack -= fraction * push
            if fraction == 1:
                break
            # Whoever pushed against a row stays there, and the others share what is left.
            blocking = columns[pushed[reach <= fraction + _EQUAL]].tocoo()
            sharing[blocking.col[blocking.data * move[blocking.col] > 0]] = False
    return values


def _ties(
    accepted: Floats, size: Floats, offers: Offers, effect: Floats, tight: Bools
) -> Iterator[Ints]:
    """Yield each group of tied offers that is taken in part."""
    one_price = np.isinf(offers.tier_above).all(axis=1)
    divisible = ~offers.lumpy & ~offers.rebound & one_price & (size > 0)
    prices = offers.price
    taken, left = divisible & (accepted > _EQUAL), divisible & (accepted < size - _EQUAL)
    candidates = np.flatnonzero(
        divisible & np.isin(prices, np.intersect1d(prices[taken], prices[left]))
    )
    if len(candidates) < 2:
        return
    columns = effect[:, candidates][tight]
    # Any weights that differ from row to row sort equal columns next to each other.
    fingerprint = np.sqrt(np.arange(2, len(columns) + 2)) @ columns
    terms = np.array([offers.arrival, offers.reactive, prices])[:, candidates]
    order = np.lexsort((fingerprint, *terms))
    candidates = candidates[order]
    keys = np.vstack([terms, columns])[:, order]
    starts = np.flatnonzero((np.abs(np.diff(keys)) > _EQUAL).any(axis=0)) + 1
    for members in np.split(candidates, starts):
        if len(members) > 1 and taken[members].any() and left[members].any():
            yield members
