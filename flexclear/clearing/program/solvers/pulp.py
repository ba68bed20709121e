"""CBC, Gurobi and CPLEX through PuLP, and LP files. The only module that imports PuLP."""

import warnings
from contextlib import AbstractContextManager
from pathlib import Path
from time import monotonic

import numpy as np
import pulp

from flexclear.clearing.program.lp import MIP_GAP, Program, Solution, Status
from flexclear.model.errors import InputError

_NEARLY = 0.5
_INTERFACES = {
    "cbc": ("PULP_CBC_CMD", "COIN_CMD"),
    "gurobi": ("GUROBI", "GUROBI_CMD"),
    "cplex": ("CPLEX_PY", "CPLEX_CMD"),
}


class Pulp:
    """Takes a program to one of the solvers that PuLP can drive."""

    def __init__(self, name: str) -> None:
        self.name = name
        if name not in _INTERFACES:
            raise InputError.at("solver", f"choose one of highs, {', '.join(_INTERFACES)}")
        with _pulp_3():
            usable = [each for each in _INTERFACES[name] if pulp.getSolver(each).available()]
        if not usable:
            raise InputError.at("solver", f"{name} is not installed here; install it or use highs")
        self._interface = usable[0]

    def solve(self, program: Program, seconds: float | None) -> Solution:
        """Solve a program within a time limit, if one is given."""
        with _pulp_3():
            problem, variables, rows = _translate(program)
            options = {"msg": False, "timeLimit": seconds, "gapRel": MIP_GAP}
            if program.tolerance and self.name == "cbc":
                options["gapAbs"] = program.tolerance
            if program.max_nodes and self.name == "cbc":
                options["maxNodes"] = program.max_nodes
            began = monotonic()
            problem.solve(pulp.getSolver(self._interface, **options))
        # PuLP does not tell which limit stopped the solver.
        in_time = seconds is None or monotonic() - began < _NEARLY * seconds
        limit: Status = "node_limit" if in_time and "maxNodes" in options else "time_limit"
        # `status` calls a time-out optimal, and infeasible models come back with values.
        if problem.status == pulp.LpStatusInfeasible:
            return Solution("infeasible")
        if problem.sol_status not in (pulp.LpSolutionOptimal, pulp.LpSolutionIntegerFeasible):
            return Solution("failed" if seconds is None else limit)
        values = np.array([v.lowBound if v.varValue is None else v.varValue for v in variables])
        if problem.sol_status == pulp.LpSolutionIntegerFeasible:
            return Solution(limit, values) if program.integer.any() else Solution("failed")
        if program.integer.any():
            allowed = program.tolerance / max(abs(program.cost @ values), 1e-9)
            return Solution("optimal", values, gap=max(MIP_GAP, allowed))
        return Solution("optimal", values, -np.array([row.pi or 0.0 for row in rows]), gap=0.0)


def write_lp(program: Program, path: Path, notes: list[str]) -> None:
    """Write a program in the LP format, with notes as comments at its head."""
    with _pulp_3():
        _translate(program)[0].writeLP(str(path))
    head = "".join(f"\\ {note}\n" for note in notes)
    path.write_text(head + path.read_text(encoding="utf-8"), encoding="utf-8")


def _pulp_3() -> AbstractContextManager[None]:
    """Hide the notices about PuLP 4, which the project's version bound keeps out."""
    return warnings.catch_warnings(action="ignore", category=DeprecationWarning)


def _translate(
    program: Program,
) -> tuple[pulp.LpProblem, list[pulp.LpVariable], list[pulp.LpConstraint]]:
    problem = pulp.LpProblem("clearing", pulp.LpMinimize)
    bounds = zip(program.lower.tolist(), program.upper.tolist(), program.integer, strict=True)
    variables = [
        pulp.LpVariable(
            f"x{column}",
            lower,
            upper if np.isfinite(upper) else None,
            pulp.LpInteger if integer else pulp.LpContinuous,
        )
        for column, (lower, upper, integer) in enumerate(bounds)
    ]
    problem.setObjective(pulp.LpAffineExpression(zip(variables, program.cost, strict=True)))
    matrix, rows = program.matrix, []
    for number, rhs in enumerate(program.rhs):
        entries = slice(matrix.indptr[number], matrix.indptr[number + 1])
        used = (variables[column] for column in matrix.indices[entries])
        terms = zip(used, matrix.data[entries], strict=True)
        rows.append(pulp.LpConstraint(pulp.LpAffineExpression(terms), pulp.LpConstraintLE, rhs=rhs))
        problem.addConstraint(rows[-1], f"r{number}")
    return problem, variables, rows
