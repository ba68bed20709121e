"""The orders already issued for a session's delivery periods, which it must allow for."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.market.orders.models import Dispatch, Order
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.register.assets import points
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from flexclear.model.case import EarlierAward
from flexclear.model.fields import Direction, Product


class Commitment(NamedTuple):
    """A step: one asset's dispatch in one period, with the order that it is part of."""

    step: Dispatch
    order: Order
    asset: Asset
    grid_version_id: str | None
    """The grid version of the session that issued the order."""

    @property
    def binds(self) -> bool:
        """Whether any of it must still be delivered."""
        return self.order.state != "declined" and self.step.quantity > 0


class Commitments:
    """Awards and rebounds, mapped onto a session's periods, which may be of another length.

    What is declined or released does not count, so that its relief can be bought again.
    A sandbox session has only its own, and those count for no other.
    """

    def __init__(self, context: Context, session: MarketSession) -> None:
        self._terms, self._version_id = session.terms, session.grid_version_id
        self._length = timedelta(minutes=self._terms.period_minutes)
        self._places = buses_of(context, session.grid_version_id)
        self.all = [] if session.is_long_term else _read(context, session)
        self.binding = [each for each in self.all if each.binds]
        self._by_point: dict[tuple[str | None, Product], list[Dispatch]] = defaultdict(list)
        for each in self.binding:
            self._by_point[each.asset.point_id, each.step.product].append(each.step)

    def bus_of(self, each: Commitment) -> int | None:
        """Return the bus of a step's metering point in the session's grid, if it is known."""
        buses = (self._places.bus_of(asset) for asset in (each.asset, *each.asset.registrations))
        as_ordered = each.step.bus if each.grid_version_id == self._version_id else None
        return next((bus for bus in buses if bus is not None), as_ordered)

    def has_unknown_bus(self, each: Commitment) -> bool:
        """Return whether a step with no known bus is nevertheless placed in the session's grid."""
        return any(self._places.grid_id in asset.placements for asset in each.asset.registrations)

    def splits_a_period(self, each: Commitment) -> bool:
        """Return whether a step starts or ends inside one of the session's periods."""
        return any(ends - starts < self._length for _, starts, ends in self.overlaps(each.step))

    def on_grid(self) -> list[EarlierAward]:
        """Return the mean power that is ordered at each bus in each period."""
        return self._at_buses(self._mean)

    def moment_by_moment(self) -> list[list[EarlierAward]]:
        """Return the power at each bus as each period starts, then after each change within it."""
        times = [{self._terms.start_of(period)} for period in range(self._terms.periods)]
        for step in (step for steps in self._by_bus.values() for step in steps):
            for period, starts, ends in self.overlaps(step):
                times[period] |= {starts, ends} - {self._terms.start_of(period + 1)}
        return [
            self._at_moments([sorted(own)[min(n, len(own) - 1)] for own in times])
            for n in range(max(map(len, times)))
        ]

    def mean_power(self, asset: Asset, product: Product) -> tuple[float, ...]:
        """Return the mean change of the injection at an asset's metering point in each period."""
        return self._mean(self._by_point[asset.point_id, product])

    def peak(self, asset: Asset, product: Product, direction: Direction | None) -> list[float]:
        """Return the highest power ordered at an asset's metering point within each period."""
        steps: list[list[tuple[datetime, float]]] = [[] for _ in range(self._terms.periods)]
        for award in self._by_point[asset.point_id, product]:
            if direction in (None, award.direction):
                for period, begins, ends in self.overlaps(award):
                    steps[period] += [(begins, award.quantity), (ends, -award.quantity)]
        return [
            max(accumulate(change for _, change in sorted(changes)), default=0.0)
            for changes in steps
        ]

    def overlaps(self, step: Dispatch) -> Iterator[tuple[int, datetime, datetime]]:
        """Yield each session period that a step overlaps, with the overlap's start and end."""
        terms = self._terms
        first = (step.starts - terms.start_of(0)) // self._length
        for period in range(max(first, 0), terms.periods):
            if (begins := terms.start_of(period)) >= step.ends:
                return
            yield period, max(begins, step.starts), min(terms.start_of(period + 1), step.ends)

    @cached_property
    def _by_bus(self) -> dict[tuple[int, Product], list[Dispatch]]:
        found = defaultdict(list)
        for each in self.binding:
            if (bus := self.bus_of(each)) is not None:
                found[bus, each.step.product].append(each.step)
        return dict(found)

    def _at_buses(self, power: Callable[[list[Dispatch]], tuple[float, ...]]) -> list[EarlierAward]:
        return [
            EarlierAward(
                bus=bus,
                p_mw=power(self._by_bus.get((bus, "active_power"), [])),
                q_mvar=power(self._by_bus.get((bus, "reactive_power"), [])),
            )
            for bus in sorted({bus for bus, _ in self._by_bus})
        ]

    def _at_moments(self, moments: list[datetime]) -> list[EarlierAward]:
        def power(steps: list[Dispatch]) -> tuple[float, ...]:
            sums = [0.0] * len(moments)
            for step in steps:
                for period, begins, ends in self.overlaps(step):
                    sums[period] += _injection(step) * (begins <= moments[period] < ends)
            return tuple(round(each, 9) for each in sums)

        return self._at_buses(power)

    def _mean(self, steps: list[Dispatch]) -> tuple[float, ...]:
        means = [0.0] * self._terms.periods
        for step in steps:
            for period, begins, ends in self.overlaps(step):
                means[period] += _injection(step) * ((ends - begins) / self._length)
        return tuple(round(mean, 9) for mean in means)


def _injection(step: Dispatch) -> float:
    return step.quantity if step.direction == "up" else -step.quantity


def _read(context: Context, session: MarketSession) -> list[Commitment]:
    query = (
        select(Dispatch, Order, MarketSession.grid_version_id)
        .join(MarketSession, MarketSession.id == Dispatch.session_id)
        .join(Order, Order.id == Dispatch.order_id)
        .options(selectinload(Order.releases))
    )
    if session.sandbox:
        query = query.where(MarketSession.id == session.id)
    else:
        query = query.where(
            access.bought_in_by(points.buyers_sharing_points(context, session.buyer_ids)),
            MarketSession.delivery_ends > session.delivery_starts,
            ~MarketSession.sandbox,
            Dispatch.starts < session.delivery_ends,
            Dispatch.ends > session.delivery_starts,
        )
    rows = context.db.execute(query.order_by(Dispatch.id)).all()
    assets = points.load(context, {step.asset_id for step, _, _ in rows})
    return [Commitment(step, order, assets[step.asset_id], grid) for step, order, grid in rows]
