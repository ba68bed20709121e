"""Fast AC power flows on pandapower's own admittance matrix."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flexclear.grid.elements.demand import Demand
from flexclear.grid.jacobian import Jacobian, OperatingPoint
from flexclear.grid.network import Network
from flexclear.model.arrays import Complexes

CONVERGENCE_PU = 1e-9
_MAX_ITERATIONS = 40
_MAX_NEWTON_STEPS = 15


class FixedPoint:
    """V <- V0 + Y⁻¹ conj(S / V) on one factorisation of Y. It needs PQ nodes only."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._free = (~network.slack).astype(float)
        # A slack's equation becomes V = setpoint, which spares slicing in every sweep.
        matrix = sparse.diags_array(self._free) @ network.ybus + sparse.diags_array(1 - self._free)
        self._factors = splu(
            sparse.csc_array(matrix, dtype=complex),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            relax=1,
            panel_size=1,
        )
        self.unloaded: Complexes = self._factors.solve(network.setpoint * network.slack)

    def solve(
        self, generation: Complexes, demand: Demand, start: Complexes | None
    ) -> OperatingPoint | None:
        """Return the solution, or None if the sweeps do not settle."""
        voltage, nodal = self.unloaded if start is None else start, self._network.nodal(demand)
        power, last_step = (generation - nodal.terms[0]) * self._free, np.inf
        for _ in range(_MAX_ITERATIONS):
            if nodal.varies:
                power = (generation - nodal.at(np.abs(voltage))) * self._free
            updated: Complexes = self.unloaded + self._factors.solve(np.conj(power / voltage))
            step = np.abs((updated - voltage).view(np.float64)).max()
            if step < CONVERGENCE_PU:
                return OperatingPoint(self._network, updated, demand)
            if not step < 2 * last_step:
                return None
            voltage, last_step = updated, step
        return None


def newton(
    network: Network, generation: Complexes, demand: Demand, start: Complexes
) -> OperatingPoint | None:
    """Solve by Newton-Raphson, or return None if it does not converge.

    A step that would take a remote controller past a reactive limit, or free it from one, is
    worked out again with that controller's new state.
    """
    angle = np.angle(np.where(network.slack, network.setpoint, start))
    magnitude = np.abs(np.where(network.regulated, network.setpoint, start))
    nodal, step = network.nodal(demand), np.inf
    for _ in range(_MAX_ITERATIONS if network.remote else _MAX_NEWTON_STEPS):
        voltage: Complexes = magnitude * np.exp(1j * angle)
        if step < CONVERGENCE_PU:
            return OperatingPoint(network, voltage, demand)
        mismatch = generation - nodal.at(magnitude) - voltage * np.conj(network.ybus @ voltage)
        if step > 1e-4:  # Closer in, the last factorisation converges just as well.
            try:
                jacobian = Jacobian(OperatingPoint(network, voltage, demand))
            except RuntimeError:  # SuperLU's word for a singular matrix
                return None
        if remote := network.remote:
            mismatch[remote.node] += 1j * remote.limited_output
            gaps = (remote.setpoint - magnitude[remote.target]) * remote.holds
            change, level = jacobian.solve_with_levels(mismatch.view(np.float64), gaps)
            if (limited := remote.limited(level, magnitude + change[1::2])) is not remote:
                network, step = replace(network, remote=limited), np.inf
                continue
        else:
            change = jacobian.solve(mismatch.view(np.float64))
        angle, magnitude, step = angle + change[::2], magnitude + change[1::2], np.abs(change).max()
        if not (magnitude > 0).all():
            return None
    return None
