"""A linear or mixed-integer program, in a form that any solver can take."""

from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from flexclear.arrays import Bools, Floats, Ints

Status = Literal["optimal", "time_limit", "infeasible", "failed"]


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost · x subject to matrix x ≤ rhs and lower ≤ x ≤ upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Bools
    matrix: sparse.csr_array
    rhs: Floats


@dataclass(frozen=True, eq=False)
class Solution:
    """What a solver found. The values are None unless they are feasible."""

    status: Status
    values: Floats | None = None
    prices: Floats | None = None
    """What one more unit of each row's right-hand side would save. None with integers."""
    gap: float | None = None


class Solver(Protocol):
    """Solves programs."""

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

    def add_variables(
        self, cost: Floats, lower: ArrayLike, upper: ArrayLike, *, integer: bool = False
    ) -> Ints:
        """Add one variable for each cost, and return their columns."""
        block = np.empty((4, len(cost)))
        block[0], block[1], block[2], block[3] = cost, lower, upper, integer
        self._variables.append(block)
        self.variable_count += len(cost)
        return np.arange(self.variable_count - len(cost), self.variable_count)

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

    def build(self) -> Program:
        """Return the program as sparse arrays."""
        cost, lower, upper, integer = np.hstack(self._variables)
        positions = (np.concatenate(self._rows), np.concatenate(self._columns))
        matrix = sparse.csr_array(
            (np.concatenate(self._coefficients), positions),
            shape=(self.row_count, self.variable_count),
        )
        return Program(cost, lower, upper, integer > 0, matrix, np.concatenate(self._rhs))
