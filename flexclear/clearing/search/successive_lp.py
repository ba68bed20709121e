"""Successive linear programming: linearise, solve, run the AC power flow, and repeat."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.program.market_model import Allocation, MarketModel
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.clearing.search.linearisation import AcCheck, Linearisation
from flexclear.clearing.search.outcome import RoundSolution, SearchOutcome
from flexclear.clearing.search.trust_region import StepRegion, TrustRegion
from flexclear.model.arrays import Floats
from flexclear.model.result import SolverStatus

MAX_ROUNDS = 40
_CONVERGENCE_TOLERANCE = 2e-5
"""The search has converged when its cost changes by less than this share between rounds."""
_ROUNDS_BEFORE_FIXING = 6
"""After so many rounds, the integers are fixed and overshot limits are tightened."""


def cost_of(model: MarketModel, dispatches: Sequence[Dispatch]) -> float:
    """Return what dispatches cost in a model's objective, with their shortfalls under AC."""
    group = model.group
    missing = map(Period.penalty, group.periods, dispatches)
    return model.cost_of(group.joined(dispatches), group.steps(dispatches)) + sum(missing)


class SuccessiveLp:
    """The search of some coupled periods. It goes a round at a time, so that all get their turn."""

    def __init__(self, model: MarketModel) -> None:
        self.model, self._group = model, model.group
        self._current: Sequence[Dispatch] = self._group.start
        self._harmless = [SearchOutcome(self._current)]
        self._linearisations = [Linearisation(period) for period in self._group.periods]
        self._rounds = 0
        self._objective = np.inf
        self._trust_region = TrustRegion(self._group.offers)
        self._step_region = StepRegion(self._group.step_bounds)
        self._fixed_integers: Floats | None = None
        self._last_milp: Allocation | None = None
        self.outcome = None if self._group.has_work() else self._harmless[0]
        """Set when the search has ended."""

    def advance(self) -> None:
        """Run one round."""
        self._rounds += 1
        try:
            self._iterate()
        except NoSolutionError as error:
            if error.status != "infeasible":
                self.stop("time_limit" if error.status == "time_limit" else "failed")
            elif not (self._trust_region.reset() or self._step_region.reset()):
                self._restart()
        if self.outcome is None and self._rounds >= MAX_ROUNDS:
            self.stop("round_limit")

    def stop(self, status: SolverStatus) -> None:
        """End with the best round that did no harm. Buying nothing is always one."""
        self.outcome = self._best().ended(status, self._rounds)

    def _iterate(self) -> None:
        group, before = self._group, self._group.joined(self._current)
        rows, allocation = self._solve_program(before)  # Steps 2 and 3 of the method
        step = allocation.quantities - before
        move = allocation.steps - group.steps(self._current)
        # Step 4
        dispatches = group.run_power_flow(allocation.quantities, self._current, allocation.steps)
        if dispatches is None:
            self._trust_region.shrink(step)
            self._step_region.shrink(move)
            return
        # A first round rests on the base case's sensitivities, and a step that reached its radius
        # has further to go. Any other round can predict how much the next would change.
        is_linear = not any(period.security for period in group.periods)
        can_predict = (self._rounds > 1 or is_linear) and not self._trust_region.is_binding(step)
        self._step_region.update(move)
        if move.any():  # What the offers did at other positions is no guide.
            self._trust_region = TrustRegion(group.offers)
        else:
            self._trust_region.update(step)

        prices = allocation.shadow_prices
        checks = list(map(Linearisation.check, self._linearisations, dispatches, rows, prices))
        predicted = sum(check.cost_error for check in checks) if can_predict else np.inf
        change = min(abs(allocation.objective - self._objective), predicted)
        self._current, self._objective = dispatches, allocation.objective
        if harmless := all(check.harmless for check in checks):
            errors = np.max([check.errors for check in checks], axis=0)
            helps = [each.helps for each in self._linearisations]
            solution = RoundSolution(rows, allocation, helps, errors)
            self._harmless.append(SearchOutcome(dispatches, solution))
        agrees = harmless and not move.any() and all(check.agrees for check in checks)
        converged = agrees and change <= _CONVERGENCE_TOLERANCE * allocation.objective + 1e-9
        # A MILP that timed out gets more rounds, with more time as other searches finish.
        if converged and not (allocation.timed_out and self._rounds < _ROUNDS_BEFORE_FIXING):
            # Integers can jump past a cheaper round. Continuous variables only improve.
            best = self._best() if len(allocation.integers) else self._harmless[-1]
            status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
            self.outcome = best.ended(status, self._rounds)
        elif self._rounds >= _ROUNDS_BEFORE_FIXING:
            self._fix_integers(checks)

    def _solve_program(self, current: Floats) -> tuple[Sequence[Constraints], Allocation]:
        linearisations = self._linearisations
        for each, dispatch in zip(linearisations, self._current, strict=True):
            each.move_to(dispatch)

        def add_violated(quantities: Floats, steps: Floats) -> list[Constraints] | None:
            parts = zip(linearisations, self._group.parts, steps, strict=True)
            added = [each.add_violated(quantities[part], own) for each, part, own in parts]
            return [each.rows() for each in linearisations] if any(added) else None

        first = [each.rows() for each in linearisations]
        bounds = self._trust_region.bounds_around(current)
        steps = self._step_region.bounds_around(self._group.steps(self._current))
        rows, allocation = self.model.solve(
            first, bounds, self._fixed_integers, add_violated, steps
        )
        if self._fixed_integers is None:
            self._last_milp = allocation
        elif milp := self._last_milp:
            # Fixed integers keep the gap of the MILP that chose them.
            allocation = replace(allocation, gap=milp.gap, timed_out=milp.timed_out)
        return rows, allocation

    def _fix_integers(self, checks: list[AcCheck]) -> None:
        for period, check in zip(self._group.periods, checks, strict=True):
            for security, harmed in zip(period.security, check.harmed, strict=False):
                security.back_off(harmed)
        has_integers = self._last_milp and len(self._last_milp.integers)
        if has_integers and self._fixed_integers is None and (solution := self._best().solution):
            self._fixed_integers = solution.allocation.integers

    def _restart(self) -> None:
        """Go halfway back to the start, where the linear constraints are always feasible."""
        group, self._fixed_integers = self._group, None
        halfway = (group.joined(self._current) + group.joined(group.start)) / 2
        self._current = group.run_power_flow(halfway, group.start) or group.start

    def _best(self) -> SearchOutcome:
        if len(self._harmless) == 1:
            return self._harmless[0]
        return min(reversed(self._harmless), key=lambda each: cost_of(self.model, each.dispatches))
