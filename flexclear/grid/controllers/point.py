"""An operating point at which the controllers have settled, and how they answer a change."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.positions import StepEquivalents
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Positions, Snapshot
from flexclear.model.arrays import Complexes, Floats, Ints


class Gauge(NamedTuple):
    """What a controller watches, to first order: by_voltage |V| + Σ Re(by_power S)."""

    node: int
    by_voltage: float = 1.0
    terminals: Sequence[int] = ()
    by_power: Sequence[complex] = ()
    """For the power that enters each terminal, in MVA."""


class Loop(NamedTuple):
    """A continuous controller that keeps its gauge where it is."""

    gauge: Gauge
    effect: Callable[[], StepEquivalents]
    """What one more unit of its output does."""


class Room(NamedTuple):
    """How far a stepping controller's gauge may move before it ends at another position."""

    gauge: Gauge
    position: float
    rise: float
    fall: float
    after_rise: float
    after_fall: float
    """The positions that it then takes."""


@dataclass(frozen=True, eq=False)
class SettledPoint(OperatingPoint):
    """Its demand has the slopes of the inverters' curves."""

    snapshot: Snapshot
    positions: Positions
    """Of the elements that are held, and of those that controllers move."""
    outputs: Complexes
    """P + jQ of each controlled unit, as its table has them."""
    hunting: Sequence[str] = ()
    """The elements whose controllers do not come to rest."""
    loops: Sequence[Loop] = ()
    rooms: Mapping[str, Room] = field(default_factory=dict)
    can_jump: bool = False
    """Some continuous controller stops anywhere within its tolerance."""
    is_forced: bool = False
    """Some controllers have been made to end where they would not by themselves."""


def power_mva(point: OperatingPoint, terminals: Sequence[int]) -> Complexes:
    """Return the power that enters a branch at each of these terminals, over all phases."""
    own = point.network.each_phase(np.array(terminals, dtype=np.int64))
    voltage = point.voltage[point.network.terminals.node[own]]
    power: Complexes = (voltage * np.conj(point.current[own])).sum(axis=0) * point.network.base_mva
    return power


class ControlledSensitivities(AcSensitivities):
    """First-order changes, after the continuous controllers have answered.

    With R the gauges by injection, and A the gauges by the controllers' outputs, an injection p
    moves the outputs by -A⁻¹ R p.
    """

    def __init__(self, point: OperatingPoint, loops: Sequence[Loop] = ()) -> None:
        super().__init__(point)
        self._effect: StepEquivalents | None = None
        if loops:
            effects, gauges = [loop.effect() for loop in loops], [loop.gauge for loop in loops]
            effect = StepEquivalents(
                np.vstack([each.injection for each in effects]),
                np.vstack([each.current for each in effects]),
            )
            by_injection = self.gauges(gauges)
            by_output = by_injection @ effect.injection.T
            for row, gauge in enumerate(gauges):
                terminals, weight = self._weights(gauge)
                by_output[row] += (effect.current[:, terminals] @ weight).real
            self._answer = -solve_gauges(by_output, by_injection)
            self._effect = effect

    def gauges(self, gauges: Sequence[Gauge]) -> Floats:
        """Return the sensitivities of what some controllers watch."""
        nodes = self._network.each_phase(np.array([each.node for each in gauges], dtype=np.int64))
        rows: Floats = np.mean([self.voltage(phase) for phase in nodes], axis=0)
        for row, gauge in zip(rows, gauges, strict=True):
            row *= gauge.by_voltage
            if gauge.terminals:
                row += self._weighted_power(*self._weights(gauge))
        return rows

    def voltage(self, nodes: Ints) -> Floats:
        """Return dV/dP and dV/dQ of these nodes, in per unit."""
        rows = super().voltage(nodes)
        return rows + rows @ self._effect.injection.T @ self._answer if self._effect else rows

    def predict(self, injection: Floats) -> tuple[Complexes, Floats]:
        """Return terminal currents and voltage magnitudes after a further injection."""
        if not self._effect:
            return super().predict(injection)
        outputs = self._answer @ injection
        current, magnitude = super().predict(injection + outputs @ self._effect.injection)
        return current + outputs @ self._effect.current, magnitude

    def _with_demand_behind(self, gradients: Floats, terminals: Ints, weight: Complexes) -> Floats:
        rows = super()._with_demand_behind(gradients, terminals, weight)
        if not self._effect:
            return rows
        direct = (self._effect.current[:, terminals] * weight).real.T
        answered: Floats = rows + (rows @ self._effect.injection.T + direct) @ self._answer
        return answered

    def _weights(self, gauge: Gauge) -> tuple[Ints, Complexes]:
        """Return a gauge's terminals, and the weights that make it Σ Re(weight I)."""
        terminals = self._network.each_phase(np.array(gauge.terminals, dtype=np.int64))
        voltage = self._voltage[self._network.terminals.node[terminals]]
        weight = np.conj(np.array(gauge.by_power) * voltage) * self._network.base_mva
        return terminals.ravel(), weight.ravel()

    def _weighted_power(self, terminals: Ints, weight: Complexes) -> Floats:
        """Return the sensitivities of Σ Re(weight I), where each weight turns with its voltage."""
        node, rows = self._network.terminals.node[terminals], np.arange(len(terminals))
        gradients = self._current_gradients(terminals, weight)
        value = weight * self._current[terminals]
        gradients[rows, 2 * node] += value.imag
        gradients[rows, 2 * node + 1] += value.real / self._magnitude[node]
        total: Floats = self._with_demand_behind(gradients, terminals, weight).sum(axis=0)
        return total


def solve_gauges(by_output: Floats, changes: Floats) -> Floats:
    """Return the least outputs that change the gauges so. Two controllers may share a gauge."""
    by_output = np.where(np.abs(by_output) < 1e-9, 0.0, by_output)
    outputs: Floats = np.linalg.pinv(by_output, rcond=1e-7) @ changes
    return outputs
