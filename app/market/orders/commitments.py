"""The orders already issued for a session's delivery periods, which it must allow for."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import selectinload

from app.core.context import Context
from app.market.orders.allowances import Allowances, Curtailment, limits_during, limits_of
from app.market.orders.models import Dispatch, LimitedPeriod, Order
from app.market.sessions import access
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import overlaps
from app.register.assets import points
from app.register.assets.delivery import delivery_of
from app.register.assets.models import Asset
from app.register.assets.placements import buses_of
from flexclear.model.case import EarlierAward
from flexclear.model.fields import Direction, Phase, Product
from flexclear.model.uncertainty import DeliveryShare

_IN_FULL = DeliveryShare()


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


class Place(NamedTuple):
    """Where an asset is connected."""

    bus: int
    phase: Phase | None


class _Source(NamedTuple):
    """The steps that can be summed into one earlier award."""

    place: Place
    delivery: DeliveryShare
    asset: Asset | None
    """The one that may be off, which it then is by the same share in all of its orders."""


class Commitments:
    """Awards and rebounds, mapped onto a session's periods, which may be of another length.

    What is declined or released does not count, so that its relief can be bought again.
    Curtailment under an export limit counts like an order, but is none and so is not in `all`.
    A sandbox session has only its own, and those of the session that it follows.
    """

    def __init__(
        self,
        context: Context,
        session: MarketSession,
        *,
        by_delivery: bool = False,
        only_others: bool = False,
    ) -> None:
        """Read the orders. Assets' `delivery` counts under a confidence, or with `by_delivery`.

        With `only_others`, what the session itself has ordered or curtailed is left out.
        """
        self._by_delivery = by_delivery or session.grid_settings.uncertainty is not None
        self._terms, self._version_id = session.terms, session.grid_version_id
        self._length = timedelta(minutes=self._terms.period_minutes)
        self._buyer_ids, self._now = session.buyer_ids, context.now()
        self._deliveries: dict[str, DeliveryShare] = {}
        self._places = buses_of(context, session.grid_version_id)
        self.all = [] if session.is_long_term else _read(context, session)
        self.curtailments = [] if session.is_long_term else _curtailments(context, session)
        if only_others:
            self.curtailments = [c for c in self.curtailments if c.limit.session_id != session.id]
            self.all = [each for each in self.all if each.step.session_id != session.id]
        self.binding = [each for each in self.all if each.binds]
        self._by_point: dict[tuple[str | None, Product], list[Dispatch]] = defaultdict(list)
        for each in self.binding:
            self._by_point[each.asset.point_id, each.step.product].append(each.step)
        for cut in self.curtailments:
            if cut.limit.session_id != session.id:  # There the allowance itself is the bound.
                self._by_point[cut.asset.point_id, "active_power"].append(_as_step(cut))

    def place_of(self, each: Commitment) -> Place | None:
        """Return where a step's metering point is in the session's grid, if that is known."""
        if place := self._place(each.asset):
            return place
        is_as_ordered = each.grid_version_id == self._version_id
        return (
            Place(each.step.bus, each.step.phase)
            if is_as_ordered and each.step.bus is not None
            else None
        )

    def delivery_of(self, each: Commitment) -> DeliveryShare:
        """Return the share of a step that its asset is expected to deliver, as things stand."""
        if not self._by_delivery:
            return _IN_FULL
        if each.asset.id not in self._deliveries:
            self._deliveries[each.asset.id] = delivery_of(each.asset, self._now)
        return self._deliveries[each.asset.id]

    def has_unknown_bus(self, each: Commitment) -> bool:
        """Return whether a step with no known bus is nevertheless placed in the session's grid."""
        return any(self._places.grid_id in asset.placements for asset in each.asset.registrations)

    def declined(self) -> dict[str | None, set[int]]:
        """Return the periods for which each metering point has declined an order."""
        periods = defaultdict[str | None, set[int]](set)
        for step, order, asset, _ in self.all:
            if order.state == "declined" and step.kind != "rebound" and step.quantity:
                periods[asset.point_id] |= {period for period, _, _ in self.overlaps(step)}
        return dict(periods)

    def splits_a_period(self, each: Commitment) -> bool:
        """Return whether a step starts or ends inside one of the session's periods."""
        return any(ends - starts < self._length for _, starts, ends in self.overlaps(each.step))

    def on_grid(self) -> list[EarlierAward]:
        """Return the mean power that is ordered on the grid in each period."""
        return self._as_awards(self._mean)

    def changes(self) -> Iterator[datetime]:
        """Yield the times at which the power that is ordered on the grid may change."""
        steps = (step for own in self._by_source.values() for step in own)
        return (time for step in steps for time in (step.starts, step.ends))

    def at(self, moments: Sequence[datetime], left: Mapping[int, float]) -> list[EarlierAward]:
        """Like `on_grid`, but at one moment of each period, and with some steps' MW as `left`."""

        def power(steps: list[Dispatch]) -> tuple[float, ...]:
            sums = [0.0] * len(moments)
            for step in steps:
                injection = math.copysign(left.get(step.id, step.quantity), _injection(step))
                for period, begins, ends in self.overlaps(step):
                    sums[period] += injection * (begins <= moments[period] < ends)
            return tuple(round(each, 9) for each in sums)

        return self._as_awards(power)

    def mean_power(self, asset: Asset, product: Product) -> tuple[float, ...]:
        """Return the mean change of the injection at an asset's metering point in each period."""
        return self._mean(self._by_point[asset.point_id, product])

    def peak(self, asset: Asset, product: Product, direction: Direction | None) -> list[float]:
        """Return the highest power ordered at an asset's metering point within each period."""
        steps = defaultdict[int, list[tuple[datetime, float]]](list)
        for award in self._by_point[asset.point_id, product]:
            if direction in (None, award.direction):
                for period, begins, ends in self.overlaps(award):
                    steps[period] += [(begins, award.quantity), (ends, -award.quantity)]
        peaks = [0.0] * self._terms.periods
        for period, changes in steps.items():
            peaks[period] = max(accumulate(change for _, change in sorted(changes)))
        return peaks

    def limited(self, asset: Asset) -> set[int]:
        """Return the periods in which an allowance bounds the injection at an asset's point."""
        own = (cut for cut in self.curtailments if cut.asset.point_id == asset.point_id)
        return {
            n for cut in own for n, *_ in overlaps(self._terms, cut.limit.starts, cut.limit.ends)
        }

    def overlaps(self, step: Dispatch) -> Iterator[tuple[int, datetime, datetime]]:
        """Yield each session period that a step overlaps, with the overlap's start and end."""
        return overlaps(self._terms, step.starts, step.ends)

    def _place(self, named: Asset) -> Place | None:
        for asset in (named, *named.registrations):
            if (bus := self._places.bus_of(asset)) is not None:
                return Place(bus, self._places.phase_of(asset))
        return None

    @cached_property
    def _by_source(self) -> dict[_Source, list[Dispatch]]:
        found = defaultdict(list)
        for each in self.binding:
            if place := self.place_of(each):
                delivery = self.delivery_of(each)
                erring = each.asset if delivery.spread else None
                found[_Source(place, delivery, erring)].append(each.step)
        for cut in self.curtailments:
            if place := self._place(cut.asset):
                found[_Source(place, _IN_FULL, None)].append(_as_step(cut))
        return dict(sorted(found.items(), key=lambda pair: pair[0].place.bus))

    def _as_awards(
        self, power: Callable[[list[Dispatch]], tuple[float, ...]]
    ) -> list[EarlierAward]:
        return [
            EarlierAward(
                bus=source.place.bus,
                phase=source.place.phase,
                delivery=source.delivery,
                asset=source.asset and self._as_registered(source.asset),
                p_mw=power([step for step in steps if step.product == "active_power"]),
                q_mvar=power([step for step in steps if step.product == "reactive_power"]),
            )
            for source, steps in self._by_source.items()
        ]

    def _as_registered(self, asset: Asset) -> str | None:
        """Return the id under which an asset bids to the session's buyers, if it does."""
        own = (each for each in (asset, *asset.registrations) if each.dso_id in self._buyer_ids)
        return next((each.id for each in own if each.provider_id == asset.provider_id), None)

    def _mean(self, steps: list[Dispatch]) -> tuple[float, ...]:
        means = [0.0] * self._terms.periods
        for step in steps:
            for period, begins, ends in self.overlaps(step):
                means[period] += _injection(step) * ((ends - begins) / self._length)
        return tuple(round(mean, 9) for mean in means)


