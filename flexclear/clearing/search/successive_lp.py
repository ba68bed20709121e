"""The clearing loop of one span: linearise, buy, check in AC, and repeat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.needs import Rows
from flexclear.clearing.problem.period import Trial
from flexclear.clearing.program.market_model import Allocation, Auction
from flexclear.clearing.program.milp import NoAllocationError
from flexclear.clearing.search.linearisation import Check, LinearView
from flexclear.clearing.search.outcome import Outcome, Verdict
from flexclear.clearing.search.trust_region import StepBounds
from flexclear.model.arrays import Floats
from flexclear.model.result import SolverStatus

MOST_ROUNDS = 40
_STILL = 2e-5
"""The relative change of cost between rounds that counts as standing still."""
_PATIENT_ROUNDS = 6
"""After so many rounds, yes-or-no choices are frozen and hard limits are approached from inside."""


def cost_of(auction: Auction, trials: Sequence[Trial]) -> float:
    """Return what trials cost in an auction's objective, with the shortfalls that AC finds."""
    span = auction.span
    missing = (period.penalty(trial) for period, trial in zip(span.periods, trials, strict=True))
    return auction.cost_of(span.joined(trials)) + sum(missing)


class Search:
    """Advances one span a round at a time, so that a time limit finds every period served."""

    def __init__(self, auction: Auction) -> None:
        self.auction, self._span = auction, auction.span
        self._current: Sequence[Trial] = self._span.start
        self._harmless = [Outcome(self._current)]
        self._views = [LinearView(period) for period in self._span.periods]
        self._rounds = 0
        self._objective = np.inf
        self._bounds = StepBounds(self._span.offers)
        self._frozen: Floats | None = None
        self._last_choice: Allocation | None = None
        self.outcome = None if self._span.has_work() else self._harmless[0]
        """Set when the search has ended."""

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
        span, before = self._span, self._span.joined(self._current)
        rows, allocation = self._buy(before)
        step = allocation.quantities - before
        trials = span.attempt(allocation.quantities, self._current)
        if trials is None:
            self._bounds.retreat(step)
            return
        # A first round rests on the base case's sensitivities, and a step that was held back has
        # further to go. Any other round can foresee how much the next would change.
        is_linear = not any(period.guards for period in span.periods)
        can_foresee = (self._rounds > 1 or is_linear) and not self._bounds.held_back(step)
        self._bounds.record(step)

        checks = list(map(LinearView.check, self._views, trials, rows, allocation.shadow_prices))
        foreseen = sum(check.cost_at_stake for check in checks) if can_foresee else np.inf
        change = min(abs(allocation.objective - self._objective), foreseen)
        self._current, self._objective = trials, allocation.objective
        if harmless := all(check.harmless for check in checks):
            errors = np.max([check.errors for check in checks], axis=0)
            helps = [view.helps for view in self._views]
            self._harmless.append(Outcome(trials, Verdict(rows, allocation, helps, errors)))
        agrees = harmless and all(check.agrees for check in checks)
        settled = agrees and change <= _STILL * allocation.objective + 1e-9
        # A choice that was cut short gets further turns, which grow as other spans finish.
        if settled and not (allocation.timed_out and self._rounds < _PATIENT_ROUNDS):
            # Yes-or-no choices can jump past a cheaper round. Divisible ones only improve.
            best = self._best() if len(allocation.choices) else self._harmless[-1]
            status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
            self.outcome = best.ended(status, self._rounds)
        elif self._rounds >= _PATIENT_ROUNDS:
            self._lose_patience(checks)

    def _buy(self, current: Floats) -> tuple[Sequence[Rows], Allocation]:
        views = self._views
        for view, trial in zip(views, self._current, strict=True):
            view.move_to(trial)

        def widen(quantities: Floats) -> list[Rows] | None:
            parts = zip(views, self._span.parts, strict=True)
            widened = [view.widen(quantities[part]) for view, part in parts]
            return [view.rows() for view in views] if any(widened) else None

        rows, allocation = self.auction.run(
            [view.rows() for view in views], self._bounds.around(current), self._frozen, widen
        )
        if self._frozen is None:
            self._last_choice = allocation
        elif choice := self._last_choice:
            # Frozen choices are only as proven as when they were made.
            allocation = replace(allocation, gap=choice.gap, timed_out=choice.timed_out)
        return rows, allocation

    def _lose_patience(self, checks: list[Check]) -> None:
        for period, check in zip(self._span.periods, checks, strict=True):
            for guard, harmed in zip(period.guards, check.harmed, strict=False):
                guard.keep_clear(harmed)
        has_choices = self._last_choice and len(self._last_choice.choices)
        if has_choices and self._frozen is None and (verdict := self._best().verdict):
            self._frozen = verdict.allocation.choices

    def _start_over(self) -> None:
        """Go back towards the start, where the linear rows always leave a solution."""
        span, self._frozen = self._span, None
        halfway = (span.joined(self._current) + span.joined(span.start)) / 2
        self._current = span.attempt(halfway, span.start) or span.start

    def _best(self) -> Outcome:
        if len(self._harmless) == 1:
            return self._harmless[0]
        return min(reversed(self._harmless), key=lambda each: cost_of(self.auction, each.trials))
