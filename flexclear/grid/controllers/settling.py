"""Let the controllers settle, in the rounds and the order of pandapower's `run_control`.

In each round every controller looks at the last power flow and acts. Where a tap ends depends on
that path, so inverters creep towards their curves as they do there. Once the rest of their way can
move no tap, they go it by Newton's method, as stations always do.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from flexclear.grid.controllers.outputs import Outputs
from flexclear.grid.controllers.plant import Plant
from flexclear.grid.controllers.point import Loop, SettledPoint
from flexclear.grid.controllers.regulators import Regulating, Sliding, Stepping
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.snapshot import Positions, Snapshot
from flexclear.model.arrays import Complexes, Floats

_MAX_ROUNDS, _MAX_CREEPING_ROUNDS = 80, 20

Flow = Callable[[Positions, Complexes, OperatingPoint | None], OperatingPoint | None]
"""The power flow with these positions and outputs, given a point to start from."""


class Settling:
    """One snapshot on its way to rest."""

    def __init__(
        self, plant: Plant, snapshot: Snapshot, forecast: Complexes, targets: Positions
    ) -> None:
        """`forecast` has the units' outputs. The elements in `targets` are made to end there."""
        self._plant, self._snapshot = plant, snapshot
        self._outputs = Outputs(plant.units, forecast)
        self._regulating: list[Regulating] = [
            Sliding(each)
            if each.controller.kind == "continuous_tap"
            else Stepping(each, targets.get(each.element))
            for each in plant.regulators
            if each.element not in snapshot.positions
        ]
        self._restless: list[str] = []
        """The elements that have acted in the last round."""

    def run(self, flow: Flow, near: OperatingPoint | None) -> SettledPoint | None:
        """Return the state at rest, or None if a power flow on the way has no solution."""
        point, hunting = flow(self._positions(), self._outputs.given, near), list[str]()
        for level in self._plant.levels:
            point = point and self._settle_level(level, flow, point)
            hunting += self._restless
        if point is None:
            return None
        stepping = {e.regulator.element: e for e in self._regulating if isinstance(e, Stepping)}
        hunting += [element for element, each in stepping.items() if each.hunts]
        equivalents = self._plant.between.step_equivalents
        loops = [
            Loop(each.gauge, partial(equivalents, point, each.regulator.element, each.position))
            for each in self._regulating
            if isinstance(each, Sliding) and each.holds
        ]
        return SettledPoint(
            point.network,
            point.voltage,
            self._plant.units.with_slopes(point.demand, self._outputs.slopes, point.magnitude),
            self._snapshot,
            self._positions(),
            self._outputs.given,
            hunting,
            [*loops, *self._outputs.loops.values()],
            {element: each.room() for element, each in stepping.items()},
            can_jump=len(stepping) < len(self._regulating) or bool(self._plant.stations),
        )

    def _positions(self) -> Positions:
        moved = {each.regulator.element: each.position for each in self._regulating}
        return {**self._snapshot.positions, **moved}

    def _settle_level(
        self, level: float, flow: Flow, start: OperatingPoint
    ) -> OperatingPoint | None:
        regulating = [e for e in self._regulating if level in e.regulator.controller.levels]
        stations = [each for each in self._plant.stations if level in each.controller.levels]
        inverters = self._plant.units.inverters_at(level)
        nodes = [each.regulator.node for each in regulating]
        reach = 2 * self._plant.units.damping.max(initial=1)
        point, drift = start, np.full(len(nodes), np.inf)
        for number in range(_MAX_ROUNDS):
            magnitude = point.mean_magnitude
            self._restless = _regulate(regulating, point, magnitude)
            moved = bool(self._restless)
            may_move = moved or any(
                e.margin < reach * d for e, d in zip(regulating, drift, strict=True)
            )
            creeps = may_move and not stations and number < _MAX_CREEPING_ROUNDS
            self._restless += self._outputs.move(point, inverters, stations, creeps=creeps)
            if not self._restless:
                self._restless = _step_to_targets(regulating)
            if not self._restless:
                break
            if (solved := flow(self._positions(), self._outputs.given, point)) is None:
                return None
            point = solved
            drift = np.abs(point.mean_magnitude - magnitude)[nodes] + (np.inf if moved else 0)
        self._outputs.note_slopes(point, inverters)
        return point


def _regulate(
    regulating: Sequence[Regulating], point: OperatingPoint, magnitude: Floats
) -> list[str]:
    """Let each regulator act, and return the elements of those that were not at rest."""
    restless = [each for each in regulating if each.follow_load(point)]
    restless += [each for each in regulating if isinstance(each, Stepping) and each.step(magnitude)]
    sliding = [each for each in regulating if isinstance(each, Sliding)]
    off = {id(each.regulator.controller) for each in sliding if each.is_off(magnitude)}
    for each in sliding:
        if id(each.regulator.controller) in off:  # A controller moves all of its taps or none.
            each.slide(magnitude)
            restless.append(each)
    return [each.regulator.element for each in restless]


def _step_to_targets(regulating: Sequence[Regulating]) -> list[str]:
    return [
        e.regulator.element for e in regulating if isinstance(e, Stepping) and e.step_to_target()
    ]
