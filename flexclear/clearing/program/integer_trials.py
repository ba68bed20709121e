"""The MILP of one round on a grid, whose rows are found only as its answers violate them."""

from dataclasses import replace

from flexclear.clearing.program.lp import MIP_GAP, Program, Solution
from flexclear.clearing.program.milp import (
    HardBookError,
    MilpStrategy,
    NoSolutionError,
    gap_between,
)
from flexclear.clearing.program.region import Region
from flexclear.model.arrays import Floats

_MAX_TRIALS, _MAX_TRIALS_IF_SHORT = 12, 3
"""Where relief is short, each MILP is a knapsack problem, and far slower."""
_FEW_INTEGERS = 60
"""Trials go on regardless until their open integers add up to so many."""


class IntegerTrials:
    """Holds each MILP's integers while LPs find the rows that they need, and only then asks again.

    Tangents close in on a circle or on σ one at a time, which would take dozens of MILPs. Rows are
    only added, so each MILP bounds the optimum from below. If the trials run out before one meets
    that bound, the cheapest is taken, with its gap.
    """

    def __init__(self, strategy: MilpStrategy, region: Region) -> None:
        self._strategy, self._region = strategy, region
        self._held: Floats | None = None
        self._best: tuple[float, Floats] | None = None
        self._milp = Solution("optimal")
        self._milp_cost = self._cost = 0.0
        self._trials = self._integers = 0
        self._is_spent = self._is_last = False

    def solve_held(self, program: Program) -> tuple[Floats, Solution] | None:
        """Solve the LP at the held integers. None if there are none that fit the rows so far."""
        while self._held is not None:
            try:
                values, priced = self._strategy.solve_lp(program.fixed(self._held))
            except NoSolutionError:
                if self._is_last:
                    self._best, self._is_last = None, False
                self._end_trial()
                continue
            self._cost = float(program.cost @ values)
            return values, replace(self._verdict(), values=values, duals=priced.duals)
        if self._is_spent and self._region.may_refuse:
            raise HardBookError
        if self._is_spent and self._region.reach:
            raise NoSolutionError("node_limit")
        return None

    def begin(self, program: Program, values: Floats, milp: Solution, *, is_short: bool) -> None:
        """Hold the integers of a MILP's answer."""
        self._held, self._milp = values[program.integer].round(), milp
        self._milp_cost = self._cost = float(program.cost @ values)
        self._trials += 1
        self._integers += int((program.integer & (program.lower < program.upper)).sum())
        most = _MAX_TRIALS_IF_SHORT if is_short else _MAX_TRIALS
        self._is_spent = self._trials >= most and self._integers >= _FEW_INTEGERS

    def accepts(self) -> bool:
        """Return whether the last answer, which violates no row, is the one to keep."""
        if self._held is None or self._is_last or self._is_enough(self._cost):
            return True
        if self._best is None or self._cost < self._best[0]:
            self._best = self._cost, self._held
        self._end_trial()
        return False

    def _end_trial(self) -> None:
        self._held = None
        if self._best and (self._is_spent or self._is_enough(self._best[0])):
            self._held, self._is_last = self._best[1], True

    def _is_enough(self, cost: float) -> bool:
        reach = self._region.reach
        return self._meets_bound(cost) or (reach is not None and cost < reach.to_beat)

    def _meets_bound(self, cost: float) -> bool:
        return cost - self._milp_cost <= MIP_GAP * abs(cost)

    def _verdict(self) -> Solution:
        """Return the last MILP's status and gap, as they hold for the last answer."""
        milp = self._milp
        if self._meets_bound(self._cost):
            return milp
        gap = milp.gap
        if gap is not None:
            gap = gap_between(self._cost, self._milp_cost - gap * abs(self._milp_cost))
        status = "node_limit" if milp.status == "optimal" else milp.status
        return replace(milp, status=status, gap=gap)
