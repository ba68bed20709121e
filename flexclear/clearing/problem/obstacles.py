"""The limits that keep free taps and shunts from a step that would relieve an unmet need."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import SecurityConstraints
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Network
from flexclear.model.arrays import Floats

_NOISE = 1e-6
_DOUBT = 0.25
"""The share by which a linear estimate may be off. A step or an offer is no small change."""


def obstacles(period: Period, dispatch: Dispatch) -> Iterator[tuple[Network, Floats] | None]:
    """For each step that would help, yield by section the share of the room for it that a MW makes.

    Yield None if no voltage limit forbids it, or if what is on offer might make that room already.
    """
    controls, unmet = period.controls, period.shortfalls(dispatch)
    if not len(controls):
        return
    pairs = zip(period.security, dispatch.points, strict=True)
    scenarios = [_Steps(period, dispatch, security, point) for security, point in pairs]
    lacks_flow = not unmet.keys().isdisjoint(period.needs.flows.tolist())
    for control, way in product(range(len(controls)), (1, -1)):
        stepped = dispatch.steps[control] + way
        is_in_range = (
            controls.least[period.number, control]
            <= stepped
            <= controls.most[period.number, control]
        )
        if is_in_range and (lacks_flow or any(each.helps(control, way) for each in scenarios)):
            yield next(filter(None, (each.obstacle(control, way) for each in scenarios)), None)


class _Steps:
    """What one step of each control would do to one scenario's limits, in tolerances."""

    def __init__(
        self, period: Period, at: Dispatch, security: SecurityConstraints, point: OperatingPoint
    ) -> None:
        controls, topology, monitored = period.controls, security.topology, security.monitored
        self._security, self._point, self._excess = security, point, security.excess(point)
        self._sensitivities = topology.sensitivities(point)
        self._unsold = period.offers.quantity - at.quantities
        self._range = controls.most[period.number] - controls.least[period.number]
        positions = controls.positions(period.number, at.steps)
        steps = topology.stepped.step_equivalents(point, positions, controls.elements)
        before, changes = monitored.excess_of(point.current, point.magnitude), []
        for injection, own in zip(steps.injection, steps.current, strict=True):
            current, magnitude = self._sensitivities.predict(injection)
            changes.append(monitored.excess_of(current + own, magnitude) - before)
        self._change = np.nan_to_num(changes)

    def helps(self, control: int, way: int) -> bool:
        """Return whether a step relieves a limit that lacks relief."""
        is_short = self._security.is_need & (self._excess > 0)
        return bool((way * self._change[control, is_short] < -_NOISE).any())

    def obstacle(self, control: int, way: int) -> tuple[Network, Floats] | None:
        """Return what makes room at the voltage limit that a step would break most."""
        security, change = self._security, way * self._change[control]
        past = self._excess + (1 - _DOUBT) * change - security.bound
        is_hard = ~security.is_need & ~security.monitored.thermal & (change > 0) & np.isfinite(past)
        limit = int(np.where(is_hard, past, -np.inf).argmax())
        relief = -security.monitored.gradients(self._sensitivities, np.array([limit]))
        by_others = np.delete(np.abs(self._change[:, limit]) * self._range, control).sum()
        lacking = past[limit] / (1 + _DOUBT) - by_others
        if not is_hard[limit] or lacking <= security.by_offer(relief)[0].clip(0) @ self._unsold:
            return None
        return self._point.network, np.where(np.abs(relief[0]) > _NOISE, relief[0] / lacking, 0.0)
