"""Solvers by name."""

from typing import Literal

from flexclear.clearing.program import Solver

SolverName = Literal["highs", "cbc", "gurobi", "cplex"]
MIP_GAP = 1e-6
"""Tight, because a shortfall's cost can dwarf the bids that the gap is meant to judge."""


def solver_named(name: SolverName) -> Solver:
    """Return HiGHS through its own interface, or another solver through PuLP."""
    if name == "highs":
        from flexclear.clearing.solvers.highs import Highs

        return Highs()
    from flexclear.clearing.solvers.pulp import Pulp

    return Pulp(name)
