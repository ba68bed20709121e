"""The classical method: one LP on DC PTDFs, whose AC check only reports."""

from functools import partial

import numpy as np

from flexclear.clearing.problem.needs import HARD, Rows
from flexclear.clearing.problem.period import Period, Trial
from flexclear.clearing.problem.security import Guard
from flexclear.clearing.program.market_model import Auction
from flexclear.clearing.program.milp import NoAllocationError
from flexclear.clearing.search.outcome import Outcome, Verdict
from flexclear.grid.sensitivity import active_flow_mw, dc_ptdfs
from flexclear.model.arrays import Floats, Ints
from flexclear.model.result import SolverStatus


class ClassicalPass:
    """Buys each requested overload away as active power. It cannot see voltage or harm."""

    def __init__(self, auction: Auction) -> None:
        self.auction, self._span = auction, auction.span
        self.outcome = None if self._span.has_work() else Outcome(self._span.start)

    def advance(self) -> None:
        """Play the one round."""
        span = self._span
        overloads = [[_overloads(guard) for guard in period.guards] for period in span.periods]
        rows = [_rows(*each) for each in zip(span.periods, overloads, strict=True)]
        try:
            _, allocation = self.auction.run(rows, span.bounds)
        except NoAllocationError as error:
            self.stop("time_limit" if error.status == "time_limit" else "failed")
            return
        trials, errors = [], np.zeros(2)
        for period, part, own in zip(span.periods, span.parts, overloads, strict=True):
            quantities = allocation.quantities[part]
            if trial := period.attempt(quantities, period.start):
                errors[0] = max(errors[0], _prediction_error(period, trial, own))
            # With no AC solution the needs are reported unmet, and validation names the period.
            trials.append(trial or Trial(quantities, period.base.points))
        verdict = Verdict(rows, allocation, [own.helping() for own in rows], errors)
        status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
        self.outcome = Outcome(trials, verdict, status, rounds=1)

    def stop(self, status: SolverStatus) -> None:
        """End with nothing bought."""
        self.outcome = Outcome(self._span.start, status=status)


def _rows(period: Period, overloads: list[tuple[Ints, Rows]]) -> Rows:
    base, blocks = period.base, [period.point_rows]
    if period.flows:
        ptdfs = partial(dc_ptdfs, base.points[0].network)
        blocks += period.flows.rows(ptdfs, base.points[0], base.quantities)
    rows = Rows.stack([*blocks, *(block for _, block in overloads)])
    # An earlier level keeps the relief that it has, also where that fell short.
    hard = rows.need == HARD
    rows.room[hard] = np.maximum(rows.room, rows.effect @ period.start.quantities)[hard]
    return rows


def _prediction_error(period: Period, trial: Trial, overloads: list[tuple[Ints, Rows]]) -> float:
    errors: list[Floats] = [np.zeros(1)]
    for guard, point, (gauges, rows) in zip(period.guards, trial.points, overloads, strict=True):
        past = rows.effect @ trial.quantities - rows.room
        miss = past / guard.mw_per_tolerance(gauges) - guard.gauges.excess(point)[gauges]
        errors.append(np.abs(miss * guard.gauges.tolerance[gauges]))
    return float(np.concatenate(errors).max())


def _overloads(guard: Guard) -> tuple[Ints, Rows]:
    """Return each overloaded branch's worst end, and its row.

    sign(P) · PTDF · p - shortfall ≤ -overload · rated MVA
    """
    gauges = guard.gauges
    excess = gauges.excess(guard.base)
    chosen = guard.worst_of(guard.is_need | guard.is_held)
    chosen = chosen[gauges.thermal[chosen]]
    terminals = gauges.terminal(chosen)
    flow_sign = np.sign(active_flow_mw(guard.base, terminals))
    effect = guard.by_offer(dc_ptdfs(guard.base.network, terminals)) * flow_sign[:, None]
    effect[np.abs(effect) < 1e-9] = 0
    room = -excess[chosen] * gauges.thermal_mw_per_tolerance(chosen)
    return chosen, guard.rows(chosen, effect, room)
