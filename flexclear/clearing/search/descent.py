"""How the rounds of a hard book are steered: from one harmless dispatch to a cheaper one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.period import Dispatch
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.clearing.program.region import Reach, Region
from flexclear.clearing.search.greedy import GreedyPass
from flexclear.clearing.search.rounds import CONVERGENCE_TOLERANCE, Rounds
from flexclear.clearing.search.trust_region import StepRegion
from flexclear.model.arrays import Floats

_FIRST_REACH = 0.25
"""The share of a period's offered MW that may change in the first round."""
_MAX_REPAIRS = 3
_MAX_ROUNDS = 60


@dataclass(frozen=True, eq=False)
class _Excursion:
    """A round that has left the best dispatch, and the repairs that have followed it."""

    first_step: Floats
    """The MW that it changed in each period."""
    first_move: Floats
    at: Sequence[Dispatch]
    reach: Floats
    repairs: int = 0


class Descent:
    """Each round starts at the best harmless dispatch, and may change only so many MW in all.

    A lump cannot take a shorter step, so it is their sum that is bounded. A round that does harm or
    saves nothing is repaired by ever smaller ones. If those fail, it is tried again half as far.
    """

    def __init__(self, rounds: Rounds, greedy: GreedyPass) -> None:
        self._rounds, self._group, self._greedy = rounds, rounds.group, greedy
        least, most = self._group.bounds
        self._reach = _FIRST_REACH * self._by_period(most - least)
        self._step_region = StepRegion(self._group.step_bounds)
        self._excursion: _Excursion | None = None
        self._count = 0

    def advance(self) -> bool:
        """Run one round, and return whether another may gain anything."""
        self._count += 1
        if self._try_round() and self._count < _MAX_ROUNDS:
            return True
        # Beside the shortfalls, an offer that serves nothing costs too little for a round to see.
        self._greedy.run(self._rounds.best())
        return False

    def _try_round(self) -> bool:
        rounds, group, away = self._rounds, self._group, self._excursion
        best = rounds.best()
        at, to_beat = away.at if away else best.dispatches, rounds.cost(best)
        to_beat -= CONVERGENCE_TOLERANCE * to_beat + 1e-9
        quantities, steps = group.joined(at), group.steps(at)
        reach = Reach(quantities, away.reach if away else self._reach, to_beat)
        step_bounds = (steps, steps) if away else self._step_region.bounds_around(steps)
        first = rounds.linearise(at, is_harmless=not away)
        try:
            rows, allocation = rounds.solve(first, Region(group.bounds, step_bounds, reach=reach))
        except NoSolutionError:
            return self._retreat()
        if allocation.objective >= to_beat:
            return self._retreat()

        step = self._by_period(np.abs(allocation.quantities - quantities))
        self._excursion = away = away or _Excursion(step, allocation.steps - steps, at, step, -1)
        dispatches = group.run_power_flow(allocation.quantities, at, allocation.steps)
        if dispatches is None:
            return self._retreat()
        checks = rounds.check(rows, allocation, dispatches)
        if rounds.cost(rounds.best()) < to_beat:
            self._excursion = None
            if away.repairs < 0:
                self._reach = np.maximum(self._reach, 2 * step)
            return True
        if away.repairs + 1 == _MAX_REPAIRS:
            return self._retreat()
        # A period that is sound stays as it is, since each step brings new errors.
        faulty = np.array([not (check.harmless and check.agrees) for check in checks])
        self._excursion = _Excursion(
            away.first_step, away.first_move, dispatches, faulty * step / 2, away.repairs + 1
        )
        return True

    def _retreat(self) -> bool:
        """Go back to the best dispatch, and return whether the round had left it."""
        if (away := self._excursion) is None:
            return False
        self._excursion = None
        self._reach = np.where(away.first_step > 0, away.first_step, self._reach) / 2
        self._step_region.shrink(away.first_move)
        return True

    def _by_period(self, megawatts: Floats) -> Floats:
        return np.array([megawatts[part].sum() for part in self._group.parts])
