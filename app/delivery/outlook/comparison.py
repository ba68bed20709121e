"""Compare the orders and positions that hold now with those that a result counted on."""

from collections import defaultdict
from collections.abc import Iterator, Sized
from datetime import datetime, timedelta

import numpy as np
from sqlalchemy import select

from app.core.context import Context
from app.delivery.outlook.schemas import Difference, DifferenceCause
from app.market.measures.standing import Schedule
from app.market.orders.commitments import Commitment, Commitments, Place
from app.market.orders.models import Order
from app.market.requests.models import FlexRequest
from app.market.requests.needs import impact_factor
from app.market.results.runs import Run
from app.market.sessions.moments import moments_of
from app.register.assets.models import EARLIEST, LATEST
from flexclear.analysis.outlook import Standing, missing_relief
from flexclear.model.arrays import Floats
from flexclear.model.case import Asset, EarlierAward
from flexclear.model.fields import per_period
from flexclear.model.result import Shortfall
from flexclear.model.uncertainty import DeliveryShare

_MESSAGES: dict[DifferenceCause, str] = {
    "declined": "Declined by their providers",
    "released": "Released in whole or in part",
    "ended_elsewhere": "Declined or released in other sessions",
    "later_award": "Awarded later, in other sessions",
    "moved": "On assets that have another place since",
    "unplaced": "Left out, as their assets have no bus in this version of the grid",
    "part_period": "In other sessions, for only a part of a period",
    "delivery": "On assets that are now expected to deliver another share",
}
_DRIFT = 0.02
"""Each settled day shifts an asset's `delivery` a little, and a result has no room to spare."""


