"""Collect the periods' purchases into the result: who is paid what, and what is missing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple, get_args

import numpy as np

from flexclear.clearing.pricing.payments import Payments
from flexclear.clearing.pricing.purchases import Purchase, SearchStats
from flexclear.clearing.pricing.reasons import OfferReasons, ReasonTable
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.procurement import Checked, Market, check
from flexclear.clearing.validation.awards import check_period, check_session
from flexclear.clearing.validation.power_flow import (
    GridStates,
    ValidationBuilder,
)
from flexclear.model.arrays import Bools
from flexclear.model.fields import Direction, per_period
from flexclear.model.grid_summary import GridWarning
from flexclear.model.measures import Measure
from flexclear.model.money import exact, to_cents
from flexclear.model.result import (
    Activation,
    Advice,
    Advised,
    BindingLimit,
    ClearingPrice,
    CounterTrade,
    Diagnostics,
    MissingFlexibility,
    Pool,
    PredictionError,
    Rejection,
    RejectionReason,
    Result,
    ScheduledRebound,
    Shortfall,
    SolverStatus,
    Totals,
)
from flexclear.model.result_names import with_names
from flexclear.model.uncertainty import DeliveryShare


class Clearing(NamedTuple):
    """A result, with the full grid states that are too large to be part of it."""

    result: Result
    states: GridStates | None


class ResultBuilder:
    """Collects the periods of a session, in rising order, into its result."""

    def __init__(self, market: Market, *, validates: bool = True) -> None:
        session, book, needs, grid = market.session, market.book, market.needs, market.grid
        self._market, self._session, self._book, self._needs = market, session, book, needs
        self._validation = ValidationBuilder(grid) if grid and validates else None
        self.states = self._validation.states if self._validation else None
        self._payments = Payments(book, session.period_minutes, needs.buyers)
        self._reasons = ReasonTable(book)
        self._schedule = np.zeros(book.quantity.shape)
        self._steps = np.zeros(market.controls.given.shape)
        self._bought: list[tuple[Period, Sequence[Purchase]]] = []
        self._rebounds: list[ScheduledRebound] = []
        self._shortfalls: list[Shortfall] = []
        self._shortfalls_ahead: list[Shortfall] = []
        self._prices: list[ClearingPrice] = []
        self._counter_trades: list[CounterTrade] = []
        self._binding: list[BindingLimit] = []
        self._rejected: dict[tuple[str, RejectionReason], list[int]] = defaultdict(list)
        self._stats: list[tuple[int, SearchStats]] = []
        self._shortfall_cost = 0.0
        self._counter_trade_cost = Decimal()
        self.pools: list[Pool] = []

    def add(
        self, period: Period, purchases: Sequence[Purchase], checked: Checked | None, error: float
    ) -> Dispatch:
        """Enter one period. Returns its real dispatch, which a study makes off by `error`."""
        offers, final, number = period.offers, purchases[-1].dispatch, period.number
        actual = final.quantities * (1 + error)
        real = period.run_power_flow(actual, final) or Dispatch(
            actual, final.steps, period.base.points
        )
        check_period(offers, final.quantities)
        self._schedule[offers.row, number] = final.quantities
        self._steps[number] = final.steps
        if number >= self._session.firm:
            self._shortfalls_ahead += (each for _, each in self._lacking(period, real))
            return real
        if self._validation and checked:
            self._validation.add(period, real, *(check(period, real) if error else checked))
        self._bought.append((period, purchases))
        if self._session.counter_trade_price is not None:
            self._trade_back(period, purchases)
        for need, each in self._lacking(period, real):
            self._shortfalls.append(each)
            hourly = self._needs.penalty(need, number, each.quantity)
            self._shortfall_cost += hourly * self._book.hours
        self._reject(period)

        reasons, earlier = OfferReasons.for_all(offers, "no_effect"), period.base.quantities
        for purchase in purchases:
            bought, earlier = purchase.dispatch.quantities > earlier, purchase.dispatch.quantities
            reasons = reasons.then(purchase.reasons, purchase.eligible, bought)
            self._prices += purchase.rates.prices
            self._binding += purchase.binding
            self._stats.append((number, purchase.stats))
        self._reasons.add(period, reasons)
        return real

    def result(self, missing: tuple[MissingFlexibility, ...] = ()) -> Result:
        """Return the result of the session."""
        validation = self._validation.report() if self._validation else None
        check_session(self._book, self._schedule)
        activations, firm = self._pay(), self._session.firm
        self._note_unfinished()
        unvalidated = bool(validation and validation.unvalidated_periods)
        grid = self._market.grid
        result = Result(
            status="partial" if self._shortfalls or unvalidated else "complete",
            activations=tuple(sorted(activations, key=lambda a: (a.period, a.offer))),
            shortfalls=tuple(self._shortfalls),
            missing_flexibility=missing,
            measures=tuple(each for each in self._measures() if each.period < firm),
            given_positions=self._market.controls.given_positions(),
            rejections=tuple(
                Rejection(offer=offer, reason=reason, periods=tuple(periods))
                for (offer, reason), periods in sorted(self._rejected.items())
            ),
            rebounds=tuple(sorted(self._rebounds, key=lambda r: (r.period, r.offer))),
            prices=tuple(self._prices),
            counter_trades=tuple(self._counter_trades),
            pools=tuple(self.pools),
            buyer_costs={buyer: float(cost) for buyer, cost in self._payments.by_buyer.items()},
            totals=self._totals(),
            advice=self._advice() if self._session.firm_periods else None,
            closed_periods=self._book.closed_periods,
            budget_reached=any(stats.budget_reached for _, stats in self._stats),
            validation=validation,
            grid_warnings=tuple(self._warnings()),
            diagnostics=self._diagnostics(),
            reasons=tuple(self._reasons.reasons()),
        )
        return with_names(result, grid.names) if grid else result

    def _lacking(self, period: Period, dispatch: Dispatch) -> Iterator[tuple[int, Shortfall]]:
        for need, megawatts in period.shortfalls(dispatch).items():
            request, quantity = self._needs.request_id(need) or "", round(megawatts, 6)
            yield need, Shortfall(request=request, period=period.number, quantity=quantity)

    def _advice(self) -> Advice:
        book, firm = self._book, self._session.firm
        cells = sorted(
            (period, book.offers[book.source[row]].id, float(self._schedule[row, period]), row)
            for row, period in np.argwhere(self._schedule).tolist()
            if period >= firm
        )
        rows = [({"period": p, "offer": o, "quantity": q}, book.rebound[r]) for p, o, q, r in cells]
        return Advice(
            activations=tuple(Advised(**row) for row, is_back in rows if not is_back),
            rebounds=tuple(ScheduledRebound(**row) for row, is_back in rows if is_back),
            shortfalls=tuple(self._shortfalls_ahead),
            measures=tuple(each for each in self._measures() if each.period >= firm),
        )

    def _note_unfinished(self) -> None:
        book = self._book
        for row, lacking in self._market.stages[0].obligations.missed(self._schedule):
            periods = self._rejected[book.offers[book.source[row]].id, "not_finished"]
            periods[:] = sorted({*periods, *np.flatnonzero(lacking).tolist()})

    def _warnings(self) -> Iterator[GridWarning]:
        if grid := self._market.grid:
            yield from grid.warnings(self._market.requested)
        is_exact = all(asset.delivery == DeliveryShare() for asset in self._book.assets)
        if not is_exact and not (grid and grid.settings.uncertainty):
            yield GridWarning.note(
                "The assets' `delivery` is not used, since the case has no `grid.uncertainty`."
            )

    def _measures(self) -> tuple[Measure, ...]:
        controls = self._market.controls
        return tuple(
            Measure.of(element, period, round(position))
            for period, steps in enumerate(self._steps)
            for element, position in controls.positions(period, steps).items()
        )

    def _totals(self) -> Totals:
        book, payments, controls = self._book, self._payments, self._market.controls
        firm = slice(self._session.firm)
        moves = controls.moves((controls.given + self._steps)[firm])
        volumes = self._schedule[:, firm].sum(axis=1) * ~book.rebound * book.hours
        return Totals(
            bid_cost=float(to_cents(payments.bid_cost)),
            payments=float(payments.total),
            volume_mwh=round(volumes[~book.reactive].sum(), 6),
            reactive_volume_mvarh=round(volumes[book.reactive].sum(), 6),
            shortfall_mwh=round(sum(each.quantity for each in self._shortfalls) * book.hours, 6),
            shortfall_cost=round(self._shortfall_cost, 2),
            make_whole=float(payments.make_whole),
            start_up_cost=float(payments.start_ups),
            counter_trade_cost=float(self._counter_trade_cost),
            step_cost=round(controls.step_cost @ moves, 2),
        )

    def _diagnostics(self) -> Diagnostics:
        grid = self._market.grid
        all_stats = [stats for _, stats in self._stats]
        statuses = {stats.status for stats in all_stats}
        gaps = [stats.gap for stats in all_stats if stats.gap is not None]
        loading, voltage = np.max([stats.prediction_errors for stats in all_stats], axis=0)
        error = PredictionError(loading_percent=round(loading, 4), vm_pu=round(voltage, 7))
        unfinished = {number for number, stats in self._stats if stats.status != "optimal"}
        return Diagnostics(
            method=self._session.method,
            solver=self._market.strategy.solver.name,
            solver_status=max(statuses, key=get_args(SolverStatus).index),
            gap=round(max(gaps), 9) if len(gaps) == len(all_stats) else None,
            rounds=max(stats.rounds for stats in all_stats),
            time_limit_reached="time_limit" in statuses,
            unfinished_periods=tuple(sorted(unfinished)),
            power_flows=grid.methods_used() if grid else (),
            prediction_error=error if grid else None,
            binding_limits=tuple(self._binding),
        )

    def _pay(self) -> list[Activation]:
        """Pay at the end, since whether a run is new may show only in a later period."""
        book, activations, fees = self._book, [], np.zeros(self._schedule.shape)
        fees[self._schedule > 0] = book.start_up_fees(*np.nonzero(self._schedule > 0))
        for period, purchases in self._bought:
            offers, number, quantities = (
                period.offers,
                period.number,
                purchases[-1].dispatch.quantities,
            )
            for position in np.flatnonzero(quantities).tolist():
                row = offers.row[position]
                if book.rebound[row]:
                    offer, size = book.offers[book.source[row]].id, float(quantities[position])
                    self._rebounds.append(
                        ScheduledRebound(offer=offer, period=number, quantity=size)
                    )
                else:
                    fee = float(fees[row, number])
                    activations.append(self._payments.pay(offers, position, purchases, fee))
        budget = self._market.budget if self._session.pricing == "pay_as_bid" else None
        if budget is not None and self._payments.total > budget:
            raise RuntimeError("the solver's awards cost more than the budget")
        return activations

    def _trade_back(self, period: Period, purchases: Sequence[Purchase]) -> None:
        """Counter-trade a period's net power. Buyers pay by what each added to it."""
        power, number = period.offers.unit_power.real, period.number
        bought = power @ purchases[-1].dispatch.quantities
        if not (net := round(float(self._book.unbalanced[number] + bought), 6)):
            return
        price = per_period(self._session.counter_trade_price or 0.0, self._book.periods)[number]
        cost = to_cents(self._payments.for_period(exact(abs(net)) * exact(price)))
        self._counter_trade_cost += cost
        direction: Direction = "down" if net > 0 else "up"
        self._counter_trades.append(
            CounterTrade(period=number, direction=direction, quantity=abs(net), cost=float(cost))
        )
        weights, earlier = np.zeros(len(self._needs.buyers)), period.base.quantities
        for purchase in purchases:
            added, earlier = purchase.dispatch.quantities - earlier, purchase.dispatch.quantities
            if purchase.shares is not None:
                weights += purchase.shares @ (np.maximum(added, 0) * (power * net > 0))
        if self._book.unbalanced[number] and not weights.any():  # Earlier orders left all of it.
            weights += 1
        self._payments.charge(cost, dict(zip(self._needs.buyers, weights.tolist(), strict=True)))

    def _reject(self, period: Period) -> None:
        book, number = self._book, period.number
        causes: dict[RejectionReason, Bools] = {
            "excluded": book.excluded,
            "asset_unavailable": ~book.available,
            "bus_unsupplied": ~period.supplied,
            "spans_load_areas": ~period.pooled,
            "pin_not_met": self._schedule[:, number] < book.pinned[:, number] - 1e-9,
        }
        unexplained = (book.quantity[:, number] > 0) & ~book.rebound
        for reason, applies in causes.items():
            for row in np.flatnonzero(unexplained & applies):
                self._rejected[book.offers[row].id, reason].append(number)
            unexplained &= ~applies
