"""The power flow Jacobian, on a sparsity pattern and an ordering that are worked out once."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from flexclear.grid.elements.demand import Demand
from flexclear.grid.elements.voltage_control import RemoteControl
from flexclear.grid.network import Network
from flexclear.model.arrays import Bools, Complexes, Floats, Ints


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Node voltages, and the demand of each section that goes with them."""

    network: Network
    voltage: Complexes
    demand: Demand

    @property
    def current(self) -> Complexes:
        """The current that enters each terminal."""
        current: Complexes = self.network.terminals.admittance @ self.voltage
        return current + self.demand_current if self.network.is_split else current

    @property
    def demand_current(self) -> Complexes:
        """The part of each terminal's current that the demand behind it draws."""
        voltage = self.voltage[self.network.section_node]
        drawn = np.conj(self.demand.at(np.abs(voltage)) / voltage)
        current: Complexes = self.network.terminals.behind @ drawn
        return current

    @property
    def magnitude(self) -> Floats:
        """The size of each node's voltage."""
        return np.abs(self.voltage)

    @property
    def mean_magnitude(self) -> Floats:
        """At each node, the mean over the phases of its bus. That is what a controller sees."""
        return self.network.phase_mean(self.magnitude)


class _Pattern:
    """Where each entry of Y puts its 2 by 2 block in the fill-reducing order."""

    def __init__(self, network: Network) -> None:
        structure = (abs(network.ybus) + sparse.eye_array(network.size)).tocoo()
        self.row: Ints = structure.row.astype(np.int64)
        self.column: Ints = structure.col.astype(np.int64)
        self.admittance: Complexes = network.ybus[self.row, self.column]
        self.diagonal = np.flatnonzero(self.row == self.column)

        # Any nonsingular matrix of this shape gives the ordering.
        dominant = np.where(self.row == self.column, float(network.size + 1), -1.0)
        shape = sparse.csc_array((dominant, (self.row, self.column)))
        place = splu(shape, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c
        self.place: Ints = (2 * place[:, None] + np.arange(2)).ravel()
        self.unplace = np.argsort(self.place)

        self.free: Bools = np.column_stack([~network.slack, ~network.regulated]).ravel()
        rows = np.tile((2 * self.row[:, None] + np.arange(2)).ravel(), 2)
        columns = np.concatenate([np.repeat(2 * self.column + part, 2) for part in range(2)])
        self.held = np.flatnonzero(~self.free[rows])
        self.held_values = (rows == columns)[self.held].astype(float)
        self.layout = sparse.csc_array(
            (np.arange(len(rows)), (self.place[columns], self.place[rows]))
        )


_patterns: WeakKeyDictionary[Network, _Pattern] = WeakKeyDictionary()


class Jacobian:
    """J = d(P, Q) / d(angle, magnitude) at one operating point, factorised.

    Vectors interleave the two quantities of each node: [P0, Q0, P1, Q1, ...]. Where a node holds
    its angle or magnitude, the equation is replaced by "no change", so one pattern serves all.
    Each group of remote controllers borders the matrix with a row and a column.
    """

    def __init__(self, point: OperatingPoint) -> None:
        network = point.network
        if network not in _patterns:
            _patterns[network] = _Pattern(network)
        self._pattern = pattern = _patterns[network]
        self.free = pattern.free

        voltage, magnitude = point.voltage, np.abs(point.voltage)
        mutual = voltage[pattern.row] * np.conj(pattern.admittance * voltage[pattern.column])
        power = voltage * np.conj(network.ybus @ voltage)
        demand_slope = network.nodal(point.demand).slope(magnitude)
        by_angle, by_magnitude = -1j * mutual, mutual / magnitude[pattern.column]
        by_angle[pattern.diagonal] += 1j * power
        by_magnitude[pattern.diagonal] += power / magnitude + demand_slope

        entries = np.concatenate([by_angle, by_magnitude]).view(np.float64)
        self._entries = entries.copy() if network.slack_share is not None else entries
        entries[pattern.held] = pattern.held_values
        layout = pattern.layout
        matrix = sparse.csc_array((entries[layout.data], layout.indices, layout.indptr))
        self._groups = len(network.remote.target) if network.remote else 0
        if network.remote:
            matrix = _bordered(matrix, pattern.place, network.remote)
        # This is the transpose of J: most solves are transposed, and SuperLU takes many plain ones
        # at twice the speed. Grids have no dense blocks, so its supernodes would only cost time.
        self._factors = splu(
            matrix, permc_spec="NATURAL", diag_pivot_thresh=0.01, relax=1, panel_size=1
        )

    def solve(self, power: Floats) -> Floats:
        """Return the change of state that a change of nodal power causes."""
        return self.solve_with_levels(power, np.zeros(self._groups))[0]

    def solve_many(self, powers: Floats) -> Floats:
        """Like `solve`, for a column each. There must be no remote control."""
        pattern = self._pattern
        ordered = (powers * self.free[:, None])[pattern.unplace]
        solved: Floats = self._factors.solve(ordered, trans="T")
        return solved[pattern.place]

    def solve_with_levels(self, power: Floats, rises: Floats) -> tuple[Floats, Floats]:
        """Return that change if the remote targets also rise, and what each group adds to its λ."""
        pattern = self._pattern
        solved: Floats = self._factors.solve(
            np.concatenate([(power * self.free)[pattern.unplace], rises]), trans="T"
        )
        return solved[pattern.place], solved[len(power) :]

    def solve_transposed(self, gradients: Floats) -> Floats:
        """Turn gradients by state, one a row, into gradients by nodal power."""
        pattern = self._pattern
        ordered = gradients.take(pattern.unplace, axis=1)
        if self._groups:
            ordered = np.pad(ordered, ((0, 0), (0, self._groups)))
        solved = self._factors.solve(ordered.T)
        by_power: Floats = solved.T.take(pattern.place, axis=1)
        by_power[:, ~self.free] = 0
        return by_power

    def active_power_gradient(self, nodes: Bools) -> Floats:
        """Return the gradient by state of these nodes' total P, for a distributed slack."""
        pattern = self._pattern
        own = nodes[pattern.row]
        parts = self._entries[::2].reshape(2, -1)
        sums = [np.bincount(pattern.column[own], part[own], len(nodes)) for part in parts]
        return np.column_stack(sums).ravel().astype(float)


def _bordered(transposed: sparse.csc_array, place: Ints, remote: RemoteControl) -> sparse.csc_array:
    """Add each group's λ and its target's equation. That is λ = 0 once all are at a limit."""
    groups, holds = np.arange(len(remote.target)), remote.holds.astype(float)
    shape, shares = (len(place), len(groups)), remote.share * (remote.at_limit == 0)
    output = sparse.csc_array((-shares, (place[2 * remote.node + 1], remote.group)), shape=shape)
    target = sparse.csc_array((holds, (place[2 * remote.target + 1], groups)), shape=shape)
    blocks = [[transposed, target], [output.T, sparse.diags_array(1 - holds)]]
    return sparse.csc_array(sparse.block_array(blocks))
