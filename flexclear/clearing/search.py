"""The clearing loop of one period: linearise, buy, check in AC, and repeat."""

from dataclasses import dataclass, field

import numpy as np

from flexclear.arrays import Bools, Floats
from flexclear.clearing.auction import Allocation, Auction, NoAllocationError
from flexclear.clearing.guard import AGREEMENT
from flexclear.clearing.linear_guard import LinearGuard, Tangents
from flexclear.clearing.merit import SHORTFALL_PREMIUM
from flexclear.clearing.needs import MET_MW, Rows
from flexclear.clearing.outcome import Outcome, Verdict
from flexclear.clearing.period import Period, Trial
from flexclear.clearing.step_bounds import StepBounds
from flexclear.result import SolverStatus

MOST_ROUNDS = 40
_STILL = 2e-5
"""The relative change of cost between rounds that counts as standing still."""
_PATIENT_ROUNDS = 6
"""After so many rounds, yes-or-no choices are frozen and hard limits are approached from inside."""


@dataclass(eq=False)
class Search:
    """Advances one period a round at a time, so that a time limit finds every period served."""

    period: Period
    auction: Auction
    outcome: Outcome | None = field(default=None, init=False)
    """Set when the search has ended."""

    def __post_init__(self) -> None:
        self._current = self.period.base
        self._harmless = [Outcome(self.period.base)]
        self._rounds = 0
        self._objective = np.inf
        self._bounds = StepBounds(self.period.offers)
        self._taken: Bools | None = None
        self._watched = [Tangents.none() for _ in self.period.guards]
        if not self.period.has_needs() or not len(self.period.offers):
            self.outcome = self._harmless[0]

    def advance(self) -> None:
        """Play one round."""
        self._rounds += 1
        try:
            self._play_round()
        except NoAllocationError as error:
            if error.status != "infeasible":
                self.stop("time_limit" if error.status == "time_limit" else "failed")
            elif not self._bounds.lift():
                self._start_over()
        if self.outcome is None and self._rounds >= MOST_ROUNDS:
            self.stop("round_limit")

    def stop(self, status: SolverStatus) -> None:
        """End with the best round that did no harm. Buying nothing is always one."""
        self.outcome = self._best().ended(status, self._rounds)

    def _play_round(self) -> None:
        period, current = self.period, self._current
        models = [
            LinearGuard(guard, point, current.quantities, watched)
            for guard, point, watched in zip(
                period.guards, current.points, self._watched, strict=True
            )
        ]
        rows, allocation = self._buy(models)
        step = allocation.quantities - current.quantities
        trial = period.attempt(allocation.quantities, current)
        if trial is None:
            self._bounds.retreat(step)
            return
        self._bounds.record(step)

        harmless, agrees, errors = self._check(trial, models, rows)
        change = abs(allocation.objective - self._objective)
        still = not models or change <= _STILL * allocation.objective + 1e-9
        self._current, self._objective = trial, allocation.objective
        if harmless:
            self._harmless.append(Outcome(trial, Verdict.of(rows, allocation, errors)))
        if harmless and agrees and still:
            # Yes-or-no choices can jump past a cheaper round. Divisible ones only improve.
            best = self._best() if period.offers.lumpy.any() else self._harmless[-1]
            self.outcome = best.ended(
                "time_limit" if allocation.timed_out else "optimal", self._rounds
            )
        elif self._rounds == _PATIENT_ROUNDS and len(self._harmless) > 1:
            self._taken = self._best().trial.quantities > 0 if period.offers.lumpy.any() else None

    def _buy(self, models: list[LinearGuard]) -> tuple[Rows, Allocation]:
        """Solve, adding the rows that the solution is predicted to break, until there are none."""
        period, current = self.period, self._current
        stated = [period.point_rows]
        if period.flows:
            ptdfs = models[0].model.active_flow
            stated += period.flows.rows(ptdfs, current.points[0], current.quantities)
        lower, upper = self._bounds.around(current.quantities)
        while True:
            rows = Rows.stack([*stated, *(block for model in models for block in model.blocks)])
            allocation = self.auction.run(rows, lower, upper, self._taken)
            widened = [model.widen(allocation.quantities) for model in models]
            if not any(widened):
                return rows, allocation

    def _check(
        self, trial: Trial, models: list[LinearGuard], rows: Rows
    ) -> tuple[bool, bool, Floats]:
        """Hold the AC power flows against the linear rows, and pick the gauges to keep watching.

        Returns whether no harm is done, whether the needs are relieved as the rows promised, and
        the largest prediction errors of a loading and of a voltage.
        """
        harmless, agrees, errors = True, True, np.zeros(2)
        for position, (guard, model) in enumerate(zip(self.period.guards, models, strict=True)):
            gauges = guard.gauges
            actual, expected = (
                gauges.excess(trial.points[position]),
                model.expects(trial.quantities),
            )
            agrees &= bool((actual <= np.maximum(expected, guard.bound) + AGREEMENT).all())
            harmed = guard.harmed(actual)
            harmless &= not harmed.any()
            self._watched[position] = model.binding(trial.quantities)
            binding = np.flatnonzero(expected >= guard.bound - AGREEMENT)
            error = np.abs(actual - expected)[binding] * gauges.tolerance[binding]
            np.maximum.at(errors, (~gauges.thermal[binding]).astype(int), error)
            if self._rounds >= _PATIENT_ROUNDS:
                guard.keep_clear(harmed)
        if flows := self.period.flows:
            excess = flows.excess(trial.points[0])
            harmless &= bool((excess[~flows.is_need] <= MET_MW).all())
            promised_gaps = rows.effect @ trial.quantities - rows.room
            for need, missing in flows.shortfalls(trial.points[0]).items():
                expected = promised_gaps[rows.need == need].max(initial=0.0)
                agrees &= missing <= expected + AGREEMENT * MET_MW
        return harmless, agrees, errors

    def _start_over(self) -> None:
        """Go back towards the base case, where the linear rows always leave a solution."""
        self._taken = None
        halfway = self.period.attempt(self._current.quantities / 2, self.period.base)
        self._current = halfway or self.period.base

    def _best(self) -> Outcome:
        def cost(outcome: Outcome) -> float:
            bids = (
                0.0 if self.auction.cost is None else self.auction.cost @ outcome.trial.quantities
            )
            missing = self.period.shortfalls(outcome.trial, AGREEMENT)
            prices = self.period.needs.price
            return float(
                bids + sum((prices[n] + SHORTFALL_PREMIUM) * mw for n, mw in missing.items())
            )

        return min(reversed(self._harmless), key=cost) if self._harmless[1:] else self._harmless[0]
