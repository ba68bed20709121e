"""How the search of a span ended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexclear.clearing.problem.needs import Constraints
from flexclear.clearing.problem.period import Dispatch
from flexclear.clearing.program.market_model import Allocation
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import SolverStatus


@dataclass(frozen=True, eq=False)
class RoundSolution:
    """What the program of one round said. The sequences have one entry a period."""

    rows: Sequence[Constraints]
    allocation: Allocation
    helps: Sequence[Bools]
    """The offers that relieve a need."""
    prediction_errors: Floats
    """Of a loading in percentage points, and of a voltage in per unit."""


@dataclass(frozen=True, eq=False)
class SearchOutcome:
    """The quantities that a span's periods settle on."""

    dispatches: Sequence[Dispatch]
    solution: RoundSolution | None = None
    """None where nothing was solved."""
    status: SolverStatus = "optimal"
    rounds: int = 0

    def ended(self, status: SolverStatus, rounds: int) -> "SearchOutcome":
        """Return this round as the last word of a search."""
        return replace(self, status=status, rounds=rounds)

    def without_gap(self, status: SolverStatus) -> "SearchOutcome":
        """Return this outcome as a stand-in for a wider search, whose optimum it does not bound."""
        solution = self.solution
        if solution:
            solution = replace(solution, allocation=replace(solution.allocation, gap=None))
        return replace(self, solution=solution, status=status)
