"""How loadings, voltages and flows respond to injections, at one AC operating point.

A sensitivity is a row over [P0, Q0, P1, Q1, ...]: the change per MW or Mvar injected at each
node. Each row costs one transposed solve, so the matrix of all limits by all nodes is never formed.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flexclear.grid.jacobian import Jacobian, OperatingPoint
from flexclear.grid.network import Network
from flexclear.model.arrays import Complexes, Floats, Ints


class AcSensitivities:
    """First-order changes around an operating point."""

    def __init__(self, point: OperatingPoint) -> None:
        self._network = network = point.network
        self._voltage = point.voltage
        self._magnitude = point.magnitude
        self._current = point.current
        self._jacobian = Jacobian(point)
        # pandapower lets an injection vary with voltage like the loads at its bus.
        self._pu_per_mw: Floats = (
            network.demand_factor(self._magnitude).view(float) / network.base_mva
        )
        self._sharing = None
        if network.slack_share is not None:
            self._sharing = self._slack_sharing(network.slack_share)

    def voltage(self, nodes: Ints) -> Floats:
        """Return dV/dP and dV/dQ of these nodes, in per unit."""
        gradients = np.zeros((len(nodes), 2 * self._network.size))
        gradients[np.arange(len(nodes)), 2 * nodes + 1] = 1
        return self._by_injection(gradients)

    def loading(self, terminals: Ints, phases: Floats | None = None) -> Floats:
        """Return the sensitivities of these terminals' loadings, in percentage points.

        d|I| = Re(exp(-jφ) dI), where φ is the current's phase. With other `phases`, it is the
        change of the current's component along those.
        """
        ends = self._network.terminals
        current, node = self._current[terminals], ends.node[terminals]
        scale, by_power = ends.percent_per_pu[terminals], ends.by_power[terminals]
        rotation = np.exp(-1j * (np.angle(current) if phases is None else phases)) * scale
        weight = rotation * np.where(by_power, self._magnitude[node], 1)
        gradients = self._current_gradients(terminals, weight)
        gradients[np.arange(len(node)), 2 * node + 1] += by_power * (rotation * current).real
        return self._by_injection(gradients)

    def active_flow(self, terminals: Ints) -> Floats:
        """Return the AC PTDFs of these terminals, in MW.

        dP = Re(conj(V) dI) + Re(conj(I) dV)
        """
        node, rows = self._network.terminals.node[terminals], np.arange(len(terminals))
        gradients = self._current_gradients(terminals, np.conj(self._voltage[node]))
        power = self._voltage[node] * np.conj(self._current[terminals])
        gradients[rows, 2 * node] -= power.imag
        gradients[rows, 2 * node + 1] += power.real / self._magnitude[node]
        return self._by_injection(gradients * self._network.base_mva)

    def predict(self, injection: Floats) -> tuple[Complexes, Floats]:
        """Return terminal currents and voltage magnitudes after a further injection."""
        power = injection * self._pu_per_mw
        if self._sharing:
            shares, imbalance = self._sharing
            power = power - shares * (imbalance @ power)
        angle, magnitude = self._jacobian.solve(power).reshape(-1, 2).T
        voltage = self._voltage * (1 + 1j * angle + magnitude / self._magnitude)
        return self._network.terminals.admittance @ voltage, self._magnitude + magnitude

    def _current_gradients(self, terminals: Ints, weight: Complexes) -> Floats:
        """Return the gradients by state of Re(weight I), with dV = V (j dθ + d|V| / |V|)."""
        entries = self._network.terminals.admittance[terminals].tocoo()
        term = weight[entries.row] * entries.data * self._voltage[entries.col]
        gradients = np.zeros((len(terminals), 2 * self._network.size))
        gradients[entries.row, 2 * entries.col] = -term.imag
        gradients[entries.row, 2 * entries.col + 1] = term.real / self._magnitude[entries.col]
        return gradients

    def _by_injection(self, gradients: Floats) -> Floats:
        rows = self._jacobian.solve_transposed(gradients)
        if self._sharing:
            shares, imbalance = self._sharing
            rows -= np.outer(rows @ shares, imbalance)
        rows *= self._pu_per_mw
        return rows

    def _slack_sharing(self, share: Floats) -> tuple[Floats, Floats]:
        """Return who takes an imbalance, and how much imbalance each injection causes."""
        slack = self._network.slack
        gradient = self._jacobian.active_power_gradient(slack)
        relief = -self._jacobian.solve_transposed(gradient[None])[0]
        relief[::2] += slack
        shares = np.column_stack([share, np.zeros_like(share)]).ravel()
        return shares, relief / (relief @ shares)


def dc_ptdfs(network: Network, terminals: Ints) -> Floats:
    """Return the classical PTDFs of these terminals. Every slack holds its angle."""
    rows = np.zeros((len(terminals), 2 * network.size))
    free = np.flatnonzero(~network.slack)
    if len(terminals) and len(free):
        nodal, flows = network.dc_matrices()
        factors = splu(sparse.csc_array(nodal[free][:, free]))
        rows[:, 2 * free] = factors.solve(flows[terminals][:, free].toarray().T, trans="T").T
    return rows


def active_flow_mw(point: OperatingPoint, terminals: Ints) -> Floats:
    """Return the active power that enters a branch at each of these terminals."""
    ends = point.network.terminals
    current = point.current[terminals]
    flow: Floats = (point.voltage[ends.node[terminals]] * np.conj(current)).real
    return flow * point.network.base_mva
