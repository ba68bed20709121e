"""A session as it stands now: its grid, its requests, and the relief that orders give them.

The outlook checks this, and a top-up or a match buys what it lacks. So the two cannot disagree.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import cached_property
from itertools import chain
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from app.core.context import Context
from app.core.schemas import validated
from app.delivery.outlook.purchases import Purchases, endings
from app.market.measures.standing import Schedule
from app.market.orders.commitments import Commitment, Commitments, Place
from app.market.orders.models import Dispatch
from app.market.requests.case_parts import (
    grid_fields,
    point_of,
    published_requests,
    request_fields,
)
from app.market.requests.models import FlexRequest
from app.market.requests.needs import impact_factor
from app.market.sessions.models import MarketSession
from app.market.sessions.moments import moments_of, overlaps
from app.register.assets.models import EARLIEST
from flexclear.analysis.outlook import (
    cut_off,
    requested_flows,
    with_overrun_as_need,
    worst_cases,
)
from flexclear.model.arrays import Floats
from flexclear.model.case import Case, EarlierAward
from flexclear.model.fields import per_period
from flexclear.model.measures import Measure

Left = Mapping[int, float]
"""The MW that would be left of some dispatch steps, by their ids."""
_AS_ORDERED: Left = MappingProxyType({})


class PointEffect(NamedTuple):
    """The relief that one MW of a step gives a request at a point, in one period."""

    step: Dispatch
    bus: int | None
    request: str
    period: int
    relief: float
    is_borrowed: bool
    """Whether it is the help of another session's order."""

    def acts_at(self, moments: Sequence[datetime]) -> bool:
        """Return whether it lasts through the moment that is looked at in its period."""
        return self.step.starts <= moments[self.period] < self.step.ends


class _Curtailed(NamedTuple):
    """The relief that an allowance gives a request at a point, for all or part of a period."""

    request: str
    period: int
    starts: datetime
    ends: datetime
    relief: float


