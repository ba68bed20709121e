"""What a search hands on to the pricing."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch
from flexclear.clearing.program.allocation import Allocation
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import SolverStatus


@dataclass(frozen=True, eq=False)
class RoundSolution:
    """The solved program of one round. The sequences have one entry for each period."""

    rows: Sequence[Constraints]
    allocation: Allocation
    helps: Sequence[Bools]
    """The offers that relieve a need."""
    prediction_errors: Floats
    """The largest error of a loading in percentage points, and of a voltage in per unit."""


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """The dispatch of each period at which a search ended."""

    dispatches: Sequence[Dispatch]
    solution: RoundSolution | None = None
    """None where nothing was solved."""
    status: SolverStatus = "optimal"
    rounds: int = 0

    def ended(self, status: SolverStatus, rounds: int) -> "SearchOutcome":
        """Return this round's outcome as the final one of its search."""
        return replace(self, status=status, rounds=rounds)

    def without_gap(self, status: SolverStatus) -> "SearchOutcome":
        """Return this outcome in place of a joint search's, to which its gap does not apply."""
        solution = self.solution
        if solution:
            solution = replace(solution, allocation=replace(solution.allocation, gap=None))
        return replace(self, solution=solution, status=status)
