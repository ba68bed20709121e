"""A period in one *regime*: with some stepping controllers ending at given positions.

A controller's step makes the power flow jump, which no linearisation sees. Within a regime it is
smooth, and hard rows, the *fences*, keep each watched voltage where the controller ends so.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flexclear.clearing.problem.needs import HARD, Constraints
from flexclear.clearing.problem.period import Dispatch, Period
from flexclear.clearing.problem.security import AC_MISMATCH, SecurityConstraints
from flexclear.clearing.problem.stepping_chance import SteppingChanceConstraints
from flexclear.grid.controllers.point import ControlledSensitivities, Room, SettledPoint
from flexclear.grid.controllers.topology import ControlledTopology
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.positions import StepEquivalents
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Snapshot
from flexclear.model.arrays import Floats

Pin = tuple[int, str]
"""The place of a scenario among a period's security constraints, and an element in it."""
Regime = frozenset[tuple[Pin, float]]
"""The position of each pinned element."""

_BEYOND_REACH = 1.05
_CLEARANCE_PU = 2e-6
"""How far a fence stands from the voltage at which a controller steps."""


def rooms_of(dispatch: Dispatch) -> dict[Pin, Room]:
    """Return the state of each stepping controller in each scenario."""
    return {
        (place, element): room
        for place, point in enumerate(dispatch.points)
        if isinstance(point, SettledPoint)
        for element, room in point.rooms.items()
    }


