"""The clearing loop of one period: linearise, buy, check in AC, and repeat."""

from dataclasses import dataclass, field, replace

import numpy as np

from flexclear.arrays import Bools
from flexclear.clearing.auction import Allocation, Auction, NoAllocationError
from flexclear.clearing.check import check_round
from flexclear.clearing.guard import AGREEMENT
from flexclear.clearing.linear_guard import LinearGuard, Tangents
from flexclear.clearing.merit import SHORTFALL_PREMIUM
from flexclear.clearing.needs import Rows
from flexclear.clearing.outcome import Outcome, Verdict
from flexclear.clearing.period import Period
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
        self._last_choice: Allocation | None = None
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
        if self._taken is None:
            self._last_choice = allocation
        elif choice := self._last_choice:
            # Frozen choices are only as proven as when they were made.
            allocation = replace(allocation, gap=choice.gap, timed_out=choice.timed_out)
        step = allocation.quantities - current.quantities
        trial = period.attempt(allocation.quantities, current)
        if trial is None:
            self._bounds.retreat(step)
            return
        # A first round rests on the base case's sensitivities, and a step that was held back has
        # further to go. Any other round can foresee how much the next would change.
        can_foresee = (self._rounds > 1 or not models) and not self._bounds.held_back(step)
        self._bounds.record(step)

        check = check_round(period, trial, models, rows, allocation)
        self._watched = [model.binding(trial.quantities) for model in models]
        foreseen = check.cost_at_stake if can_foresee else np.inf
        change = min(abs(allocation.objective - self._objective), foreseen)
        self._current, self._objective = trial, allocation.objective
        if check.harmless:
            self._harmless.append(Outcome(trial, Verdict.of(rows, allocation, check.errors)))
        lumpy = period.offers.lumpy.any()
        settled = check.harmless and check.agrees and change <= _STILL * allocation.objective + 1e-9
        # A choice that was cut short gets further turns, which grow as other periods finish.
        if settled and not (allocation.timed_out and self._rounds < _PATIENT_ROUNDS):
            # Yes-or-no choices can jump past a cheaper round. Divisible ones only improve.
            best = self._best() if lumpy else self._harmless[-1]
            status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
            self.outcome = best.ended(status, self._rounds)
        elif self._rounds >= _PATIENT_ROUNDS:
            for guard, harmed in zip(period.guards, check.harmed, strict=True):
                guard.keep_clear(harmed)
            if lumpy and self._taken is None and len(self._harmless) > 1:
                self._taken = self._best().trial.quantities > 0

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

    def _start_over(self) -> None:
        """Go back towards the base case, where the linear rows always leave a solution."""
        self._taken = None
        halfway = self.period.attempt(self._current.quantities / 2, self.period.base)
        self._current = halfway or self.period.base

    def _best(self) -> Outcome:
        def cost(outcome: Outcome) -> float:
            bids = self.auction.cost_of(outcome.trial.quantities)
            missing = self.period.shortfalls(outcome.trial, AGREEMENT)
            prices = self.period.needs.price
            return float(
                bids + sum((prices[n] + SHORTFALL_PREMIUM) * mw for n, mw in missing.items())
            )

        return min(reversed(self._harmless), key=cost) if self._harmless[1:] else self._harmless[0]
