"""How the search of a span ended."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from flexclear.clearing.problem.needs import Rows
from flexclear.clearing.problem.period import Trial
from flexclear.clearing.program.market_model import Allocation
from flexclear.model.arrays import Bools, Floats
from flexclear.model.result import SolverStatus


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the program of one round said. The sequences have one entry a period."""

    rows: Sequence[Rows]
    allocation: Allocation
    helps: Sequence[Bools]
    """The offers that relieve a need."""
    prediction_errors: Floats
    """Of a loading in percentage points, and of a voltage in per unit."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """The quantities that a span's periods settle on."""

    trials: Sequence[Trial]
    verdict: Verdict | None = None
    """None where nothing was solved."""
    status: SolverStatus = "optimal"
    rounds: int = 0

    def ended(self, status: SolverStatus, rounds: int) -> "Outcome":
        """Return this round as the last word of a search."""
        return replace(self, status=status, rounds=rounds)

    def unproven(self, status: SolverStatus) -> "Outcome":
        """Return this outcome as a stand-in for a wider search, whose optimum it does not bound."""
        verdict = self.verdict
        if verdict:
            verdict = replace(verdict, allocation=replace(verdict.allocation, gap=None))
        return replace(self, verdict=verdict, status=status)
