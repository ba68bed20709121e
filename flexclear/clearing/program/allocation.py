"""One round's program with the places of its parts, and what its solution awards."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexclear.clearing.problem.needs import MET_MW, Constraints
from flexclear.clearing.program.lp import Program
from flexclear.model.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class MarketProgram:
    """A program, and the positions in it of each period's constraints and shortfalls."""

    program: Program
    rows: Sequence[Constraints]
    slices: list[slice]
    shortfalls: list[dict[int, int]]
    """For each period, the column of each need's shortfall."""
    minimum_rows: Ints
    """The rows that bound lumpy offers from below."""
    balance_rows: Ints
    """The rows that keep the periods energy-neutral."""
    steps: Ints
    """The columns of the controls' steps, as periods by controls."""
    misses: Ints
    """The columns by which a rolling session falls short of its obligations."""

    @property
    def settled(self) -> Ints:
        """The columns that no tie rule may change: the shortfalls and the steps."""
        shortfalls = [column for own in self.shortfalls for column in own.values()]
        return np.array([*shortfalls, *self.steps.ravel(), *self.misses], dtype=np.int64)

    def is_short(self, values: Floats) -> bool:
        """Return whether a solution leaves any need unmet."""
        return any((values[[*own.values()]] > MET_MW).any() for own in self.shortfalls)


@dataclass(frozen=True, eq=False)
class Allocation:
    """A solved program: the accepted quantities in whole watts, and the solver's other output."""

    quantities: Floats
    steps: Floats
    """Periods by controls."""
    objective: float
    values: Floats
    """The values of all variables, before rounding."""
    integers: Floats
    """The values of the integer variables."""
    shadow_prices: list[Floats]
    """For each period, one for each of the rows that were given."""
    gap: float | None
    timed_out: bool
    is_cut_short: bool
    """Whether the solver gave up its proof, for lack of time or after too many nodes."""
    is_degenerate: bool
    """Whether other shadow prices may fit the same quantities."""
