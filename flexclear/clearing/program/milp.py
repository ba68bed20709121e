"""How a MILP is solved in its time: exactly if it is small, else near its LP relaxation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from time import monotonic

import numpy as np

from flexclear.clearing.program.lp import Program, Solution, Solver, Status
from flexclear.model.arrays import Floats

MAX_EXACT_INTEGERS = 500
"""Up to so many integers, a program is solved to optimality."""
LARGE_GAP = 2e-3
"""A larger program is solved to within this share of the cost of its bids."""
GRID_NODES = 2000
"""After so many nodes, the solver gives up on a program whose rows are only an approximation."""
_NEIGHBOURHOOD_NODES = 100
_SOLVES_IN_RESERVE = 4


@dataclass
class Deadline:
    """When the search must stop, on the monotonic timer."""

    at: float | None
    searches_waiting: int = 1

    @classmethod
    def after(cls, seconds: float | None) -> "Deadline":
        """Return a deadline so many seconds away, or one that never comes."""
        return cls(None if seconds is None else monotonic() + seconds)

    def part(self, share: float) -> "Deadline":
        """Return an earlier deadline, after this share of the time that remains."""
        left = self.seconds_left()
        return Deadline.after(left and share * left)

    def seconds_left(self) -> float | None:
        """Return the time that remains, if it is limited."""
        return None if self.at is None else max(self.at - monotonic(), 0.0)

    def fair_share(self) -> float | None:
        """Return how long one solve may take, so that every search still gets several."""
        left = self.seconds_left()
        return left and left / (_SOLVES_IN_RESERVE * self.searches_waiting)

    def has_passed(self) -> bool:
        """Return whether the time is up."""
        return self.seconds_left() == 0


class NoSolutionError(Exception):
    """The solver found no feasible solution."""

    def __init__(self, status: Status) -> None:
        self.status = status


class HardBookError(Exception):
    """Many lumps compete for relief that is short, which is a knapsack problem with many rows."""


@dataclass(frozen=True)
class MilpStrategy:
    """Solves programs with one solver, before a deadline."""

    solver: Solver
    deadline: Deadline

    def solve_lp(self, program: Program) -> tuple[Floats, Solution]:
        """Return the values that solve a program with no integers."""
        solution = self.solver.solve(program, self.deadline.seconds_left())
        if solution.values is None:
            raise NoSolutionError(solution.status)
        return solution.values, solution

    def solve_exactly(self, program: Program) -> tuple[Floats, Solution]:
        """Solve an LP or a MILP to optimality, with the duals that it has at its integers."""
        if not program.integer.any():
            return self.solve_lp(program)
        # A MILP that is cut short mostly has a good solution in hand.
        solution = self.solver.solve(program, self.deadline.fair_share())
        if solution.status == "time_limit" and solution.values is None:
            solution = self.solver.solve(program, self.deadline.seconds_left())
        if solution.values is None:
            raise NoSolutionError(solution.status)
        # A MILP has no duals. With its integers fixed it is an LP, which has.
        priced = self.solver.solve(program.fixed(solution.values[program.integer].round()), None)
        if priced.values is None:
            return solution.values, solution
        return priced.values, replace(solution, duals=priced.duals)

    def solve_near(
        self, program: Program, relaxed: Floats, guesses: list[Floats], bids: float
    ) -> tuple[Floats, Solution]:
        """Solve a large MILP to within a gap of its LP relaxation, trying the guesses first.

        Args:
            program: What to solve.
            relaxed: The optimum of its relaxation, whose cost no solution can beat.
            guesses: Values of the integers to try first. NaN leaves one free.
            bids: What the relaxation spends on offers, which a shortfall's cost may dwarf.
        """
        bound = float(program.cost @ relaxed)
        program = replace(program, tolerance=LARGE_GAP * bids + 1e-9)
        found = []
        for values, solution in self._restricted(program, guesses):
            cost = float(program.cost @ values)
            found.append((cost, values, replace(solution, gap=gap_between(cost, bound))))
            if cost - bound <= program.tolerance:
                return values, replace(found[-1][2], status="optimal")
        try:
            values, solution = self.solve_exactly(program)
        except NoSolutionError as error:
            if not found:
                raise
            _, values, solution = min(found, key=lambda each: each[0])
            return values, replace(
                solution, status="node_limit" if error.status == "node_limit" else "time_limit"
            )
        cost, values, best = min(
            [*found, (float(program.cost @ values), values, solution)], key=lambda each: each[0]
        )
        gap = min(gap_between(cost, bound), np.inf if solution.gap is None else solution.gap)
        return values, replace(best, status=solution.status, gap=gap)

    def solve_below(
        self, program: Program, guesses: list[Floats], to_beat: float
    ) -> tuple[Floats, Solution]:
        """Search briefly around one guess after another, until a solution beats a cost."""
        found = None
        for found in self._restricted(replace(program, max_nodes=_NEIGHBOURHOOD_NODES), guesses):
            if program.cost @ found[0] < to_beat:
                break
        if found is None:
            raise NoSolutionError("infeasible")
        return found

    def _restricted(
        self, program: Program, guesses: list[Floats]
    ) -> Iterator[tuple[Floats, Solution]]:
        for guess in guesses:
            try:
                yield self.solve_exactly(
                    replace(program.fixed(guess), tolerance=program.tolerance / 2)
                )
            except NoSolutionError:
                continue


def gap_between(cost: float, bound: float) -> float:
    """Return the share of a cost by which it may lie above the optimum."""
    return max(cost - bound, 0.0) / cost if cost > 0 else 0.0
