"""The monitored limits of a network: every one-sided limit, on one scale."""

import numpy as np

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD, Network
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

RIGID_BUS_PU_PER_MW = 0.01
"""Stands in for dV/dP at a bus that holds its voltage, to express its shortfall in MW."""


def worst_phases(limits: Limits, by_phase: Floats) -> Ints:
    """Return the phase on which each element is furthest past a limit, or nearest to one."""
    worst: Ints = np.nan_to_num(limits.excess(by_phase), nan=-np.inf).argmax(axis=0)
    return worst


class MonitoredLimits:
    """One limit for each terminal's loading, and two for each live bus's voltage on each phase.

    A limit's *excess* is how far it is exceeded, in tolerances: above 1 is a violation.
    """

    def __init__(self, network: Network, limits: Limits) -> None:
        self._network, self.limits = network, limits
        terminals = network.terminals
        self._rated = np.flatnonzero(np.isfinite(terminals.rated_mva))
        live = np.flatnonzero((network.bus_node != DEAD) & limits.real_buses)
        buses = np.tile(limits.branches + live, network.phases)
        self._bus_nodes = network.each_phase(network.bus_node[live]).ravel()
        counts = [len(self._rated), len(buses), len(buses)]

        self.element = np.concatenate([terminals.element[self._rated], buses, buses])
        self.node = np.concatenate([terminals.node[self._rated], self._bus_nodes, self._bus_nodes])
        self.conductor: Ints = self.node % network.phases
        """The phase that each limit watches: 0, 1 or 2 for a, b or c. All are 0 if balanced."""
        sections = np.tile(network.bus_section[live], network.phases)
        self._section = np.concatenate([np.zeros_like(self._rated), sections, sections])
        self._cell = self.conductor * len(limits.names) + self.element
        self._family = np.repeat(np.arange(3), counts)
        self.thermal: Bools = self._family == 0
        self.side: Floats = np.where(self._family == 2, -1.0, 1.0)
        self.tolerance: Floats = limits.tolerance[self.element]
        self._limit: Floats = np.where(
            self.side > 0, limits.upper[self.element], limits.lower[self.element]
        )
        self._scale: Floats = self.side / self.tolerance

    def terminal(self, indices: Ints) -> Ints:
        """Return the terminal of each of these thermal limits."""
        return self._rated[indices]

    def excess(self, point: OperatingPoint) -> Floats:
        """Return every limit's excess at an operating point."""
        return self.excess_of(point.current, point.magnitude)

    def excess_of(self, current: Complexes, magnitude: Floats) -> Floats:
        """Return every limit's excess, given terminal currents and node voltages."""
        loading = self._network.terminals.loading(current, magnitude)
        voltage = magnitude[self._bus_nodes]
        values: Floats = np.concatenate([loading[self._rated], voltage, voltage])
        return (values - self._limit) * self._scale

    def element_values(self, point: OperatingPoint) -> Floats:
        """Return every element's worst loading or voltage, and NaN where it is not monitored."""
        return self.worst_values(self.phase_values(point))

    def phase_values(self, point: OperatingPoint) -> Floats:
        """Return the element values of each phase, a row each. A balanced network has one."""
        limits, bus = self.limits, ~self.thermal
        worst = self._by_phase(self.excess(point))
        loading = limits.upper + worst * limits.tolerance
        values: Floats = np.where(np.isfinite(worst), loading, np.nan)
        values.ravel()[self._cell[bus]] = point.magnitude[self.node[bus]]
        return values

    def worst_values(self, by_phase: Floats) -> Floats:
        """Return each element's value on its worst phase."""
        if len(by_phase) == 1:
            only: Floats = by_phase[0]
            return only
        return by_phase[worst_phases(self.limits, by_phase), np.arange(by_phase.shape[1])]

    def phases(self, indices: Ints, current: Complexes) -> Floats:
        """Return the phase of the current at each of these limits, and 0 for a voltage."""
        phases, thermal = np.zeros(len(indices)), self.thermal[indices]
        phases[thermal] = np.angle(current[self.terminal(indices[thermal])])
        return phases

    def off_phase(self, indices: Ints, excess: Floats, angle: Floats) -> Floats:
        """Return these limits' excess if only the current's component at this angle counts."""
        limit: Floats = self._limit[indices] * self._scale[indices]
        lost: Floats = (excess + limit) * (1 - np.cos(angle))
        return excess - lost

    def by_element(self, excess: Floats) -> Floats:
        """Return each element's largest excess, and minus infinity where it is not monitored."""
        worst = np.full(len(self.limits.names), -np.inf)
        np.maximum.at(worst, self.element, excess)
        return worst

    def worst_on_phase(self, excess: Floats) -> Floats:
        """Return for each limit the largest excess that its element has on the same phase."""
        worst: Floats = self._by_phase(excess).ravel()[self._cell]
        return worst

    def gradients(
        self, sensitivities: AcSensitivities, indices: Ints, phases: Floats | None = None
    ) -> Floats:
        """Return these limits' sensitivities, in tolerances per MW or Mvar at each section."""
        rows = np.empty((len(indices), 2 * self._network.sections))
        thermal = self.thermal[indices]
        if thermal.any():
            rows[thermal] = sensitivities.loading(
                self.terminal(indices[thermal]), None if phases is None else phases[thermal]
            )
        if not thermal.all():
            rows[~thermal] = sensitivities.voltage(self.node[indices[~thermal]])
        rows *= self._scale[indices, None]
        return rows

    def mw_per_tolerance(self, indices: Ints, gradients: Floats) -> Floats:
        """Return what one tolerance of excess is in MW, given these limits' sensitivities.

        For a branch that is the overload times the rated MVA. For a bus it is the voltage excess
        divided by the bus's dV/dP to itself. Both are MW that are spread equally over the phases.
        """
        tolerance, thermal = self.tolerance[indices], self.thermal[indices]
        sections = self._network.each_phase(self._section[indices])
        own = np.abs(gradients[np.arange(len(indices)), 2 * sections].mean(axis=0)) * tolerance
        size: Floats = tolerance / np.where(own > 1e-10, own, RIGID_BUS_PU_PER_MW)
        size[thermal] = self.thermal_mw_per_tolerance(indices[thermal])
        return size

    def thermal_mw_per_tolerance(self, indices: Ints) -> Floats:
        """Return what one tolerance of overload is in MW at each of these thermal limits."""
        rated_mva = self._network.terminals.rated_mva[self.terminal(indices)]
        return self.tolerance[indices] / 100 * rated_mva

    def peaks(self, indices: Ints, excess: Floats) -> Bools:
        """Return which of these limits have no worse one of their kind at a neighbouring node.

        Along a feeder hundreds of limits break together, and curing the worst cures the rest.
        """
        network, node = self._network, self.node[indices]
        ybus, family = network.ybus, self._family[indices] + 3 * self.conductor[indices]
        at_node = np.full((network.size, 3 * network.phases), -np.inf)
        np.maximum.at(at_node, (node, family), excess)
        neighbours = np.vstack([at_node[ybus.indices], np.full(at_node.shape[1], -np.inf)])
        nearby = np.maximum.reduceat(neighbours, ybus.indptr[:-1])
        is_peak: Bools = excess >= nearby[node, family]
        return is_peak

    def _by_phase(self, excess: Floats) -> Floats:
        worst = np.full((self._network.phases, len(self.limits.names)), -np.inf)
        np.maximum.at(worst.ravel(), self._cell, excess)
        return worst
