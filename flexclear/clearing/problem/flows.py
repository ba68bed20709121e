"""Requests to lower a branch's active flow: by a stated amount, or to a subscribed level."""

from collections.abc import Callable, Iterator

import numpy as np

from flexclear.clearing.problem.needs import Constraints, Needs
from flexclear.clearing.problem.security import SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.positions import StepEquivalents
from flexclear.grid.sensitivity import active_flow_mw
from flexclear.model.arrays import Bools, Floats, Ints


class FlowNeeds:
    """Bounds on the active flow P at a branch's `from` or high-voltage end.

    For a quantity:      |P| ≤ |forecast P| - quantity + shortfall
    For a subscription:   P  ≤ subscribed MW + shortfall
    """

    def __init__(
        self, needs: Needs, period: int, intact: SecurityConstraints, start: OperatingPoint
    ) -> None:
        """`start` is the operating point after the earlier stages."""
        self._needs, self._period, self._intact = needs, period, intact
        self.numbers = numbers = needs.flows
        position = intact.monitored.limits.position
        elements = [position[needs.element(number) or ""] for number in numbers.tolist()]
        self._terminals = intact.base.network.terminals.first_of(elements)
        subscribed = needs.subscribed[numbers, period]
        self._one_way = ~np.isnan(subscribed)
        allowed = np.abs(self._flows(intact.base)) + needs.allowed_change(numbers, period)
        self._ceiling = np.where(self._one_way, subscribed, allowed)
        self._keep(np.isfinite(self._ceiling))
        self._ceiling += needs.stage_margin(
            self.numbers, period, self.excess(intact.base), self.excess(start)
        )
        self._keep(np.isfinite(self._ceiling))
        self.is_need = needs.asks(self.numbers, period)

    def rows(
        self,
        ptdfs: Callable[[Ints], Floats],
        point: OperatingPoint,
        quantities: Floats,
        steps: Floats,
        equivalents: StepEquivalents | None = None,
    ) -> list[Constraints]:
        """Return two rows a request, one for each direction of flow, linearised at a point.

        With no `equivalents` of their steps, the controls stay as they are.
        """
        if not len(self.numbers):
            return []
        effect = self._effect(ptdfs)
        by_step = np.zeros((len(effect), len(steps)))
        if equivalents:
            terminals = self._terminals[self._live]
            network, own = point.network, point.network.each_phase(terminals)
            voltage = point.voltage[network.terminals.node[own]]
            direct = (voltage * np.conj(equivalents.current[:, own])).real.sum(axis=1).T
            by_step[self._live] = ptdfs(terminals) @ equivalents.injection.T
            by_step[self._live] += direct * network.base_mva
        at_zero = self._flows(point) - effect @ quantities - by_step @ steps
        backward = np.where(self._one_way, np.inf, self._ceiling + at_zero)
        return [
            self._needs.quantity_rows(
                self.numbers, self._period, side * effect, side * by_step, rhs
            )
            for side, rhs in ((1, self._ceiling - at_zero), (-1, backward))
        ]

    def relief_per_unit(self) -> Floats:
        """Return the MW by which one unit of each offer lowers each flow, in the base case."""
        base = self._intact.base
        side = np.where(self._one_way, 1.0, np.sign(self._flows(base)))
        return -side[:, None] * self._effect(self._intact.topology.sensitivities(base).active_flow)

    def relief_by_section(self, point: OperatingPoint) -> Iterator[tuple[int, Floats]]:
        """Yield each request, with the MW by which each section's power lowers its flow there."""
        side, live = np.where(self._one_way, 1.0, np.sign(self._flows(point))), self._live
        ptdfs = self._intact.topology.sensitivities(point).active_flow(self._terminals[live])
        return zip(self.numbers[live].tolist(), -side[live, None] * ptdfs, strict=True)

    def excess(self, point: OperatingPoint) -> Floats:
        """Return the MW by which each flow is above what its request allows."""
        flows = self._flows(point)
        return np.where(self._one_way, flows, np.abs(flows)) - self._ceiling

    def shortfalls(self, point: OperatingPoint) -> dict[int, float]:
        """Return the MW missing for each need, negative where there is more than enough."""
        missing = self.excess(point)[self.is_need]
        return dict(zip(self.numbers[self.is_need].tolist(), missing.tolist(), strict=True))

    @property
    def _live(self) -> Bools:
        return self._terminals >= 0

    def _keep(self, kept: Bools) -> None:
        self.numbers, self._terminals = self.numbers[kept], self._terminals[kept]
        self._ceiling, self._one_way = self._ceiling[kept], self._one_way[kept]

    def _effect(self, ptdfs: Callable[[Ints], Floats]) -> Floats:
        live = self._intact.by_offer(ptdfs(self._terminals[self._live]))
        effect = np.zeros((len(self.numbers), live.shape[1]))
        effect[self._live] = np.where(np.abs(live) < 1e-9, 0.0, live)
        return effect

    def _flows(self, point: OperatingPoint) -> Floats:
        flows = np.zeros(len(self.numbers))
        if len(flows) and self._live.any():
            flows[self._live] = active_flow_mw(point, self._terminals[self._live])
        return flows
