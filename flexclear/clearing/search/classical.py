"""The classical method: one LP on DC PTDFs, whose AC check only reports."""

from dataclasses import replace
from functools import partial

import numpy as np

from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import SecurityConstraints
from flexclear.clearing.program.market_model import MarketModel
from flexclear.clearing.program.milp import NoSolutionError
from flexclear.clearing.program.region import Region
from flexclear.clearing.search.outcome import RoundSolution, SearchOutcome
from flexclear.grid.sensitivity import dc_overload_ptdfs, dc_ptdfs
from flexclear.model.arrays import Floats, Ints
from flexclear.model.result import SolverStatus


class ClassicalMethod:
    """Buys each requested overload away as active power. It sees no voltage and no other limit."""

    def __init__(self, model: MarketModel) -> None:
        self.model, self._group = model, model.group
        self.outcome = None if self._group.has_work() else SearchOutcome(self._group.start)

    def advance(self) -> None:
        """Solve the one LP, and run the AC power flow on its solution."""
        group = self._group
        overloads = [list(map(_overloads, period.security)) for period in group.periods]
        rows = [_rows(*each) for each in zip(group.periods, overloads, strict=True)]
        try:
            _, allocation = self.model.solve(rows, Region(group.bounds))
        except NoSolutionError as error:
            self.stop("time_limit" if error.status == "time_limit" else "failed")
            return
        dispatches, errors = [], np.zeros(2)
        for period, part, own in zip(group.periods, group.parts, overloads, strict=True):
            quantities = allocation.quantities[part]
            if dispatch := period.run_power_flow(quantities, period.start):
                errors[0] = max(errors[0], _prediction_error(period, dispatch, own))
            # With no AC solution the needs are reported unmet, and validation names the period.
            dispatches.append(dispatch or replace(period.base, quantities=quantities))
        solution = RoundSolution(rows, allocation, [own.helping() for own in rows], errors)
        status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
        self.outcome = SearchOutcome(dispatches, solution, status, rounds=1)

    def stop(self, status: SolverStatus) -> None:
        """End with nothing bought."""
        self.outcome = SearchOutcome(self._group.start, status=status)


def _rows(period: Period, overloads: list[tuple[Ints, Constraints]]) -> Constraints:
    base, blocks = period.base, [period.point_rows]
    if period.flows:
        ptdfs = partial(dc_ptdfs, base.points[0].network)
        blocks += period.flows.rows(ptdfs, base.points[0], base.quantities, base.steps)
    rows = Constraints.stack([*blocks, *(block for _, block in overloads)])
    # An earlier level keeps the relief that it has, also where that fell short.
    hard = rows.need == HARD
    rows.rhs[hard] = np.maximum(rows.rhs, rows.effect @ period.start.quantities)[hard]
    return rows


def _prediction_error(
    period: Period, dispatch: Dispatch, overloads: list[tuple[Ints, Constraints]]
) -> float:
    errors: list[Floats] = [np.zeros(1)]
    scenarios = zip(period.security, dispatch.points, overloads, strict=True)
    for security, point, (indices, rows) in scenarios:
        past = rows.effect @ dispatch.quantities - rows.rhs
        miss = past / security.mw_per_tolerance(indices) - security.monitored.excess(point)[indices]
        errors.append(np.abs(miss * security.monitored.tolerance[indices]))
    return float(np.concatenate(errors).max())


def _overloads(security: SecurityConstraints) -> tuple[Ints, Constraints]:
    """Return each overloaded branch's worst end, and its row.

    sign(P) · PTDF · p - shortfall ≤ -overload · rated MVA
    """
    monitored = security.monitored
    excess = monitored.excess(security.base)
    chosen = security.worst_of(security.is_need | security.is_held)
    chosen = chosen[monitored.thermal[chosen]]
    terminals = monitored.terminal(chosen)
    effect = security.by_offer(dc_overload_ptdfs(security.base, terminals))
    effect[np.abs(effect) < 1e-9] = 0
    rhs = -excess[chosen] * monitored.thermal_mw_per_tolerance(chosen)
    return chosen, security.rows(chosen, effect, np.empty((len(rhs), 0)), rhs)
