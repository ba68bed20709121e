"""The objective's costs. They differ from the prices only to break ties and rank free offers."""

import numpy as np

from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.offers import Offers
from flexclear.model.arrays import Floats

VOLUME_COST = 1e-5
"""Added to every price, so that at equal cost the smaller volume wins."""
INCIDENTAL_RELIEF = 0.01
"""MW per MW. Less than this comes from losses and voltage coupling, not from serving a need."""


def merit_costs(offers: Offers, rows: Constraints, shortfall_price: Floats) -> Floats:
    """Return what each offer costs in the objective.

    Minimising a price of zero or less would buy volume that nobody needs. Such an offer gets a
    tiny positive cost instead, graded so that the free offers come first, in the order of their
    price per MW of relief. One that helps only incidentally queues with the cheapest paid offer,
    unless it is linked: then it may be what lets another period be served.
    """
    cost = offers.price + VOLUME_COST
    free = (offers.price <= 0) & ~offers.rebound
    if free.any():
        soft = rows.need != HARD
        relief = (-rows.effect[soft][:, free]).max(axis=0, initial=0.0)
        serves = relief >= INCIDENTAL_RELIEF
        per_relief = offers.price[free] / np.where(serves, relief, 1.0)
        distinct, rank = np.unique(per_relief.round(9), return_inverse=True)
        grade = 1 + rank / len(distinct)

        paid = offers.price[offers.price > 0]
        cheapest_paid = paid.min() if len(paid) else 1.0
        ceiling = shortfall_price[rows.need[soft]].min(initial=cheapest_paid)
        band = max(5e-4 * ceiling, 10 * VOLUME_COST)
        cost[free] = VOLUME_COST + np.where(
            serves | offers.linked[free],
            band * grade * np.maximum(relief, INCIDENTAL_RELIEF),
            cheapest_paid * (0.99 + 0.005 * grade),
        )
    return cost


def tier_costs(offers: Offers) -> Floats:
    """Return by how much each segment of a price curve costs more than the one before."""
    return np.diff(np.maximum(np.column_stack([offers.price, offers.tier_price]), 0), axis=1)


def pin_costs(offers: Offers, cost: Floats) -> Floats:
    """Return the cost of missing one pinned MW: more than taking it and undoing its side effects.

    A lumpy offer is taken whole for a smaller pin, so its miss weighs that much more.
    """
    pinned = np.where(offers.pinned > 0, offers.pinned, np.inf)
    weight: Floats = np.maximum(offers.minimum / pinned, 1)
    dearest = cost + tier_costs(offers).sum(axis=1)
    rises: Floats = weight * (dearest + float(dearest.max(initial=0.0)) + 1)
    return rises
