"""Successive linear programming: linearise, solve, run the AC power flow, and repeat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.program.allocation import Allocation
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.milp import (
    LARGE_GAP,
    MAX_EXACT_INTEGERS,
    HardBookError,
    NoSolutionError,
)
from flexclear.clearing.program.region import Region
from flexclear.clearing.search.descent import Descent
from flexclear.clearing.search.greedy import GreedyPass
from flexclear.clearing.search.linearisation import AcCheck
from flexclear.clearing.search.rounds import CONVERGENCE_TOLERANCE, Rounds
from flexclear.clearing.search.trust_region import StepRegion, TrustRegion
from flexclear.model.arrays import Floats
from flexclear.model.result import SolverStatus

MAX_ROUNDS = 40
_ROUNDS_BEFORE_FIXING = 6
"""After so many rounds, the integers are fixed and overshot limits are tightened."""
_FAR_OFF = 0.05
"""The integers of a round that costs this share more than the program promises are not kept."""


class SuccessiveLp:
    """The search of some coupled periods. It goes a round at a time, so that all get their turn.

    Each round starts where the last one ended, which is quickest. Where that fails, the book is
    hard: a greedy pass then finds a harmless dispatch, and the rounds descend from the best one.
    """

    def __init__(self, model: MarketModel) -> None:
        self.model, self._group, self._rounds = model, model.group, Rounds(model)
        self._current: Sequence[Dispatch] = self._group.start
        self._count = 0
        self._objective = np.inf
        self._trust_region = TrustRegion(self._group.offers)
        self._step_region = StepRegion(self._group.step_bounds)
        self._fixed_integers: Floats | None = None
        self._last_milp: Allocation | None = None
        self._descent: Descent | None = None
        self._has_lumps = self._group.has_grid and not self._group.offers.continuous.all()
        self.outcome = None if self._group.has_work() else self._rounds.best()
        """Set when the search has ended."""

    def advance(self) -> None:
        """Run one round."""
        self._count += 1
        if self._descent:
            if not self._descent.advance():
                self.stop("time_limit" if self._is_late() else "round_limit")
            return
        try:
            self._iterate()
        except HardBookError:
            self._descend()
        except NoSolutionError as error:
            if error.status != "infeasible":
                self._give_up("time_limit" if error.status == "time_limit" else "failed")
            elif not (self._trust_region.reset() or self._step_region.reset()):
                self._restart()
        if not (self.outcome or self._descent) and self._count >= MAX_ROUNDS:
            self._give_up("round_limit")

    def stop(self, status: SolverStatus) -> None:
        """End with the best round that did no harm."""
        best = self._rounds.explained_best() if self._descent else self._rounds.best()
        if self._descent and status == "round_limit":
            gap = best.solution.allocation.gap if best.solution else None
            status = "failed" if gap is None else "optimal" if gap <= LARGE_GAP else status
        self.outcome = best.ended(status, self._count)

    def _iterate(self) -> None:
        group, rounds, before = self._group, self._rounds, self._group.joined(self._current)
        first = rounds.linearise(self._current)  # Step 2 of the method
        rows, allocation = self._solve_program(first, before)  # Step 3
        step = allocation.quantities - before
        move = allocation.steps - group.steps(self._current)
        # Step 4
        dispatches = group.run_power_flow(allocation.quantities, self._current, allocation.steps)
        if dispatches is None:
            self._trust_region.shrink(step)
            self._step_region.shrink(move)
            if step[group.offers.lumpy].any():  # No radius makes a lump smaller.
                self._descend()
            return
        # A first round rests on the base case's sensitivities, and a step that reached its radius
        # has further to go. Any other round can predict how much the next would change.
        is_first = self._count == 1 and group.has_grid
        can_predict = not is_first and not self._trust_region.is_binding(step)
        self._step_region.update(move)
        if move.any():  # What the offers did at other positions is no guide.
            self._trust_region = TrustRegion(group.offers)
        else:
            self._trust_region.update(step)

        checks = rounds.check(rows, allocation, dispatches)
        predicted = sum(check.cost_error for check in checks) if can_predict else np.inf
        change = min(abs(allocation.objective - self._objective), predicted)
        self._current, self._objective = dispatches, allocation.objective
        agrees = not move.any() and all(check.harmless and check.agrees for check in checks)
        converged = agrees and change <= CONVERGENCE_TOLERANCE * allocation.objective + 1e-9
        has_lingered = self._count >= _ROUNDS_BEFORE_FIXING
        # A MILP that timed out gets more rounds, with more time as other searches finish.
        if converged and (has_lingered or not allocation.timed_out):
            self._conclude(allocation)
        elif self._has_lumps and (has_lingered or allocation.is_cut_short) and self._is_adrift():
            self._descend()
        elif has_lingered:
            self._fix_integers(checks)

    def _solve_program(
        self, first: Sequence[Constraints], current: Floats
    ) -> tuple[Sequence[Constraints], Allocation]:
        bounds = self._trust_region.bounds_around(current)
        steps = self._step_region.bounds_around(self._group.steps(self._current))
        region = Region(bounds, steps, self._fixed_integers, may_refuse=True)
        rows, allocation = self._rounds.solve(first, region)
        if self._fixed_integers is None:
            self._last_milp = allocation
        elif milp := self._last_milp:
            # Fixed integers keep the gap of the MILP that chose them.
            allocation = replace(
                allocation, gap=milp.gap, timed_out=milp.timed_out, is_cut_short=milp.is_cut_short
            )
        return rows, allocation

    def _conclude(self, allocation: Allocation) -> None:
        """End a search that has converged, unless a greedy pass shows that it did so too high."""
        group, rounds = self._group, self._rounds
        # Integers can jump past a cheaper round. Continuous variables only improve.
        best = rounds.best() if len(allocation.integers) else rounds.harmless[-1]
        is_small = len(allocation.integers) <= MAX_EXACT_INTEGERS * len(group.periods)
        is_scarce = self._has_lumps and any(map(Period.shortfalls, group.periods, best.dispatches))
        if is_scarce and (is_small or allocation.is_cut_short):
            greedy = GreedyPass(rounds)
            greedy.run(rounds.harmless[0])
            if rounds.cost(rounds.best()) < (1 - CONVERGENCE_TOLERANCE) * rounds.cost(best):
                self._descent = Descent(rounds, greedy)
                return
        gap = np.inf if allocation.gap is None else allocation.gap
        status: SolverStatus = "optimal"
        if allocation.timed_out:
            status = "time_limit"
        elif allocation.is_cut_short and gap > LARGE_GAP:
            status = "round_limit"
        self.outcome = best.ended(status, self._count)

    def _is_adrift(self) -> bool:
        """Return whether no harmless round has come near to what the program promises."""
        best = self._rounds.best()
        return not best.solution or self._rounds.cost(best) > (1 + _FAR_OFF) * self._objective

    def _is_late(self) -> bool:
        return self.model.strategy.deadline.has_passed()

    def _give_up(self, status: SolverStatus) -> None:
        if self._group.has_grid and not self._is_late():
            self._descend()
        else:
            self.stop(status)

    def _descend(self) -> None:
        greedy = GreedyPass(self._rounds)
        greedy.run(self._rounds.harmless[0])
        self._descent = Descent(self._rounds, greedy)

    def _fix_integers(self, checks: list[AcCheck]) -> None:
        for period, check in zip(self._group.periods, checks, strict=True):
            for security, harmed in zip(period.security, check.harmed, strict=False):
                security.back_off(harmed)
        has_integers = self._last_milp and len(self._last_milp.integers)
        if has_integers and self._fixed_integers is None and (best := self._rounds.best().solution):
            self._fixed_integers = best.allocation.integers

    def _restart(self) -> None:
        """Go halfway back to the start, where the linear constraints are always feasible."""
        group, self._fixed_integers = self._group, None
        halfway = (group.joined(self._current) + group.joined(group.start)) / 2
        self._current = group.run_power_flow(halfway, group.start) or group.start
