"""The parts of a round: linearise, solve the program, and check its answer in AC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.program.allocation import Allocation
from flexclear.clearing.program.explanation import explain
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.clearing.program.region import Region
from flexclear.clearing.search.linearisation import AcCheck, Linearisation
from flexclear.clearing.search.outcome import RoundSolution, SearchOutcome
from flexclear.model.arrays import Floats

CONVERGENCE_TOLERANCE = 2e-5
"""A search has converged when its cost changes by less than this share between rounds."""


def cost_of(model: MarketModel, dispatches: Sequence[Dispatch]) -> float:
    """Return what dispatches cost in a model's objective, with their shortfalls under AC."""
    group = model.group
    missing = map(Period.penalty, group.periods, dispatches)
    return model.cost_of(group.joined(dispatches), group.steps(dispatches)) + sum(missing)


class Rounds:
    """Carries out the rounds of one search, and keeps those that did no harm."""

    def __init__(self, model: MarketModel) -> None:
        self.model, self.group = model, model.group
        self.harmless = [SearchOutcome(self.group.start)]
        self._costs: dict[SearchOutcome, float] = {}
        self._linearisations = [Linearisation(period) for period in self.group.periods]
        self._centres: list[Dispatch | None] = [None] * len(self.group.periods)
        self._keeps_centre = False

    def cost(self, outcome: SearchOutcome) -> float:
        """Return what an outcome costs under AC."""
        if outcome not in self._costs:
            self._costs[outcome] = cost_of(self.model, outcome.dispatches)
        return self._costs[outcome]

    def best(self) -> SearchOutcome:
        """Return the cheapest outcome that did no harm. Buying nothing is always one."""
        if len(self.harmless) == 1:
            return self.harmless[0]
        return min(reversed(self.harmless), key=self.cost)

    def linearise(self, at: Sequence[Dispatch], *, is_harmless: bool = False) -> list[Constraints]:
        """Return the rows at these dispatches.

        A harmless dispatch may be a hair past a hard bound, which then yields so that it may stay.
        """
        for each, dispatch, last in zip(self._linearisations, at, self._centres, strict=True):
            if dispatch is not last:
                each.move_to(dispatch)
        self._centres, self._keeps_centre = [*at], is_harmless
        return self._rows()

    def solve(
        self, rows: Sequence[Constraints], region: Region
    ) -> tuple[Sequence[Constraints], Allocation]:
        """Solve the program, with further rows for the limits that it would violate."""
        return self.model.solve(rows, region, self._add_violated)

    def check(
        self, rows: Sequence[Constraints], allocation: Allocation, dispatches: Sequence[Dispatch]
    ) -> list[AcCheck]:
        """Compare a program's answer with its AC power flows, and keep it if it does no harm."""
        linearisations, prices = self._linearisations, allocation.shadow_prices
        checks = list(map(Linearisation.check, linearisations, dispatches, rows, prices))
        self._centres = [None] * len(dispatches)
        if all(check.harmless for check in checks):
            self.harmless.append(
                SearchOutcome(dispatches, self._solution(rows, allocation, checks))
            )
        return checks

    def explained_best(self) -> SearchOutcome:
        """Return the best outcome, with the program that is linearised at it and has no region.

        Its prices then come from the grid and the offers, and not from the way it was found.
        """
        best, group = self.best(), self.group
        rows = self.linearise(best.dispatches, is_harmless=True)
        choices = group.joined(best.dispatches), group.steps(best.dispatches)
        try:
            explained = explain(self.model, rows, *choices, self.cost(best), self._add_violated)
        except NoSolutionError:
            self.harmless[1:] = [each for each in self.harmless if each.solution]
            best = self.best()
            return best.without_gap(best.status)
        checks = self.check(*explained, best.dispatches)
        return SearchOutcome(best.dispatches, self._solution(*explained, checks))

    def _solution(
        self, rows: Sequence[Constraints], allocation: Allocation, checks: list[AcCheck]
    ) -> RoundSolution:
        errors = np.max([check.errors for check in checks], axis=0)
        return RoundSolution(rows, allocation, [e.helps for e in self._linearisations], errors)

    def _add_violated(self, quantities: Floats, steps: Floats) -> list[Constraints] | None:
        parts = zip(self._linearisations, self.group.parts, steps, strict=True)
        added = [each.add_violated(quantities[part], own) for each, part, own in parts]
        return self._rows() if any(added) else None

    def _rows(self) -> list[Constraints]:
        rows = [each.rows() for each in self._linearisations]
        for n, (own, centre) in enumerate(zip(rows, self._centres, strict=True)):
            if centre and self._keeps_centre:
                past = own.past(centre.quantities, centre.steps).clip(0)
                rows[n] = replace(own, rhs=own.rhs + past * (own.need == HARD))
        return rows
