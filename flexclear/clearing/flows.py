"""Requests to lower a branch's active flow by a stated amount."""

from collections.abc import Callable

import numpy as np

from flexclear.arrays import Floats, Ints
from flexclear.clearing.guard import Guard
from flexclear.clearing.needs import Needs, Rows
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.sensitivity import AcSensitivities, active_flow_mw


class FlowNeeds:
    """|P| ≤ |forecast P| - quantity + shortfall, at the branch's `from` or high-voltage end."""

    def __init__(self, needs: Needs, period: int, limits: Limits, intact: Guard) -> None:
        self._needs, self._period, self._intact = needs, period, intact
        allowance = needs.allowance(needs.flows, period)
        self.numbers = needs.flows[np.isfinite(allowance)]
        elements = [limits.position[needs.element(number) or ""] for number in self.numbers]
        self._terminals = intact.base.network.terminals.first_of(elements)
        self._live = self._terminals >= 0
        self._ceiling = np.abs(self._flows(intact.base)) + allowance[np.isfinite(allowance)]
        self.is_need = needs.quantity[self.numbers, period] > 0

    def rows(
        self, ptdfs: Callable[[Ints], Floats], point: OperatingPoint, quantities: Floats
    ) -> list[Rows]:
        """Return two rows a request, one for each direction of flow, linearised at a point."""
        if not len(self.numbers):
            return []
        effect = self._effect(ptdfs)
        at_zero = self._flows(point) - effect @ quantities
        return [
            self._needs.quantity_rows(
                self.numbers, self._period, side * effect, self._ceiling - side * at_zero
            )
            for side in (1, -1)
        ]

    def relief_per_unit(self) -> Floats:
        """Return the MW by which one unit of each offer lowers each flow, in the base case."""
        base = self._intact.base
        return -np.sign(self._flows(base))[:, None] * self._effect(
            AcSensitivities(base).active_flow
        )

    def excess(self, point: OperatingPoint) -> Floats:
        """Return the MW by which each flow is above what its request allows."""
        return np.abs(self._flows(point)) - self._ceiling

    def shortfalls(self, point: OperatingPoint) -> dict[int, float]:
        """Return the MW missing for each need, negative where there is more than enough."""
        missing = self.excess(point)[self.is_need]
        return dict(zip(self.numbers[self.is_need].tolist(), missing.tolist(), strict=True))

    def _effect(self, ptdfs: Callable[[Ints], Floats]) -> Floats:
        live = self._intact.by_offer(ptdfs(self._terminals[self._live]))
        effect = np.zeros((len(self.numbers), live.shape[1]))
        effect[self._live] = np.where(np.abs(live) < 1e-9, 0.0, live)
        return effect

    def _flows(self, point: OperatingPoint) -> Floats:
        flows = np.zeros(len(self.numbers))
        if self._live.any():
            flows[self._live] = active_flow_mw(point, self._terminals[self._live])
        return flows
