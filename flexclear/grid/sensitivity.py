"""How loadings, voltages and flows respond to injections, at one AC operating point.

A sensitivity is a row over [P0, Q0, P1, Q1, ...]: the change per MW or Mvar injected at each
section. Each row costs one transposed solve, so the matrix of all limits by all sections is never
formed.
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
        self._demand_response = _demand_response(point) if network.is_split else None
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
        return self._with_demand_behind(gradients, terminals, weight)

    def active_flow(self, terminals: Ints) -> Floats:
        """Return the AC PTDFs of the branch ends with these terminals, in MW over all phases."""
        own = _of_same_end(self._network, terminals)
        rows = self._phase_flow(own.ravel())
        total: Floats = rows.reshape(*own.shape, rows.shape[1]).sum(axis=0)
        return total

    def _phase_flow(self, terminals: Ints) -> Floats:
        """Return dP = Re(conj(V) dI) + Re(conj(I) dV) at each of these terminals."""
        node, rows = self._network.terminals.node[terminals], np.arange(len(terminals))
        weight: Complexes = np.conj(self._voltage[node] * complex(self._network.base_mva))
        gradients = self._current_gradients(terminals, weight)
        power = np.conj(weight * self._current[terminals])
        gradients[rows, 2 * node] -= power.imag
        gradients[rows, 2 * node + 1] += power.real / self._magnitude[node]
        return self._with_demand_behind(gradients, terminals, weight)

    def predict(self, injection: Floats) -> tuple[Complexes, Floats]:
        """Return terminal currents and voltage magnitudes after a further injection."""
        network, ends = self._network, self._network.terminals
        injected = (injection / network.base_mva).view(np.complex128)
        power = network.by_node(injected).view(np.float64)
        if self._sharing:
            shares, imbalance = self._sharing
            power = power - shares * (imbalance @ power)
        angle, magnitude = self._jacobian.solve(power).reshape(-1, 2).T
        voltage = self._voltage * (1 + 1j * angle + magnitude / self._magnitude)
        current: Complexes = ends.admittance @ voltage
        if self._demand_response:
            drawn, slope = self._demand_response
            current += drawn * (1 + 1j * angle[ends.node]) + slope * magnitude[ends.node]
            current -= np.conj(ends.behind @ injected / self._voltage[ends.node])
        return current, self._magnitude + magnitude

    def _current_gradients(self, terminals: Ints, weight: Complexes) -> Floats:
        """Return the gradients by state of Re(weight I), with dV = V (j dθ + d|V| / |V|)."""
        entries = self._network.terminals.admittance[terminals].tocoo()
        term = weight[entries.row] * entries.data * self._voltage[entries.col]
        gradients = np.zeros((len(terminals), 2 * self._network.size))
        gradients[entries.row, 2 * entries.col] = -term.imag
        gradients[entries.row, 2 * entries.col + 1] = term.real / self._magnitude[entries.col]
        return gradients

    def _with_demand_behind(self, gradients: Floats, terminals: Ints, weight: Complexes) -> Floats:
        """Return the sensitivities, with the part of Re(weight I) that no admittance carries.

        Behind a switch with no impedance, that is I = conj(Σ (demand - injection) / V).
        """
        if not self._demand_response:
            return self._by_injection(gradients)
        network, rows = self._network, np.arange(len(terminals))
        node, behind = network.terminals.node[terminals], network.terminals.behind[terminals]
        drawn, slope = (weight * each[terminals] for each in self._demand_response)
        gradients[rows, 2 * node] -= drawn.imag
        gradients[rows, 2 * node + 1] += slope.real
        direct = behind.toarray() * (weight / np.conj(self._voltage[node]))[:, None]
        total: Floats = self._by_injection(gradients) - direct.view(np.float64) / network.base_mva
        return total

    def _by_injection(self, gradients: Floats) -> Floats:
        rows = self._jacobian.solve_transposed(gradients)
        if self._sharing:
            shares, imbalance = self._sharing
            rows -= np.outer(rows @ shares, imbalance)
        rows /= self._network.base_mva
        return _by_section(self._network, rows)

    def _slack_sharing(self, share: Floats) -> tuple[Floats, Floats]:
        """Return who takes an imbalance, and how much imbalance each injection causes."""
        slack = self._network.slack
        gradient = self._jacobian.active_power_gradient(slack)
        relief = -self._jacobian.solve_transposed(gradient[None])[0]
        relief[::2] += slack
        shares = np.column_stack([share, np.zeros_like(share)]).ravel()
        return shares, relief / (relief @ shares)


def dc_ptdfs(network: Network, terminals: Ints) -> Floats:
    """Return the classical PTDFs of the branch ends with these terminals, over all phases.

    Every slack holds its angle.
    """
    if network.balanced:
        by_bus = dc_ptdfs(network.balanced, terminals // 3)[:, ::2]
        rows = np.zeros((len(terminals), 2 * network.sections))
        rows[:, : 6 * by_bus.shape[1] : 2] = np.repeat(by_bus, 3, axis=1)
        return rows
    rows = np.zeros((len(terminals), 2 * network.size))
    free = np.flatnonzero(~network.slack)
    if len(terminals) and len(free):
        nodal, flows = network.dc_matrices()
        factors = splu(sparse.csc_array(nodal[free][:, free]))
        rows[:, 2 * free] = factors.solve(flows[terminals][:, free].toarray().T, trans="T").T
    if network.is_split:
        rows = _by_section(network, rows)
        rows[:, ::2] -= network.terminals.behind[terminals].toarray()
    return rows


def dc_overload_ptdfs(point: OperatingPoint, terminals: Ints) -> Floats:
    """Return by how many MW the classical method takes an injection to load these terminals.

    It takes the phases for three separate grids, each with a third of every branch's rating.
    """
    network = point.network
    rows = dc_ptdfs(network, terminals) * np.sign(_phase_flow_mw(point, terminals))[:, None]
    own_phase = (np.arange(rows.shape[1]) // 2 - terminals[:, None]) % network.phases == 0
    return np.where(own_phase, rows * network.phases, 0.0)


def active_flow_mw(point: OperatingPoint, terminals: Ints) -> Floats:
    """Return the active power that enters the branch ends with these terminals, on all phases."""
    flow: Floats = _phase_flow_mw(point, _of_same_end(point.network, terminals)).sum(axis=0)
    return flow


def _of_same_end(network: Network, terminals: Ints) -> Ints:
    return network.each_phase(terminals - terminals % network.phases)


def _phase_flow_mw(point: OperatingPoint, terminals: Ints) -> Floats:
    ends = point.network.terminals
    current = point.current[terminals]
    flow: Floats = (point.voltage[ends.node[terminals]] * np.conj(current)).real
    return flow * point.network.base_mva


def _by_section(network: Network, by_node: Floats) -> Floats:
    """Give each section the P and Q columns of its node."""
    if not network.is_split:
        return by_node
    return by_node.take((2 * network.section_node[:, None] + np.arange(2)).ravel(), axis=1)


def _demand_response(point: OperatingPoint) -> tuple[Complexes, Complexes]:
    """Return the current of the demand behind each terminal, and its derivative by |V|."""
    network, drawn = point.network, point.demand_current
    voltage = point.voltage[network.terminals.node]
    slope = network.terminals.behind @ point.demand.slope(point.magnitude[network.section_node])
    return drawn, np.conj(slope / voltage) - drawn / np.abs(voltage)