class PinnedPeriod(Period):
    """Its pinned controllers are made to end in their positions, and the others are watched."""

    def __init__(self, period: Period, regime: Regime) -> None:
        """Take all else from a period, whose start stays the true one."""
        vars(self).update(vars(period))
        self.regime, self._clearance = regime, _CLEARANCE_PU
        self._targets = [
            {element: position for (own, element), position in regime if own == place}
            for place in range(len(self.security))
        ]
        self.upsets: dict[Pin, tuple[float, float]] = {}
        """The unpinned controllers whose step has done harm, with their positions around it."""
        self.latest: Dispatch | None = None
        self.has_been_harmless = False

    def has_needs(self) -> bool:
        """Return whether anything is asked for. A fence may ask for something too."""
        return bool(self.regime) or super().has_needs()

    def run_power_flow(
        self, quantities: Floats, near: Dispatch, steps: Floats | None = None
    ) -> Dispatch | None:
        """Run the AC power flows in the regime, and note the steps that upset them."""
        dispatch = super().run_power_flow(quantities, near, steps)
        if dispatch is None or dispatch is near:
            return dispatch
        dispatch = self.latest = self.to_linearise(dispatch)
        self.has_been_harmless = self.has_been_harmless or not self.harms(dispatch)
        for place, pair in enumerate(zip(near.points, dispatch.points, strict=True)):
            self.upsets.update(self._upsetting(place, *pair))
        return dispatch

    def to_linearise(self, dispatch: Dispatch) -> Dispatch:
        """Return a dispatch with its pinned controllers forced, where they would end elsewhere."""
        points = list(dispatch.points)
        for place, (security, targets) in enumerate(zip(self.security, self._targets, strict=True)):
            point = points[place]
            if not isinstance(point, SettledPoint) or not targets:
                continue
            if targets.items() <= point.positions.items() and not targets.keys() & point.hunting:
                continue
            snapshot = self.snapshot(security, dispatch.quantities, dispatch.steps)
            if forced := self._forced(security, snapshot, point, targets):
                security.note(forced, dispatch.quantities)
                points[place] = forced
        return replace(dispatch, points=tuple(points))

    def fences(
        self, place: int, at: Dispatch, sensitivities: AcSensitivities, steps: StepEquivalents
    ) -> list[Constraints]:
        """Return the rows that keep one scenario's pinned controllers in their positions."""
        security, point = self.security[place], at.points[place]
        if not self._targets[place]:
            return []
        assert isinstance(point, SettledPoint)
        assert isinstance(sensitivities, ControlledSensitivities)
        monitored = security.monitored
        rooms = [point.rooms[element] for element in sorted(self._targets[place])]
        gradients = sensitivities.gauges([room.gauge for room in rooms])
        # Each row counts as one of the watched bus's, and is in MW as those are.
        at_bus = (~monitored.thermal & (monitored.node == room.gauge.node) for room in rooms)
        limits = np.array([np.argmax(each) for each in at_bus] * 2)
        size = security.mw_per_tolerance(limits) / monitored.tolerance[limits]
        gradients = np.vstack([gradients, -gradients]) * size[:, None]
        left = np.array([*(room.rise for room in rooms), *(room.fall for room in rooms)])
        left = left - self._clearance if point.is_forced else np.maximum(left - self._clearance, 0)
        left -= self._reserves(place)

        mean = self.offers.legs.mean if self.scenarios[security.number].errors else 1.0
        effect = self.offers.weighted(security.by_leg(gradients) * mean)
        by_step, real = gradients @ steps.injection.T, np.isfinite(left)
        effect[np.abs(effect) < 1e-9] = 0
        rhs = left * size + effect @ at.quantities + by_step @ at.steps
        rows = security.rows(limits[real], effect[real], by_step[real], rhs[real])
        return [replace(rows, need=np.full_like(rows.need, HARD))]

    def beyond_fences(self, dispatch: Dispatch) -> Regime:
        """Return the regime on the other side of the fences at which a dispatch stands."""
        rooms, near, beyond = rooms_of(dispatch), 2 * self._clearance, dict(self.regime)
        for pin, position in self.regime:
            if (room := rooms[pin]).position == position and min(room.rise, room.fall) < near:
                beyond[pin] = room.after_rise if room.rise < room.fall else room.after_fall
        return frozenset(beyond.items())

    def _reserves(self, place: int) -> Floats:
        """Return what each fence keeps for forecast errors, so that they cause no step either.

        Only a controller that stays where it starts does so, on a side on which it starts clear.
        """
        security, start = self.security[place], self.start.points[place]
        targets = sorted(self._targets[place].items())
        reserves = np.zeros((2, len(targets)))
        if isinstance(security, SteppingChanceConstraints) and isinstance(start, SettledPoint):
            reach = security.reach(start)
            for column, (element, position) in enumerate(targets):
                room, reserve = start.rooms[element], _BEYOND_REACH * reach[element]
                is_clear = np.array([room.rise, room.fall]) > reserve + self._clearance
                reserves[:, column] = reserve * is_clear * (position == room.position)
        return reserves.ravel()

    def _forced(
        self,
        security: SecurityConstraints,
        snapshot: Snapshot,
        near: SettledPoint,
        targets: dict[str, float],
    ) -> SettledPoint | None:
        assert isinstance(security.topology, ControlledTopology)
        point = security.topology.force(snapshot, near, targets, fast=self.fast)
        if point and all(min(point.rooms[e].rise, point.rooms[e].fall) > 0 for e in targets):
            self._clearance *= 4  # The path to these positions has a fence that its end hides.
        return point

    def _upsetting(
        self, place: int, before: OperatingPoint, after: OperatingPoint
    ) -> Iterator[tuple[Pin, tuple[float, float]]]:
        """Yield the unpinned controllers that hunt, or whose step has pushed a limit too far."""
        if not (isinstance(before, SettledPoint) and isinstance(after, SettledPoint)):
            return
        security, hunting = self.security[place], set(after.hunting) - set(before.hunting)
        moves = {
            element: (before.positions[element], room.position)
            for element, room in after.rooms.items()
            if element not in self._targets[place]
            and (room.position != before.positions[element] or element in hunting)
        }
        if not moves:
            return
        topology, monitored = security.topology, security.monitored
        past, excess = (
            security.excess(after) > security.bound + AC_MISMATCH,
            monitored.excess(after),
        )
        sensitivities = topology.sensitivities(after)
        steps = topology.stepped.step_equivalents(after, after.positions, [[e] for e in moves])
        for row, (element, (was, now)) in enumerate(moves.items()):
            current, magnitude = sensitivities.predict((was - now) * steps.injection[row])
            back = monitored.excess_of(current + (was - now) * steps.current[row], magnitude)
            if element in hunting or (past & (excess > back + 1)).any():
                yield (place, element), (was, now)
