"""Solvers by name."""

from typing import Literal

from flexclear.clearing.program.lp import Solver

SolverName = Literal["highs", "cbc", "gurobi", "cplex"]


def solver_named(name: SolverName) -> Solver:
    """Return HiGHS through its own interface, or another solver through PuLP."""
    if name == "highs":
        from flexclear.clearing.program.solvers.highs import Highs

        return Highs()
    from flexclear.clearing.program.solvers.pulp import Pulp

    return Pulp(name)
