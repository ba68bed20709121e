"""How the assets' expected delivery moved each offer in the merit order.

The clearing values an offer's next MW at its mean share, less a margin for its spread. That margin
is nothing while other errors drown the offer's own, and z · spread where it is the only error. So
an offer is ranked at both ends: by its mean share, and by its dependable one.
"""

from typing import TYPE_CHECKING

import numpy as np

from flexclear.delivery.track_record import dependable_share, of_portfolio
from flexclear.model.arrays import Floats, Ints
from flexclear.model.case import Case
from flexclear.model.fields import Model
from flexclear.model.tolerances import MIN_EFFECT
from flexclear.model.uncertainty import DeliveryShare

if TYPE_CHECKING:  # It loads pandapower, which readers of stored ranks do without.
    from flexclear.clearing.problem.relief import PeriodRelief

_SURPLUS = 1.02
"""A need that got more than this was met in passing, so its merit order decided nothing."""
_FAINT = 0.05
"""An effect below this share of an offer's strongest is a side effect."""
_CLEARLY = 1.0001
"""Of periods that differ only by numerical noise, the first is taken."""


class Standing(Model):
    """An offer in a merit order in which every offer counts with some share of its MW."""

    share: float
    price: float | None
    """Its asked price divided by that share. Null where the share is 0."""
    place: int | None
    """From 1, by that price per MW of relief. Equal offers have the same place."""


class Rank(Model):
    """An offer's place for the need and period in which it matters most. It names no other."""

    offer: str
    period: int
    delivery: DeliveryShare
    """As it was frozen for this session. A portfolio's is made up of its assets'."""
    confidence: float
    as_asked: Standing
    """If every offer delivered in full."""
    expected: Standing
    """With every offer's mean share."""
    dependable: Standing
    """With the share that every offer reaches at the confidence: mean - z · spread."""


class RankMonitor:
    """Ranks each offer where its effect times the need is largest, among the needs that bind."""

    def __init__(self, case: Case) -> None:
        uncertainty = case.grid.uncertainty if case.grid else None
        self._confidence = uncertainty.confidence if uncertainty else None
        of_asset = {asset.id: asset.delivery for asset in case.assets}
        self._delivery = {
            offer.id: of_portfolio([(part, of_asset[a]) for a, part in offer.shares.items()])
            for offer in (case.offers if uncertainty else ())
        }
        self._stated = {request.id for request in case.requests if not request.holds_limit}
        self._weight = dict.fromkeys(self._delivery, 0.0)
        self._ranks: dict[str, Rank] = {}

    def add(self, served: "PeriodRelief") -> None:
        """Rank the offers that matter more in this period than in any before."""
        if self._confidence is None or not served.requests:
            return
        offers, ids = served.offers, served.offer_ids
        helps = (served.effect >= MIN_EFFECT) & ~offers.rebound & (offers.quantity > 0)
        weights = self._weights(served, served.effect * helps)
        needs, best = weights.argmax(axis=0), weights.max(axis=0)
        is_better = best > _CLEARLY * np.array([self._weight[each] for each in ids])
        figures = [self._delivery[each] for each in ids]
        means = np.array([each.mean for each in figures])
        dependable = np.array([dependable_share(each, self._confidence) for each in figures])
        shares = {"as_asked": np.ones(len(ids)), "expected": means, "dependable": dependable}
        for need in np.unique(needs[is_better]):
            effect = served.effect[need] * helps[need]
            places = {n: _places(offers.price, effect * share) for n, share in shares.items()}
            for row in np.flatnonzero(is_better & (needs == need)):
                self._weight[ids[row]] = best[row]
                self._ranks[ids[row]] = Rank(
                    offer=ids[row],
                    period=served.period,
                    delivery=figures[row],
                    confidence=self._confidence,
                    **{
                        name: _standing(offers.price[row], share[row], places[name][row])
                        for name, share in shares.items()
                    },
                )

    def report(self) -> list[Rank]:
        """Return the rank of each offer that would have relieved a need."""
        return [rank for _, rank in sorted(self._ranks.items())]

    def _weights(self, served: "PeriodRelief", effect: Floats) -> Floats:
        """Return how much each offer matters to each need."""
        # Only limits are held with a confidence. A stated quantity is bought as it is offered.
        sizes = served.need * [request not in self._stated for request in served.requests]
        binds = served.relief <= _SURPLUS * served.need
        decides = binds[:, None] & (effect >= _FAINT * effect.max(axis=0))
        weights: Floats = effect * sizes[:, None] * np.where(decides, 1, 1e-6)
        return weights


def _places(price: Floats, relief: Floats) -> Ints:
    """Return each offer's place by its price per relief, to the cent. With no relief it is last."""
    per_relief = np.divide(price, relief, np.full(len(price), np.inf), where=relief > 0).round(2)
    places: Ints = np.searchsorted(np.sort(per_relief), per_relief) + 1
    return places


def _standing(price: float, share: float, place: int) -> Standing:
    if share <= 0:
        return Standing(share=0.0, price=None, place=None)
    return Standing(share=round(share, 4), price=round(price / share, 2), place=int(place))
