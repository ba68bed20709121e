"""Which buyers pay for an activation."""

from collections.abc import Sequence

import numpy as np

from flexclear.clearing.pricing.duals import Duals
from flexclear.clearing.problem.coupling import CoupledPeriods
from flexclear.clearing.problem.needs import HARD
from flexclear.model.arrays import Floats
from flexclear.model.tolerances import MIN_EFFECT


def split_costs(group: CoupledPeriods, all_duals: Sequence[Duals], bought: Floats) -> Floats:
    """Return each buyer's share of each offer of a span, as buyers by offers.

    The shares follow shadow price · relief, and the relief alone where no need has a price. What
    relieves nobody, such as a battery's recharge, goes by the buyers' shares of the rest.
    """
    needs = group.stage.needs
    buyers = np.array(needs.buyers, dtype=object)
    weights = []
    for duals in all_duals:
        rows = duals.rows
        soft = rows.need != HARD
        owned = (needs.buyer[rows.need[soft]] == buyers[:, None]).astype(float)
        relief = np.where(rows.effect[soft] <= -MIN_EFFECT, -rows.effect[soft], 0.0)
        valued = (owned * duals.shadow_prices[soft]) @ relief
        unpriced = np.array([relief[own > 0].max(axis=0, initial=0.0) for own in owned])
        weights.append(np.where(valued.sum(axis=0) > 1e-9, valued, unpriced))
    weight = np.hstack(weights)
    total = weight.sum(axis=0)
    shares: Floats = weight / np.where(total > 0, total, 1.0)

    overall = shares @ (bought * np.maximum(np.abs(group.offers.price), 1e-3))
    if not overall.any():
        overall = np.isin(buyers, needs.buyer[needs.covered & (needs.stage_gap == 0)]).astype(float)
    rows_of = group.offers.row
    for offer in np.flatnonzero((total == 0) & (bought > 0)):
        own = shares @ (bought * (rows_of == rows_of[offer]) * (total > 0))
        fallback = own if own.any() else overall
        shares[:, offer] = fallback / fallback.sum()
    return shares
