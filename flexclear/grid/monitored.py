"""The monitored limits of a network: every one-sided limit, on one scale."""

import numpy as np

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD, Network
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

RIGID_BUS_PU_PER_MW = 0.01
"""Stands in for dV/dP at a bus that holds its voltage, to express its shortfall in MW."""


class MonitoredLimits:
    """One limit for each terminal's loading, and two for each live bus's voltage.

    A limit's *excess* is how far it is exceeded, in tolerances: above 1 is a violation.
    """

    def __init__(self, network: Network, limits: Limits) -> None:
        self._network, self.limits = network, limits
        terminals = network.terminals
        self._rated = np.flatnonzero(np.isfinite(terminals.rated_mva))
        live = np.flatnonzero((network.bus_node != DEAD) & limits.real_buses)
        buses, self._bus_nodes = limits.branches + live, network.bus_node[live]
        counts = [len(self._rated), len(live), len(live)]

        self.element = np.concatenate([terminals.element[self._rated], buses, buses])
        self.node = np.concatenate([terminals.node[self._rated], self._bus_nodes, self._bus_nodes])
        sections = network.bus_section[live]
        self._section = np.concatenate([np.zeros_like(self._rated), sections, sections])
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
        """Return every element's loading or voltage, and NaN where it is not monitored."""
        limits, worst = self.limits, self.by_element(self.excess(point))
        loading = limits.upper + worst * limits.tolerance
        values: Floats = np.where(np.isfinite(worst), loading, np.nan)
        values[self.element[~self.thermal]] = point.magnitude[self.node[~self.thermal]]
        return values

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
        divided by the bus's dV/dP to itself.
        """
        tolerance, thermal = self.tolerance[indices], self.thermal[indices]
        own = np.abs(gradients[np.arange(len(indices)), 2 * self._section[indices]]) * tolerance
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
        ybus, family, node = self._network.ybus, self._family[indices], self.node[indices]
        at_node = np.full((self._network.size, 3), -np.inf)
        np.maximum.at(at_node, (node, family), excess)
        neighbours = np.vstack([at_node[ybus.indices], np.full(3, -np.inf)])
        nearby = np.maximum.reduceat(neighbours, ybus.indptr[:-1])
        is_peak: Bools = excess >= nearby[node, family]
        return is_peak
