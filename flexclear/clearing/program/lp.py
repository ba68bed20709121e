"""A linear or mixed-integer program, in a form that any solver can take."""

import copy
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexclear.model.arrays import Bools, Floats, Ints

MIP_GAP = 1e-6
"""The solvers' relative gap. It is tight, because a shortfall's cost can dwarf the bids."""

Status = Literal["optimal", "time_limit", "node_limit", "infeasible", "failed"]
Term = tuple[Floats | float, Ints]
"""A coefficient for each row, and the column that it multiplies, or the columns to sum."""


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · x subject to matrix x ≤ rhs and lower ≤ x ≤ upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    rhs: Floats
    tolerance: float = 0.0
    """A solution that is proven to cost at most this much above the optimum will do."""
    max_nodes: int | None = None
    """The effort after which the best solution so far will do. Unlike time, it is repeatable."""

    def relaxed(self) -> "Program":
        """Return the LP in which the integers may take any value."""
        return replace(self, integer=np.zeros_like(self.integer))

    def is_degenerate_at(self, values: Floats) -> bool:
        """Return whether more rows are at their limit than variables are between their bounds."""
        tight = self.rhs - self.matrix @ values < 1e-6
        return bool(
            tight.sum() > ((self.lower + 1e-6 < values) & (values < self.upper - 1e-6)).sum()
        )

    def fixed(self, integers: Floats) -> "Program":
        """Return the program with its integers set to these values. One with NaN stays free."""
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        made = ~np.isnan(integers)
        columns = np.flatnonzero(integer)[made]
        lower[columns] = upper[columns] = integers[made]
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver found. The values are None unless they are feasible."""

    status: Status
    values: Floats | None = None
    duals: Floats | None = None
    """What one more unit of each row's right-hand side would save. None with integers."""
    gap: float | None = None


class Solver(Protocol):
    """What the clearing needs of an LP and MILP solver."""

    name: str

    def solve(self, program: Program, seconds: float | None) -> Solution:
        """Solve a program within a time limit, if one is given."""


class ProgramBuilder:
    """Collects variables and rows block by block."""

    def __init__(self) -> None:
        self._variables: list[Floats] = []
        self._rows: list[Ints] = []
        self._columns: list[Ints] = []
        self._coefficients: list[Floats] = []
        self._rhs: list[Floats] = []
        self.variable_count = self.row_count = 0
        self.payments: list[tuple[Ints, Floats]] = []
        """The columns besides the offers whose costs go to the providers, with those costs."""

    def add_variables(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False
    ) -> Ints:
        """Add one variable for each cost, and return their columns."""
        block = np.empty((4, len(cost)))
        block[0], block[1], block[2], block[3] = cost, lower, upper, integer
        self._variables.append(block)
        self.variable_count += len(cost)
        return np.arange(self.variable_count - len(cost), self.variable_count)

    def add_payments(self, cost: Floats, upper: float) -> Ints:
        """Add variables from 0 up whose costs are paid to the providers, as a budget must know."""
        self.payments.append((self.add_variables(cost, 0, upper), cost))
        return self.payments[-1][0]

    def add_rows(self, rhs: Floats, *terms: tuple[Ints, Ints, Floats | float]) -> Ints:
        """Add rows `Σ terms ≤ rhs`, and return their numbers.

        A term is (row within this block, column, coefficient), as parallel arrays.
        """
        for rows, columns, coefficients in terms:
            self._rows.append(rows + self.row_count)
            self._columns.append(columns)
            self._coefficients.append(np.full(len(rows), coefficients, dtype=float))
        self._rhs.append(rhs)
        self.row_count += len(rhs)
        return np.arange(self.row_count - len(rhs), self.row_count)

    def at_most(self, rhs: Floats | float, *terms: Term) -> Ints:
        """Add rows `Σ terms ≤ rhs` in which every row has every term, and return their numbers."""
        count = len(terms[0][1])
        spelled = []
        for coefficients, columns in terms:
            width = 1 if columns.ndim == 1 else columns.shape[1]
            values = np.full(count, coefficients).repeat(width)
            spelled.append((np.arange(count).repeat(width), columns.ravel(), values))
        return self.add_rows(np.full(count, rhs, dtype=float), *spelled)

    def equal(self, rhs: float, *terms: Term) -> None:
        """Add rows `Σ terms = rhs`."""
        self.at_most(rhs, *terms)
        self.at_most(-rhs, *((-coefficients, columns) for coefficients, columns in terms))

    def copy(self) -> "ProgramBuilder":
        """Return a builder that goes on from here, and leaves this one as it is."""
        twin = ProgramBuilder()
        vars(twin).update({name: copy.copy(value) for name, value in vars(self).items()})
        return twin

    def build(self) -> Program:
        """Return the program as sparse arrays."""
        cost, lower, upper, integer = np.hstack(self._variables)
        positions = (np.concatenate(self._rows), np.concatenate(self._columns))
        matrix = sparse.csr_array(
            (np.concatenate(self._coefficients), positions),
            shape=(self.row_count, self.variable_count),
        )
        return Program(cost, lower, upper, integer > 0, matrix, np.concatenate(self._rhs))
