"""HiGHS, fed with sparse arrays."""

from dataclasses import replace

import highspy
import numpy as np

from flexclear.clearing.program.lp import MIP_GAP, Program, Solution, Status
from flexclear.clearing.program.solvers.branching import solve_by_branching

_MANY_ROWS = 2000
_STATUS: dict[highspy.HighsModelStatus, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kSolutionLimit: "node_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
    highspy.HighsModelStatus.kUnboundedOrInfeasible: "infeasible",
}


class Highs:
    """The default solver."""

    name = "highs"

    def solve(self, program: Program, seconds: float | None) -> Solution:
        """Solve a program within a time limit, if one is given."""
        if program.integer.any() and len(program.rhs) <= _MANY_ROWS:
            branched = solve_by_branching(program, lambda node: self.solve(node, seconds))
            if branched:
                return branched
        # On one period's small, dense LP, presolve takes longer than the simplex it saves.
        presolve = bool(program.integer.any()) or len(program.rhs) > _MANY_ROWS
        solution = self._solve(program, seconds, presolve=presolve)
        # Presolve can take bounds that lie a watt apart for a contradiction.
        if solution.status == "failed" or (presolve and solution.status == "infeasible"):
            solution = self._solve(program, seconds, presolve=not presolve)
        if solution.status == "failed" and (scale := float(np.abs(program.cost).max())) > 1:
            # A high shortfall price times a strong effect gives duals too large for the simplex.
            cheaper = replace(
                program, cost=program.cost / scale, tolerance=program.tolerance / scale
            )
            solution = self._solve(cheaper, seconds, presolve=presolve)
            if solution.duals is not None:
                return replace(solution, duals=solution.duals * scale)
        return solution

    def _solve(self, program: Program, seconds: float | None, *, presolve: bool) -> Solution:
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("presolve", "on" if presolve else "off")
        highs.setOptionValue("mip_rel_gap", MIP_GAP)
        if program.tolerance:
            highs.setOptionValue("mip_abs_gap", program.tolerance)
        if program.max_nodes:
            highs.setOptionValue("mip_max_nodes", program.max_nodes)
        if seconds is not None:
            highs.setOptionValue("time_limit", seconds)
        matrix = program.matrix
        rows, columns = matrix.shape
        highs.passModel(
            columns,
            rows,
            matrix.nnz,
            int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            program.cost,
            program.lower,
            program.upper,
            np.full(rows, -np.inf),
            program.rhs,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            program.integer.astype(np.int32),
        )
        highs.run()
        status, info = _STATUS.get(highs.getModelStatus(), "failed"), highs.getInfo()
        feasible = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        if status != "optimal" and not (status in ("time_limit", "node_limit") and feasible):
            return Solution(status)
        found = highs.getSolution()
        values = np.array(found.col_value)
        if program.integer.any():
            return Solution(status, values, gap=info.mip_gap if np.isfinite(info.mip_gap) else None)
        if status == "time_limit":
            return Solution(status, values)
        return Solution(status, values, -np.array(found.row_dual), gap=0.0)
