"""Market concentration: how few providers can serve each need. Only the operator sees it."""

from collections import defaultdict
from typing import TYPE_CHECKING

import numpy as np

from flexclear.model.arrays import Floats
from flexclear.model.case import Case
from flexclear.model.fields import Model
from flexclear.model.tolerances import MIN_EFFECT, WATT

if TYPE_CHECKING:  # It loads pandapower, which readers of a stored report do without.
    from flexclear.clearing.problem.relief import PeriodRelief


class ProviderShare(Model):
    """One provider's place among those who can relieve a need."""

    provider: str
    share: float
    """Of the relief on offer, from 0 to 1."""
    pivotal_periods: tuple[int, ...]
    """In which the others together offer less than is needed."""


class Concentration(Model):
    """The competition for one need, over the periods in which it has one."""

    request: str
    need_mwh: float
    offered_mwh: float
    """Of relief: quantity times impact, within each asset's capacity."""
    herfindahl_index: float | None
    """The sum of the squared shares. 1 is a monopoly. None if nothing is on offer."""
    providers: tuple[ProviderShare, ...]
    """The largest first."""


class ConcentrationMonitor:
    """Adds up, period by period, the relief that each provider offers to each need."""

    def __init__(self, case: Case) -> None:
        provider_of = {asset.id: asset.provider for asset in case.assets}
        self._names = sorted(set(provider_of.values()))
        position = {name: column for column, name in enumerate(self._names)}
        self._column = {offer.id: position[provider_of[offer.lead_asset]] for offer in case.offers}
        self._hours = case.session.hours
        self._need: dict[str, float] = defaultdict(float)
        self._offered: dict[str, Floats] = defaultdict(lambda: np.zeros(len(position)))
        self._pivotal: dict[tuple[str, int], list[int]] = defaultdict(list)

    @property
    def requested_mwh(self) -> float:
        """The sum of all needs so far."""
        return sum(self._need.values()) * self._hours

    def add(self, served: "PeriodRelief") -> None:
        """Count the needs and the offers of one period."""
        if not served.requests:
            return
        offers, legs = served.offers, served.offers.legs
        sizes = offers.quantity * ~offers.rebound
        bound = np.minimum(legs.capacity, legs.cap)
        usable = np.ones(len(offers))
        total = np.maximum(offers.asset_total(sizes, bound), WATT)
        np.minimum.at(usable, legs.offer, bound / total)
        columns = np.array([self._column[name] for name in served.offer_ids], dtype=np.int64)
        for request, need, effect in zip(served.requests, served.need, served.effect, strict=True):
            relief = np.where(effect >= MIN_EFFECT, effect, 0.0) * sizes * usable
            offered = np.bincount(columns, relief, len(self._names)) * (need > 0)
            self._need[request] += float(need)
            self._offered[request] += offered
            for column in np.flatnonzero((offered > 0) & (offered.sum() - offered < need - WATT)):
                self._pivotal[request, int(column)].append(served.period)

    def report(self) -> list[Concentration]:
        """Return every need, the most concentrated first."""
        found = []
        for request, offered in self._offered.items():
            shares = offered / (offered.sum() or 1.0)
            providers = [
                ProviderShare(
                    provider=self._names[column],
                    share=round(shares[column], 6),
                    pivotal_periods=tuple(self._pivotal.get((request, column), ())),
                )
                for column in np.argsort(-shares, kind="stable").tolist()
                if shares[column]
            ]
            found.append(
                Concentration(
                    request=request,
                    need_mwh=round(self._need[request] * self._hours, 6),
                    offered_mwh=round(offered.sum() * self._hours, 6),
                    herfindahl_index=round(float(shares @ shares), 6) if providers else None,
                    providers=tuple(providers),
                )
            )
        return sorted(found, key=lambda each: (-(each.herfindahl_index or 2), each.request))
