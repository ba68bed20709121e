"""Chance constraints on a grid where the errors may make a controller step.

A step is a jump that σ does not see. Where it is likely enough, each limit that it pushes must
hold after it too:

    margin = max(z σ, jump + z σ'),  σ' = σ √(1 - r²) if the errors that cause it ease the limit

r is the correlation between the limit and the watched voltage. For any other limit, σ' = σ.
"""

import copy
from collections import defaultdict
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import ndtri

from flexclear.clearing.problem.chance import ChanceConstraints
from flexclear.clearing.problem.security import LinearMargins
from flexclear.grid.controllers.point import ControlledSensitivities, SettledPoint
from flexclear.grid.jacobian import OperatingPoint
from flexclear.model.arrays import Floats

_UNLIKELY = 0.1
"""A step is left out of account if it has less than this share of the risk that is allowed."""


class SteppingChanceConstraints(ChanceConstraints):
    """Their margins also cover the next step of each controller that is near its threshold."""

    def margin(self, point: OperatingPoint) -> Floats:
        """Return each limit's margin for the errors and for the steps that they may cause."""
        if point not in self._for_steps:
            self._for_steps[point] = self._margin_for_steps(point)
        return super().margin(point) + self._for_steps[point]

    def linear_margins(self, point: OperatingPoint) -> LinearMargins:
        """Return the margins around a point. That for steps is constant, as a correction is."""
        twin = copy.copy(self)
        twin.correction = self.correction + self.margin(point) - super().margin(point)
        twin._for_steps = WeakKeyDictionary({point: np.zeros_like(self.correction)})
        return ChanceConstraints.linear_margins(twin, point)

    def reach(self, point: SettledPoint) -> dict[str, float]:
        """Return how far the errors may move the gauge of each stepping controller."""
        _, by_source = self._gauges_by_source(point)
        reaches = self._step_quantile * np.linalg.norm(by_source, axis=1)
        return dict(zip(point.rooms, reaches.tolist(), strict=True))

    @cached_property
    def _for_steps(self) -> WeakKeyDictionary[OperatingPoint, Floats]:
        return WeakKeyDictionary()

    @property
    def _step_quantile(self) -> float:
        return -float(ndtri(_UNLIKELY * (1 - self.errors.terms.confidence)))

    def _gauges_by_source(self, point: SettledPoint) -> tuple[ControlledSensitivities, Floats]:
        sensitivities = ControlledSensitivities(point, point.loops)
        gradients = sensitivities.gauges([room.gauge for room in point.rooms.values()])
        return sensitivities, gradients @ self.forecast_sources.power_at(point)

    def _margin_for_steps(self, point: OperatingPoint) -> Floats:
        total = np.zeros(len(self.monitored.element))
        if not isinstance(point, SettledPoint):
            return total
        sensitivities, by_source = self._gauges_by_source(point)
        spread = np.linalg.norm(by_source, axis=1)
        # Controllers that watch one voltage step together.
        steps: defaultdict[tuple[int, int], list[tuple[int, str, float]]] = defaultdict(list)
        for row, (element, room) in enumerate(point.rooms.items()):
            for side, left, after in (
                (1, room.rise, room.after_rise),
                (-1, room.fall, room.after_fall),
            ):
                if left < self._step_quantile * spread[row] and spread[row]:
                    steps[room.gauge.node, side].append((row, element, after - room.position))
        if not steps:
            return total
        monitored, deviation = self.monitored, self.deviations[point]
        excess, power = monitored.excess(point), self.forecast_sources.power_at(point)
        by_node: defaultdict[int, list[Floats]] = defaultdict(lambda: [np.zeros_like(excess)])
        for (node, side), together in steps.items():
            rows, elements, sizes = zip(*together, strict=True)
            each = [[element] for element in elements]
            one_step = self.topology.stepped.step_equivalents(point, point.positions, each)
            current, magnitude = sensitivities.predict(np.array(sizes) @ one_step.injection)
            jump = monitored.excess_of(current + np.array(sizes) @ one_step.current, magnitude)
            cause = power @ (side * by_source[rows[0]] / spread[rows[0]])
            eased = np.minimum(monitored.excess_of(*sensitivities.predict(cause)) - excess, 0)
            left_over = np.sqrt(np.maximum(deviation**2 - eased**2, 0))
            by_node[node].append(jump - excess - self.errors.quantile * (deviation - left_over))
        return sum((np.max(each, axis=0) for each in by_node.values()), start=total)