class Comparison:
    """Compares a published session's result with the orders that now act during its delivery."""

    def __init__(self, context: Context, run: Run) -> None:
        self._run, self._session = run, run.session
        self._commitments = Commitments(context, run.session)
        self._schedule = Schedule(context, run.session)
        published = select(FlexRequest).filter_by(session_id=run.session.id, status="published")
        self._at_points = [each for each in context.db.scalars(published) if each.terms.point]
        self._assets = {asset.id: asset for asset in run.case.assets}
        self._frozen: dict[Place, list[DeliveryShare]] = defaultdict(list)
        grid = run.case.grid
        placed: list[Asset | EarlierAward] = (
            [*run.case.assets, *grid.earlier_awards] if grid else []
        )
        for each in placed:
            if each.bus is not None:
                self._frozen[Place(each.bus, each.phase)].append(each.delivery)

    def point_shortfalls(self) -> Iterator[Shortfall]:
        """Yield the relief that the requests at congestion points lack.

        A later session's orders count where they do harm. They help only if they were bought
        once this session was short: else they serve a further need of their own.
        """
        requests, short_since = {r.id: r for r in self._run.case.requests}, self._short_since()
        for request in self._at_points:
            relief = np.zeros(self._session.terms.periods)
            for each in self._commitments.binding:
                if self._is_own(each) or self._is_later(each.order):
                    own = self._relief(request, each)
                    helps = self._is_own(each) or (each.order.issued_at or EARLIEST) >= short_since
                    relief += own if helps else own.clip(max=0)
            yield from missing_relief(requests[request.id], len(relief), relief.tolist())

    def differences(self) -> list[Difference]:
        """Return the changes since the case was frozen that affect the result, by cause."""
        orders: dict[DifferenceCause, set[str]] = defaultdict(set)
        for each in self._commitments.all:
            for cause in self._causes(each):
                orders[cause].add(each.order.id)
        of_orders = [
            Difference(cause=cause, message=_counted(text, own, "order"), orders=sorted(own))
            for cause, text in _MESSAGES.items()
            if (own := orders[cause])
        ]
        return [*of_orders, *self._other_positions()]

    def moment_by_moment(self) -> list[Standing]:
        """Return what stands on the grid as each period starts, then after each change in it."""
        changes = (*self._commitments.changes(), *self._schedule.changes())
        return [
            Standing(list(map(self._steadied, self._commitments.at(own))), self._schedule.at(own))
            for own in moments_of(self._session.terms, changes)
        ]

    def _other_positions(self) -> Iterator[Difference]:
        grid = self._run.case.grid
        counted_on = [*(grid.earlier_measures if grid else ()), *self._run.result.measures]
        if elements := self._schedule.departures(counted_on):
            message = _counted(
                "Scheduled otherwise than the result counted on", elements, "element"
            )
            yield Difference(cause="positions", message=message, orders=[], elements=elements)
        if self._schedule.left_out:
            message = (
                "Some scheduled positions do not fit this version of the grid, and are left out."
            )
            yield Difference(cause="positions_left_out", message=message, orders=[])

    def _causes(self, each: Commitment) -> Iterator[DifferenceCause]:
        order, place = each.order, self._commitments.place_of(each)
        if each.binds and place is None and self._commitments.has_unknown_bus(each):
            yield "unplaced"
        if self._is_own(each):
            if order.state == "declined" or each.step.released:
                yield "declined" if order.state == "declined" else "released"
        elif self._is_later(order):
            if each.binds and (place or self._acts_at_a_point(each)):
                yield "later_award"
            return
        elif place:
            if _ended_at(order, last=True) >= self._run.clearing.frozen_at:
                yield "ended_elsewhere"
            if each.binds and self._commitments.splits_a_period(each):
                yield "part_period"
        if each.binds and self._has_moved(each):
            yield "moved"
        elif (
            each.binds and place and not self._as_frozen(place, self._commitments.delivery_of(each))
        ):
            yield "delivery"

    def _as_frozen(self, place: Place, now: DeliveryShare) -> DeliveryShare | None:
        """Return the case's figure for an asset's delivery, unless it has changed by much."""

        def distance(then: DeliveryShare) -> float:
            return round(max(abs(then.mean - now.mean), abs(then.spread - now.spread)), 9)

        nearest = min(self._frozen.get(place, ()), key=distance, default=None)
        return nearest if nearest and distance(nearest) < _DRIFT else None

    def _steadied(self, award: EarlierAward) -> EarlierAward:
        frozen = self._as_frozen(Place(award.bus, award.phase), award.delivery)
        return award.model_copy(update={"delivery": frozen or award.delivery})

    def _is_own(self, each: Commitment) -> bool:
        return each.step.session_id == self._session.id

    def _is_later(self, order: Order) -> bool:
        return (order.issued_at or EARLIEST) > self._run.clearing.frozen_at

    def _short_since(self) -> datetime:
        """Return since when the session has lacked relief: always, or since an order ended."""
        if self._run.result.shortfalls:
            return EARLIEST
        own = {each.order for each in self._commitments.all if self._is_own(each)}
        return min((_ended_at(order, last=False) for order in own), default=LATEST)

    def _has_moved(self, each: Commitment) -> bool:
        case, asset, place = self._run.case, each.asset, self._commitments.place_of(each)
        if not self._is_own(each):
            return place is not None and place not in self._frozen
        if case.grid and place != (self._assets[asset.id].bus, self._assets[asset.id].phase):
            return True
        points = {request.id: request.point or "" for request in case.requests}
        return any(
            impact_factor(request, asset)
            != case.impact_factors[points[request.id]].get(asset.id, 0)
            for request in self._at_points
        )

    def _acts_at_a_point(self, each: Commitment) -> bool:
        return any(self._relief(request, each).any() for request in self._at_points)

    def _relief(self, request: FlexRequest, each: Commitment) -> Floats:
        step, terms = each.step, self._session.terms
        relief = np.zeros(terms.periods)
        own = (a for a in each.asset.registrations if a.dso_id in self._session.buyer_ids)
        asset = each.asset if self._is_own(each) else next(own, each.asset)
        factors = per_period(impact_factor(request, asset), terms.periods)
        along = 1 if step.direction == request.terms_json["direction"] else -1
        for period, starts, ends in self._commitments.overlaps(step):
            share = (ends - starts) / timedelta(hours=terms.hours)
            relief[period] = along * factors[period] * step.quantity * share
        return relief * (step.product == "active_power")


def _counted(text: str, things: Sized, noun: str) -> str:
    return f"{text}: {len(things):,} {noun}{'s' * (len(things) > 1)}."


def _ended_at(order: Order, *, last: bool) -> datetime:
    """Return when an order was first or last released or declined.

    If it never was, the first time is in the far future and the last in the far past.
    """
    times = [each.at for each in order.releases]
    times += [order.answered_at] if order.state == "declined" and order.answered_at else []
    return max(times, default=EARLIEST) if last else min(times, default=LATEST)
