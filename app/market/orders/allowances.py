"""The allowances that stand. They are never stored, but follow from the orders that still bind.

So a buyer's gain lasts exactly as long as the seller's order does, whatever ends that.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Select, select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.core.database import among
from app.market.orders.models import Dispatch, LimitedPeriod, Order, PeerPurchase
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from flexclear.delivery.allowances import Allowance, Producer, initial_allowances

GAIN = "gain"
"""The id under which a trade's case has the buyer's gain, as an offer."""


class Leg(NamedTuple):
    """One period of a trade."""

    purchase: PeerPurchase
    step: Dispatch

    @property
    def quantity(self) -> float:
        """The MW that the seller must still deliver."""
        return 0.0 if self.purchase.order.state == "declined" else self.step.quantity

    @property
    def whole_gain(self) -> float:
        """The buyer's gain as it was bought."""
        return self.purchase.gains[self.step.period]

    @property
    def gain(self) -> float:
        """What is left of that."""
        return round(self.whole_gain * self.quantity / (self.step.quantity + self.step.released), 6)

    @property
    def was_cut_under_way(self) -> bool:
        """Whether some of it was released while its period ran."""
        starts, ends = self.step.starts, self.step.ends
        return any(r.starts <= starts < r.at < ends for r in self.purchase.order.releases)


class Curtailment(NamedTuple):
    """By how much a producer stays below its forecast in a period, beyond what it has sold."""

    limit: LimitedPeriod
    asset: Asset
    quantity: float
    """MW. It is negative where the producer has bought more than it was curtailed by."""


class Allowances:
    """The allowances in some limited periods. Each belongs to a metering point, whoever holds it.

    With `for_metering`, a buyer keeps a gain that ended during its period, as it could not know.
    """

    def __init__(
        self, context: Context, limits: Sequence[LimitedPeriod], *, for_metering: bool = False
    ) -> None:
        self.limits, self._for_metering = limits, for_metering
        self._legs: dict[tuple[str, int], list[Leg]] = defaultdict(list)
        self._known: dict[str, dict[str, Allowance]] = {}
        legs = legs_in(context, {limit.session_id for limit in limits}) if limits else []
        named = {asset for limit in limits for asset in limit.forecasts}
        for leg in legs:
            self._legs[leg.step.session_id, leg.step.period].append(leg)
            named |= {leg.step.asset_id, leg.purchase.asset_id}
        self.assets = points.load(context, named) if named else {}

    def in_period(self, limit: LimitedPeriod) -> dict[str, Allowance]:
        """Return the allowances by the id of the asset that the DSO named."""
        if limit.id not in self._known:
            self._known[limit.id] = self._work_out(limit)
        return self._known[limit.id]

    def of(self, limit: LimitedPeriod, asset: Asset) -> Allowance | None:
        """Return the allowance at an asset's metering point, if that is a producer's."""
        own = self.in_period(limit)
        return next((own[each.id] for each in asset.registrations if each.id in own), None)

    def sales(self, limit: LimitedPeriod, asset: Asset) -> list[Leg]:
        """Return what binds of the sales at an asset's metering point, oldest first."""
        legs = self._legs[limit.session_id, limit.period]
        own = (leg for leg in legs if self.assets[leg.step.asset_id].point_id == asset.point_id)
        return [leg for leg in own if leg.quantity]

    def curtailments(self) -> Iterator[Curtailment]:
        """Yield each producer's curtailment. Its sales are orders, and count as such."""
        for limit in self.limits:
            for asset, own in self.in_period(limit).items():
                if limit.relief and own.initial < own.forecast:
                    yield Curtailment(limit, self.assets[asset], round(own.curtailed - own.sold, 6))

    def _work_out(self, limit: LimitedPeriod) -> dict[str, Allowance]:
        gained, sold = defaultdict[str | None, float](float), defaultdict[str | None, float](float)
        for leg in self._legs[limit.session_id, limit.period]:
            gain = leg.whole_gain if self._for_metering and leg.was_cut_under_way else leg.gain
            gained[self.assets[leg.purchase.asset_id].point_id] += gain
            sold[self.assets[leg.step.asset_id].point_id] += leg.quantity
        found = {}
        for asset, initial in initial_allowances(limit.relief, producers_of(limit)).items():
            point = self.assets[asset].point_id
            trades = round(gained[point], 6), round(sold[point], 6)
            found[asset] = Allowance(limit.forecasts[asset], initial, *trades)
        return found


def producers_of(limit: LimitedPeriod) -> dict[str, Producer]:
    """Return a period's producers by their assets' ids."""
    return {name: Producer(size, limit.effects[name]) for name, size in limit.forecasts.items()}


def limits_of(context: Context, session_id: str) -> Sequence[LimitedPeriod]:
    """Return a session's limited periods in order. It has none until its producers are named."""
    query = select(LimitedPeriod).filter_by(session_id=session_id).order_by(LimitedPeriod.period)
    return context.db.scalars(query.execution_options(populate_existing=True)).all()


def limits_during(
    buyers: list[str] | Select[str], starts: datetime, ends: datetime
) -> Select[LimitedPeriod]:
    """Select the limited periods in a time interval, of real and sandbox sessions alike."""
    query = select(LimitedPeriod).join(MarketSession).where(access.bought_in_by(buyers))
    query = query.where(LimitedPeriod.starts < ends, LimitedPeriod.ends > starts)
    return query.order_by(LimitedPeriod.id).execution_options(populate_existing=True)


def legs_in(context: Context, session_ids: Collection[str]) -> list[Leg]:
    """Return every period of every trade in some sessions, oldest first."""
    query = select(PeerPurchase, Dispatch).join(
        Dispatch, Dispatch.order_id == PeerPurchase.order_id
    )
    query = query.where(among(PeerPurchase.session_id, session_ids)).order_by(Dispatch.id)
    query = query.options(selectinload(PeerPurchase.order).selectinload(Order.releases))
    context.db.flush()
    rows = context.db.execute(query.execution_options(populate_existing=True))
    return [Leg(purchase, step) for purchase, step in rows]
