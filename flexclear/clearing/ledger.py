"""From the periods' outcomes to the result: who is paid what, and what is missing."""

from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal
from typing import get_args

import numpy as np

from flexclear.arrays import Bools
from flexclear.clearing.book import Book
from flexclear.clearing.needs import Needs
from flexclear.clearing.outcome import Outcome
from flexclear.clearing.period import Period
from flexclear.result import (
    Activation,
    BindingLimit,
    Diagnostics,
    PowerFlowMethod,
    PredictionError,
    Rejection,
    RejectionReason,
    Result,
    Shortfall,
    SolverStatus,
    Totals,
    Validation,
)
from flexclear.terms import SessionTerms

_CENT = Decimal("0.01")


class Ledger:
    """Takes the periods in rising order. Every accepted offer is paid its own price."""

    def __init__(self, session: SessionTerms, book: Book, needs: Needs) -> None:
        self._session, self._book, self._needs = session, book, needs
        self._activations: list[Activation] = []
        self._shortfalls: list[Shortfall] = []
        self._binding: list[BindingLimit] = []
        self._rejected: dict[tuple[str, RejectionReason], list[int]] = defaultdict(list)
        self._statuses: list[SolverStatus] = []
        self._gaps: list[float | None] = []
        self._rounds = 0
        self._errors = np.zeros(2)
        self._bid_cost = self._payments = Decimal()
        self._active_mw = self._reactive_mvar = self._shortfall_cost = 0.0

    def add(self, period: Period, outcome: Outcome) -> None:
        """Enter one period."""
        self._pay(period, outcome)
        for need, megawatts in period.shortfalls(outcome.trial).items():
            request = self._needs.request_id(need) or ""
            quantity = round(megawatts, 6)
            self._shortfalls.append(
                Shortfall(request=request, period=period.number, quantity=quantity)
            )
            self._shortfall_cost += quantity * float(self._needs.price[need]) * self._session.hours
        self._reject(period, outcome)
        self._explain(period, outcome)

    def result(
        self, validation: Validation | None, solver: str, power_flows: tuple[PowerFlowMethod, ...]
    ) -> Result:
        """Return the result of the session."""
        hours = self._session.hours
        unvalidated = bool(validation and validation.unvalidated_periods)
        gaps = [gap for gap in self._gaps if gap is not None]
        error = PredictionError(
            loading_percent=round(self._errors[0], 4), vm_pu=round(self._errors[1], 7)
        )
        return Result(
            status="partial" if self._shortfalls or unvalidated else "complete",
            activations=tuple(sorted(self._activations, key=lambda a: (a.period, a.offer))),
            shortfalls=tuple(self._shortfalls),
            rejections=tuple(
                Rejection(offer=offer, reason=reason, periods=tuple(periods))
                for (offer, reason), periods in sorted(self._rejected.items())
            ),
            totals=Totals(
                bid_cost=float(_to_cents(self._bid_cost)),
                payments=float(self._payments),
                volume_mwh=round(self._active_mw * hours, 6),
                reactive_volume_mvarh=round(self._reactive_mvar * hours, 6),
                shortfall_mwh=round(sum(each.quantity for each in self._shortfalls) * hours, 6),
                shortfall_cost=round(self._shortfall_cost, 2),
            ),
            validation=validation,
            diagnostics=Diagnostics(
                method=self._session.method,
                solver=solver,
                solver_status=max(self._statuses, key=get_args(SolverStatus).index),
                gap=round(max(gaps), 9) if len(gaps) == len(self._gaps) else None,
                rounds=self._rounds,
                time_limit_reached="time_limit" in self._statuses,
                unfinished_periods=tuple(
                    number for number, status in enumerate(self._statuses) if status != "optimal"
                ),
                power_flows=power_flows,
                prediction_error=error if validation else None,
                binding_limits=tuple(self._binding),
            ),
        )

    def _pay(self, period: Period, outcome: Outcome) -> None:
        offers, quantities = period.offers, outcome.trial.quantities
        offers.verify(quantities)
        self._active_mw += float(quantities[~offers.reactive].sum())
        self._reactive_mvar += float(quantities[offers.reactive].sum())
        taken = np.flatnonzero(quantities)
        for row, quantity, price in zip(
            offers.row[taken], quantities[taken].tolist(), offers.price[taken].tolist(), strict=True
        ):
            # From the decimals as written, so that 0.5 MW at 20.01 is 10.005 and rounds up.
            cost = Decimal(str(quantity)) * Decimal(str(price)) * self._session.period_minutes / 60
            payment = _to_cents(cost)
            self._bid_cost += cost
            self._payments += payment
            self._activations.append(
                Activation(
                    offer=self._book.offers[row].id,
                    period=period.number,
                    quantity=quantity,
                    payment=float(payment),
                )
            )

    def _reject(self, period: Period, outcome: Outcome) -> None:
        book, taken = self._book, np.zeros(len(self._book.offers))
        taken[period.offers.row] = outcome.trial.quantities
        causes: dict[RejectionReason, Bools] = {
            "excluded": book.excluded,
            "asset_unavailable": ~book.available,
            "bus_unsupplied": ~period.supplied,
            "pin_not_met": taken < book.pinned[:, period.number] - 1e-9,
        }
        unexplained = book.quantity[:, period.number] > 0
        for reason, applies in causes.items():
            for row in np.flatnonzero(unexplained & applies):
                self._rejected[book.offers[row].id, reason].append(period.number)
            unexplained &= ~applies

    def _explain(self, period: Period, outcome: Outcome) -> None:
        verdict = outcome.verdict
        self._statuses.append(outcome.status)
        self._rounds = max(self._rounds, outcome.rounds)
        if verdict is None:
            self._gaps.append(0.0 if outcome.status == "optimal" else None)
            return
        self._gaps.append(verdict.gap)
        self._errors = np.maximum(self._errors, verdict.prediction_errors)
        prices: dict[tuple[int, int], float] = defaultdict(float)
        for subject, scenario, price in zip(
            verdict.binding_subjects, verdict.binding_scenarios, verdict.shadow_prices, strict=True
        ):
            prices[int(subject), int(scenario)] += float(price)
        self._binding += [
            BindingLimit(
                period=period.number,
                request=self._needs.request_id(subject) if period.asks_for(subject) else None,
                element=self._needs.element(subject),
                contingency=period.scenarios[scenario].contingency if scenario else None,
                shadow_price=round(price, 2),
            )
            for (subject, scenario), price in sorted(prices.items())
        ]


def _to_cents(amount: Decimal) -> Decimal:
    return amount.quantize(_CENT, ROUND_HALF_UP) + 0  # Adding 0 turns -0.00 into 0.00.