def _injection(step: Dispatch) -> float:
    return step.quantity if step.direction == "up" else -step.quantity


def _as_step(cut: Curtailment) -> Dispatch:
    """Return a curtailment as a step that is never stored."""
    times = {"starts": cut.limit.starts, "ends": cut.limit.ends}
    return Dispatch(product="active_power", direction="down", quantity=cut.quantity, **times)


def _curtailments(context: Context, session: MarketSession) -> list[Curtailment]:
    if session.sandbox:
        return list(Allowances(context, limits_of(context, session.id)).curtailments())
    buyers = points.buyers_sharing_points(context, session.buyer_ids)
    limits = limits_during(buyers, session.delivery_starts, session.horizon_ends)
    real = context.db.scalars(limits.where(~LimitedPeriod.sandbox)).all()
    return list(Allowances(context, real).curtailments())


def _read(context: Context, session: MarketSession) -> list[Commitment]:
    query = (
        select(Dispatch, Order, MarketSession.grid_version_id)
        .join(MarketSession, MarketSession.id == Dispatch.session_id)
        .join(Order, Order.id == Dispatch.order_id)
        .options(selectinload(Order.releases))
    )
    if session.sandbox:
        query = query.where(MarketSession.id.in_(session.trial_ids))
    else:
        query = query.where(
            access.bought_in_by(points.buyers_sharing_points(context, session.buyer_ids)),
            MarketSession.delivery_ends > session.delivery_starts,
            ~MarketSession.sandbox,
            Dispatch.starts < session.horizon_ends,
            Dispatch.ends > session.delivery_starts,
        )
    rows = context.db.execute(query.order_by(Dispatch.id)).all()
    assets = points.load(context, {step.asset_id for step, _, _ in rows})
    return [Commitment(step, order, assets[step.asset_id], grid) for step, order, grid in rows]
