"""Guesses at a MILP's integers, from its LP relaxation. Each leaves a few of them free, as NaN."""

import numpy as np

from flexclear.clearing.problem.offers import Offers
from flexclear.clearing.program.lp import Program, Solution
from flexclear.model.arrays import Bools, Floats
from flexclear.model.tolerances import WATT

_MARGINAL_LUMPS = 12


def rounded(program: Program, relaxed: Floats, free_offers: Bools | None = None) -> Floats:
    """Fix the integers that the relaxation leaves whole, but for those of some offers."""
    values = relaxed[program.integer]
    free = np.abs(values - values.round()) > 1e-6
    if free_offers is not None:
        terms = abs(program.matrix)
        rows_of_free = terms[:, : len(free_offers)] @ free_offers > 0
        free |= (rows_of_free @ terms > 0)[program.integer]
    return np.where(free, np.nan, values.round())


def around_relaxation(program: Program, relaxed: Floats, offers: Offers) -> list[Floats]:
    """Free the fractional integers, and then also those of each offer that is taken at all."""
    used = np.isin(offers.row, offers.row[relaxed[: len(offers)] > WATT])
    return [rounded(program, relaxed), rounded(program, relaxed, used)]


def around_margin(
    program: Program, relaxation: Solution, offers: Offers, centre: Floats, first_period: slice
) -> list[Floats]:
    """Free the lumps that are nearest to breaking even, and then also all that leave a centre.

    So the second guess has the centre in it. The rows that price an offer's effect are those
    from the first period's on.
    """
    relaxed, duals, count = relaxation.values, relaxation.duals, len(offers)
    assert relaxed is not None
    marginal = np.zeros(count, dtype=bool)
    if duals is not None:
        prices, effect = duals[first_period.start :], program.matrix[first_period.start :, :count]
        cost = program.cost[:count]
        loss = np.abs(cost + prices @ effect) / (cost + np.abs(prices) @ abs(effect))
        nearest = np.argsort(np.where(offers.lumpy, loss, np.inf), kind="stable")
        marginal[nearest[:_MARGINAL_LUMPS]] = True
    moved = np.isin(offers.row, offers.row[np.abs(relaxed[:count] - centre) > WATT])
    moved &= offers.linked | (np.abs(relaxed[:count] - centre) > WATT)
    return [rounded(program, relaxed, free) for free in (marginal, marginal | moved)]
