"""Branch and bound on plain LPs, for a MILP that is too small to repay a MILP solver's set-up."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flexclear.clearing.program.lp import Program, Solution

_MAX_INTEGERS = 3
_MAX_NODES = 40


def solve_by_branching(
    program: Program, solve_lp: Callable[[Program], Solution]
) -> Solution | None:
    """Return the optimum of a MILP with very few open integers, or None if it is not that easy."""
    columns = np.flatnonzero(program.integer & (program.lower < program.upper))
    if len(columns) > _MAX_INTEGERS:
        return None
    best, least, waiting = Solution("infeasible"), np.inf, [program.relaxed()]
    for _ in range(_MAX_NODES):
        if not waiting:
            return best
        solution = solve_lp(node := waiting.pop())
        if solution.status not in ("optimal", "infeasible"):
            return None
        if (values := solution.values) is None or program.cost @ values >= least:
            continue
        off = np.abs(values[columns] - values[columns].round())
        if off.max(initial=0.0) < 1e-9:
            best, least = Solution("optimal", values, gap=0.0), float(program.cost @ values)
            continue
        column, lower, upper = columns[off.argmax()], node.lower.copy(), node.upper.copy()
        lower[column], upper[column] = np.ceil(values[column]), np.floor(values[column])
        waiting += [replace(node, upper=upper), replace(node, lower=lower)]
    return None
