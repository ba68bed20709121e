"""The classical method: one LP on DC PTDFs, whose AC check only reports."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from flexclear.arrays import Ints
from flexclear.clearing.auction import Auction, NoAllocationError
from flexclear.clearing.guard import Guard
from flexclear.clearing.needs import Rows
from flexclear.clearing.outcome import Outcome, Verdict
from flexclear.clearing.period import Period, Trial
from flexclear.grid.sensitivity import active_flow_mw, dc_ptdfs
from flexclear.result import SolverStatus


@dataclass(eq=False)
class ClassicalPass:
    """Buys each requested overload away as active power. It cannot see voltage or harm."""

    period: Period
    auction: Auction
    outcome: Outcome | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        if not self.period.has_needs() or not len(self.period.offers):
            self.outcome = Outcome(self.period.base)

    def advance(self) -> None:
        """Play the one round."""
        period, base = self.period, self.period.base
        overloads = [_overloads(guard) for guard in period.guards]
        blocks = [period.point_rows]
        if period.flows:
            ptdfs = partial(dc_ptdfs, base.points[0].network)
            blocks += period.flows.rows(ptdfs, base.points[0], base.quantities)
        rows = Rows.stack([*blocks, *(block for _, block in overloads)])
        try:
            allocation = self.auction.run(rows, base.quantities, period.offers.quantity, None)
        except NoAllocationError as error:
            self.stop("time_limit" if error.status == "time_limit" else "failed")
            return
        trial = period.attempt(allocation.quantities, base)
        errors = np.zeros(2)
        for guard, point, (gauges, block) in zip(
            period.guards, trial.points if trial else (), overloads, strict=False
        ):
            past = block.effect @ allocation.quantities - block.room
            miss = past / guard.mw_per_tolerance(gauges) - guard.gauges.excess(point)[gauges]
            errors[0] = np.abs(miss * guard.gauges.tolerance[gauges]).max(initial=errors[0])
        # With no AC solution the needs are reported unmet, and validation names the period.
        trial = trial or Trial(allocation.quantities, base.points)
        status: SolverStatus = "time_limit" if allocation.timed_out else "optimal"
        self.outcome = Outcome(trial, Verdict.of(rows, allocation, errors), status, rounds=1)

    def stop(self, status: SolverStatus) -> None:
        """End with nothing bought."""
        self.outcome = Outcome(self.period.base, status=status)


def _overloads(guard: Guard) -> tuple[Ints, Rows]:
    """Return each overloaded branch's worst end, and its row.

    sign(P) · PTDF · p - shortfall ≤ -overload · rated MVA
    """
    gauges = guard.gauges
    excess = gauges.excess(guard.base)
    chosen = guard.worst_of_needs()
    chosen = chosen[gauges.thermal[chosen]]
    terminals = gauges.terminal(chosen)
    flow_sign = np.sign(active_flow_mw(guard.base, terminals))
    effect = guard.by_offer(dc_ptdfs(guard.base.network, terminals)) * flow_sign[:, None]
    effect[np.abs(effect) < 1e-9] = 0
    room = -excess[chosen] * gauges.thermal_mw_per_tolerance(chosen)
    return chosen, guard.rows(chosen, effect, room)
