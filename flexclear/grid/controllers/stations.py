"""Station controllers, which share one reactive power among several generators."""

import numpy as np

from flexclear.grid.controllers.places import Places
from flexclear.grid.controllers.point import Gauge, power_mva
from flexclear.grid.controllers.records import StationController
from flexclear.grid.controllers.units import Units
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD
from flexclear.model.arrays import Floats


class Station:
    """A station controller in one switching state."""

    def __init__(self, controller: StationController, units: Units, places: Places) -> None:
        self.controller = controller
        shares = dict(zip(controller.elements, controller.shares, strict=True))
        self.elements = [each for each in units.elements if each in shares]
        self.units = np.flatnonzero([each in shares for each in units.elements])
        self._shares = np.array([shares[each] for each in self.elements])
        self._least, self._most = np.full((2, len(self.units)), [[-np.inf], [np.inf]])
        if places.net.user_pf_options.get("enforce_q_lims"):
            self._least = np.fmax(
                self._least, [places.number(e, "min_q_mvar") for e in self.elements]
            )
            self._most = np.fmin(
                self._most, [places.number(e, "max_q_mvar") for e in self.elements]
            )
        meters = [(places.terminal(m.element, m.side), m.sign) for m in controller.meters]
        self._terminals = [terminal for terminal, _ in meters if terminal != DEAD]
        self._signs = np.array([sign for terminal, sign in meters if terminal != DEAD])
        self._node = 0 if controller.bus is None else places.node(controller.bus)
        measures = self._node != DEAD and bool(self._terminals or not meters)
        self.can_act = measures and bool(self._shares.any())

    def gap(self, point: OperatingPoint) -> tuple[float, Gauge]:
        """Return how far it is from its setpoint, and what that depends on."""
        own, voltage = self.controller, point.mean_magnitude[self._node]
        droop, by_voltage, offset = own.droop_mvar_per_pu, 0.0, own.setpoint
        if own.holds == "voltage":
            by_voltage, by_power = 1.0, 1j / droop if droop else 0j
        elif own.holds == "tan_phi":
            by_power, offset = (-1j - own.setpoint) / len(self._terminals), 0.0
        else:
            by_power = -1j
            if droop and own.deadband_pu:
                edge = float(np.clip(voltage, *own.deadband_pu))
                by_voltage = -droop * float(np.sign(voltage - edge))
                offset += by_voltage * edge
        if not by_power:
            return voltage - offset, Gauge(self._node)
        weights = by_power * self._signs
        flows = (weights @ power_mva(point, self._terminals)).real
        gauge = Gauge(self._node, by_voltage, self._terminals, weights.tolist())
        return by_voltage * voltage + flows - offset, gauge

    def spread(self, total: float) -> Floats:
        """Share out a reactive power. What one cannot give goes to the others."""
        given, free = np.zeros(len(self.units)), self._shares > 0
        while free.any():
            given[free] = (
                (total - given[~free].sum()) * self._shares[free] / self._shares[free].sum()
            )
            within = np.clip(given, self._least, self._most)
            if not (beyond := free & (within != given)).any():
                break
            given[beyond], free = within[beyond], free & ~beyond
        return given

    def direction(self, given: Floats) -> Floats:
        """Return each generator's part in one more Mvar. If all are at a limit, in one back."""
        free = self._shares * ((self._least < given) & (given < self._most))
        shares = free if free.any() else self._shares
        parts: Floats = shares / shares.sum()
        return parts