class Present:
    """Reads all that it needs at once. Its power flows may then run after the transaction."""

    def __init__(self, context: Context, session: MarketSession) -> None:
        self.session, self._terms = session, session.terms
        self.purchases = Purchases(context, session)
        self.commitments, self.schedule = Commitments(context, session), Schedule(context, session)
        self.requests = published_requests(context, session)
        self.places = {
            each.step.id: place
            for each in self.commitments.binding
            if (place := self.commitments.place_of(each))
        }
        self.point_effects = list(self._point_effects())
        self._curtailed = list(self._relief_by_curtailment(context))
        spans = [(each.step.starts, each.step.ends) for each in self.point_effects]
        spans += [(each.starts, each.ends) for each in self._curtailed]
        changes = chain(self.commitments.changes(), self.schedule.changes(), *spans)
        self.moments = moments_of(self._terms, changes)
        """One moment of each period: as it starts, and then after each change in it."""
        self.bare = self._bare_case()
        """The case with no order, position or relief in it."""
        self._is_steadied = bool(session.grid_settings.uncertainty and self.purchases.deliveries)
        has_flows = any(r.element and r.quantity is not None for r in self.bare.requests)
        self._reference = self._reference_case(context) if has_flows else self.bare

    def unmet(self) -> Case:
        """Return the case of what is missing, to which a top-up or a match adds its offers.

        It has the session's terms and no asset, and each of its points has no factor yet. A limit
        that no request holds is a need too. Each period stands as at its worst moment.
        """
        cases = self.cases()
        worst = worst_cases(cases)
        moments = [self.moments[number][period] for period, number in enumerate(worst)]
        case = self._at(moments, _AS_ORDERED, borrows=True) if any(worst) else cases[0]
        requests = tuple(with_overrun_as_need(r, self._terms.periods) for r in case.requests)
        return case.model_copy(update={"requests": requests})

    def cases(self, left: Left = _AS_ORDERED, *, borrows: bool = True) -> list[Case]:
        """Return the session at each of its `moments`. `borrows` counts other sessions' help."""
        return [self._at(each, left, borrows=borrows) for each in self.moments]

    def bus_of(self, step: Dispatch) -> int | None:
        """Return where a binding step acts in the session's grid, if that is known."""
        return place.bus if (place := self.places.get(step.id)) else None

    @cached_property
    def cut_off(self) -> set[tuple[int, int]]:
        """Each bus that has an order, with each period in which it has no supply."""
        grid = self.bare.grid
        is_switched = grid and (grid.outages or grid.switches)
        buses = sorted({place.bus for place in self.places.values()})
        return cut_off(self.bare, buses) if is_switched else set()

    def _at(self, moments: Sequence[datetime], left: Left, *, borrows: bool) -> Case:
        case = self._with(self.commitments.at(moments, left), self.schedule.at(moments))
        relief: dict[str, Floats] = defaultdict(lambda: np.zeros(self._terms.periods))
        for request, period, starts, ends, megawatts in self._curtailed:
            relief[request][period] += megawatts * (starts <= moments[period] < ends)
        for each in (each for each in self.point_effects if each.acts_at(moments)):
            if (borrows or not each.is_borrowed) and (each.bus, each.period) not in self.cut_off:
                size = left.get(each.step.id, each.step.quantity)
                relief[each.request][each.period] += each.relief * size
        for request, flow in requested_flows(case).items():
            relief[request] = np.nan_to_num(self._reference_flows[request] - flow)
        requests = tuple(
            each.model_copy(update={"relieved": tuple(relief[each.id].round(9).tolist())})
            if each.id in relief
            else each
            for each in case.requests
        )
        return case.model_copy(update={"requests": requests})

    def _bare_case(self) -> Case:
        grid, files = grid_fields(self.session)
        if grid:  # Nothing is left to choose: what was free is held where it is scheduled.
            grid |= {"controls": (), "detect_needs": True}
            if grid["phases"] is None and self.purchases.has_three_phases:
                grid["phases"] = 3
        case = {
            "format": 1,
            "tables": self.session.forecast_options,
            "session": self._terms,
            "grid": grid,
            "impact_factors": {point: {} for each in self.requests if (point := point_of(each))},
            "assets": (),
            "requests": [request_fields(each) for each in self.requests],
            "offers": (),
        }
        return validated(Case, case).with_files(files)

    def _with(self, awards: Sequence[EarlierAward], measures: Sequence[Measure]) -> Case:
        if self.bare.grid is None:
            return self.bare
        steadied = map(self._steadied, awards) if self._is_steadied else awards
        standing = {"earlier_awards": tuple(steadied), "earlier_measures": tuple(measures)}
        return self.bare.model_copy(update={"grid": self.bare.grid.model_copy(update=standing)})

    def _steadied(self, award: EarlierAward) -> EarlierAward:
        frozen = self.purchases.as_frozen(Place(award.bus, award.phase), award.delivery)
        return award.model_copy(update={"delivery": frozen or award.delivery})

    def _reference_case(self, context: Context) -> Case:
        """Return the state from which a flow is to be lowered: that before the session bought."""
        auction = self.purchases.auction
        if auction and (frozen := self.purchases.case_of(auction).grid):
            return self._with(frozen.earlier_awards, frozen.earlier_measures)
        others, starts = Commitments(context, self.session, only_others=True), self.moments[0]
        return self._with(others.at(starts, _AS_ORDERED), self.schedule.at(starts))

    @cached_property
    def _reference_flows(self) -> dict[str, Floats]:
        return requested_flows(self._reference)

    def _point_effects(self) -> Iterator[PointEffect]:
        """Yield how orders act on the requests at points.

        A later session's orders count where they do harm. They help only if they were bought
        while this session was short: else they serve a further need of their own.
        """
        at_points, bought = [r for r in self.requests if point_of(r)], self.purchases
        own_orders = {each.order for each in self.commitments.all if bought.is_own(each)}
        ended = [time for order in own_orders for time in endings(order)] if at_points else []
        for each in self.commitments.binding if at_points else ():
            is_own, step = bought.is_own(each), each.step
            if step.product != "active_power" or not (is_own or bought.is_later(each.order)):
                continue
            helps = is_own or bought.was_short(each.order.issued_at or EARLIEST, ended)
            for request in at_points:
                for period, relief in self._relief_per_mw(request, each):
                    if relief < 0 or (relief and helps):
                        bus, is_borrowed = self.bus_of(step), relief > 0 and not is_own
                        yield PointEffect(step, bus, request.id, period, relief, is_borrowed)

    def _relief_by_curtailment(self, context: Context) -> Iterator[_Curtailed]:
        """Yield what allowances give the requests at points. Another window's can only harm."""
        for limit, asset, size in self.commitments.curtailments:
            window = context.db.get_one(MarketSession, limit.session_id)
            is_own, is_later = window is self.session, window.created_at > self.purchases.since
            for request in (each for each in self.requests if point_of(each)):
                is_along = request.terms_json["direction"] == "down"
                if is_own or (is_later and not is_along):
                    factors = per_period(impact_factor(request, asset), self._terms.periods)
                    for period, starts, ends in overlaps(self._terms, limit.starts, limit.ends):
                        relief = factors[period] * (size if is_along else -size)
                        yield _Curtailed(request.id, period, starts, ends, relief)

    def _relief_per_mw(self, request: FlexRequest, each: Commitment) -> Iterator[tuple[int, float]]:
        own = (a for a in each.asset.registrations if a.dso_id in self.session.buyer_ids)
        asset = each.asset if self.purchases.is_own(each) else next(own, each.asset)
        factors = per_period(impact_factor(request, asset), self._terms.periods)
        along = 1 if each.step.direction == request.terms_json["direction"] else -1
        for period, _, _ in self.commitments.overlaps(each.step):
            yield period, along * factors[period]
