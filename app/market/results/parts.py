"""One buyer's part of a joint result: what it asked for, what it pays, and its own grid."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from sqlalchemy import select

from app.core.context import Context
from app.market.offers.models import Offer
from app.market.offers.resting import on_sale_in
from app.market.requests.models import FlexRequest
from app.market.results.grid_part import validation_of, warnings_of
from app.market.results.states import States
from app.market.sessions.access import operated
from app.market.sessions.models import MarketSession
from app.register.assets.models import Asset
from flexclear.model.case import Case
from flexclear.model.result import Activation, Diagnostics, MissingFlexibility, Result, Totals
from flexclear.model.tiers import tiered_cost


@dataclass(frozen=True)
class Part:
    """One buyer's requests, offers and grid elements in a joint session."""

    context: Context
    session: MarketSession
    buyer: str

    @cached_property
    def requests(self) -> set[str]:
        """Its requests' ids, and its elements, which name the needs that the clearing detected."""
        own = select(FlexRequest.id).filter_by(session_id=self.session.id, buyer_id=self.buyer)
        return {*self.context.db.scalars(own), *self.elements}

    @cached_property
    def offers(self) -> set[str]:
        """The offers of the assets that are registered with it."""
        own = select(Offer.id).join(Asset).where(Asset.dso_id == self.buyer)
        return set(self.context.db.scalars(own.where(on_sale_in(self.context, self.session))))

    @cached_property
    def elements(self) -> set[str]:
        """Its elements of the shared grid, with those of its shunts that the clearing may set."""
        if (version := self.session.grid_version) is None:
            return set()
        free = [e for control in self.session.grid_settings.controls for e in control.elements]
        return version.held_by(self.buyer) | operated(self.session, self.buyer, free)

    def of_case(self, case: Case) -> Case:
        """Return the case with only this buyer's offers, from which to compute its indicators."""
        return case.model_copy(update={"offers": [o for o in case.offers if o.id in self.offers]})

    def of_result(self, result: Result, case: Case, states: States | None) -> Result:
        """Return this buyer's part of a result. Each payment becomes its share of that payment.

        It has no comparison with a clearing without the confidence or the measures. Those are sums
        over all buyers, from which one could work out what the others pay and lack.
        """
        asking = {request.buyer for request in case.requests} or {self.session.buyer_ids[0]}
        sole = not result.buyer_costs and asking == {self.buyer}
        activations = [
            each if sole else _share(each, self.buyer)
            for each in result.activations
            if sole or each.offer in self.offers or self.buyer in each.paid_by
        ]
        level = self.session.buyer(self.buyer).level
        lists = {
            "activations": activations,
            "shortfalls": [each for each in result.shortfalls if each.request in self.requests],
            "missing_flexibility": list(self._missing(result.missing_flexibility)),
            "measures": [each for each in result.measures if each.element in self.elements],
            "prices": [
                each
                for each in result.prices
                if each.request in self.requests
                or (not each.request and each.level in (None, level))
            ],
            **{
                name: [each for each in getattr(result, name) if each.offer in self.offers]
                for name in ("rejections", "rebounds", "reasons")
            },
        }
        validation = None
        if result.validation and states:
            validation = validation_of(self.elements, result.validation, states)
        unvalidated = bool(validation and validation.unvalidated_periods)
        summary = {
            "status": "partial" if lists["shortfalls"] or unvalidated else "complete",
            "totals": result.totals,
            "closed_periods": result.closed_periods,
            "budget_reached": result.budget_reached,
            "advice": result.advice and result.advice.only(self.offers, self.requests),
            "validation": validation,
            "given_positions": {
                element: positions
                for element, positions in result.given_positions.items()
                if element in self.elements
            },
            "grid_warnings": warnings_of(self.elements, result.grid_warnings),
            "diagnostics": result.diagnostics and self._diagnostics(result.diagnostics),
        }
        own = Result.model_validate(lists | summary)
        whole_cost = round(result.totals.payments + result.totals.counter_trade_cost, 2)
        cost = result.buyer_costs.get(self.buyer, whole_cost * sole)
        totals = _totals(own, result, case, cost)
        return own.model_copy(update={"totals": totals, "buyer_costs": {self.buyer: cost}})

    def _missing(self, whole: Iterable[MissingFlexibility]) -> Iterator[MissingFlexibility]:
        """Keep what is missing at its own buses, for its own needs."""
        for each in whole:
            own = tuple(request for request in each.requests if request in self.requests)
            if own and f"bus.{each.bus}" in self.elements:
                yield each.model_copy(update={"requests": own})

    def _diagnostics(self, whole: Diagnostics) -> Diagnostics:
        binding = tuple(
            each
            for each in whole.binding_limits
            if each.request in self.requests or each.element in self.elements
        )
        return whole.model_copy(update={"binding_limits": binding})


def _share(activation: Activation, buyer: str) -> Activation:
    """Return an activation with what one buyer pays of it."""
    paid = activation.paid_by.get(buyer, 0.0)
    share = paid / activation.payment if activation.payment else 0.0
    scaled = {n: round(getattr(activation, n) * share, 2) for n in ("make_whole", "start_up")}
    return activation.model_copy(update={**scaled, "payment": paid, "paid_by": {buyer: paid}})


def _totals(own: Result, whole: Result, case: Case, cost: float) -> Totals:
    hours, reactive = case.session.hours, {o.id for o in case.offers if o.product != "active_power"}

    def total(name: str, offers: Collection[str] | None = None) -> float:
        return sum(getattr(a, name) for a in own.activations if offers is None or a.offer in offers)

    payments, mvar = round(total("payment"), 2), total("quantity", reactive)
    requests, default = {r.id: r for r in case.requests}, case.session.shortfall_price
    penalties = (
        requests[s.request].penalty(s.quantity, s.period, default)
        if s.request in requests
        else s.quantity * default
        for s in own.shortfalls
    )
    offers = {o.id: o for o in case.offers}
    paid = {(a.offer, a.period): a.payment for a in whole.activations}
    bids = (
        tiered_cost(offers[a.offer].price, offers[a.offer].price_curve, a.quantity, a.period)
        * (a.payment / paid[a.offer, a.period])
        for a in own.activations
        if a.payment
    )
    return Totals(
        bid_cost=round(sum(bids) * hours, 2),
        payments=payments,
        volume_mwh=round((total("quantity") - mvar) * hours, 6),
        reactive_volume_mvarh=round(mvar * hours, 6),
        shortfall_mwh=round(sum(each.quantity for each in own.shortfalls) * hours, 6),
        shortfall_cost=round(sum(penalties) * hours, 2),
        make_whole=round(total("make_whole"), 2),
        start_up_cost=round(total("start_up"), 2),
        counter_trade_cost=round(cost - payments, 2) + 0.0,
        step_cost=_step_cost(own, case),
    )


def _step_cost(own: Result, case: Case) -> float:
    """Return the cost of the steps of each control that has one of the buyer's elements."""
    cost, measures = 0.0, sorted(own.measures, key=lambda each: each.period)
    for control in case.grid.controls if case.grid else ():
        first = next((e for e in control.elements if e in own.given_positions), None)
        positions = (each.position for each in measures if each.element == first)
        cost += control.step_cost * sum(abs(b - a) for a, b in pairwise(positions))
    return round(cost, 2)
