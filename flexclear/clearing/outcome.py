"""How the search of one period ended."""

from dataclasses import dataclass, replace

from flexclear.arrays import Floats, Ints
from flexclear.clearing.auction import Allocation
from flexclear.clearing.needs import Rows
from flexclear.clearing.period import Trial
from flexclear.result import SolverStatus


@dataclass(frozen=True, eq=False)
class Verdict:
    """What the program of one round said."""

    binding_subjects: Ints
    binding_scenarios: Ints
    shadow_prices: Floats
    gap: float | None
    prediction_errors: Floats
    """Of a loading in percentage points, and of a voltage in per unit."""

    @classmethod
    def of(cls, rows: Rows, allocation: Allocation, prediction_errors: Floats) -> "Verdict":
        """Keep the rows that bind."""
        binding = allocation.shadow_prices > 1e-9
        return cls(
            rows.subject[binding],
            rows.scenario[binding],
            allocation.shadow_prices[binding],
            allocation.gap,
            prediction_errors,
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    """The quantities that a period settles on."""

    trial: Trial
    verdict: Verdict | None = None
    """None where nothing was solved."""
    status: SolverStatus = "optimal"
    rounds: int = 0

    def ended(self, status: SolverStatus, rounds: int) -> "Outcome":
        """Return this round as the last word of a search."""
        return replace(self, status=status, rounds=rounds)
