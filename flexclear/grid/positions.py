"""The network equations at other positions of the taps and shunts, and what one step does."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy import sparse

from flexclear.grid.elements.tables import copy_tables, position_of, position_range, set_positions
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Network, Sparse
from flexclear.grid.runpp import quiet_pandapower
from flexclear.grid.snapshot import Positions
from flexclear.model.arrays import Complexes, Floats

_NETWORKS_KEPT = 64
Moves = frozenset[tuple[str, float]]
"""The elements that are not at the grid file's position, each with its own."""


@dataclass(frozen=True, eq=False)
class StepEquivalents:
    """What acts like one more step of each control, to first order. Each has a row."""

    injection: Floats
    """MW and Mvar at each section, as [P0, Q0, P1, ...]."""
    current: Complexes
    """The change at each terminal beyond that which the injection causes."""


class SteppedNetwork:
    """A network whose taps and shunts can be moved.

    Admittances add up element by element. So pandapower converts the net once for each element
    and position, and any combination of positions is the sum of those changes.
    """

    def __init__(
        self, net: pandapowerNet, given: Network, read: Callable[[pandapowerNet], Network]
    ) -> None:
        """`given` is what `read` makes of the net."""
        self._net, self._given, self._read = copy_tables(net), given, read
        self.given_position = cache(lambda element: position_of(self._net, element))
        self.position_range = cache(lambda element: position_range(self._net, element))
        self._change = cache(self._read_change)
        self._slope = cache(self._read_slope)
        self._moved = lru_cache(_NETWORKS_KEPT)(self._add_changes)

    def moves(self, positions: Positions) -> Moves:
        """Return those of some positions that differ from the grid file's."""
        return frozenset(
            each for each in positions.items() if each[1] != self.given_position(each[0])
        )

    def at(self, positions: Positions) -> Network:
        """Return the equations with these elements moved."""
        moves = self.moves(positions)
        return self._moved(moves) if moves else self._given

    def step_equivalents(
        self, point: OperatingPoint, positions: Positions, controls: Sequence[Sequence[str]]
    ) -> StepEquivalents:
        """Return the effect of a step of each group of elements, from their positions.

        ΔS = -V conj(ΔY V) at the nodes, and ΔI = ΔY V at the terminals
        """
        network, voltage, terminals = point.network, point.voltage, point.network.terminals
        change = np.zeros((len(controls), network.size + len(terminals.node)), dtype=complex)
        for row, elements in enumerate(controls):
            change[row] = sum(self._slope(each, positions[each]) @ voltage for each in elements)
        power = np.zeros((len(controls), network.sections), dtype=complex)
        first_section = np.unique(network.section_node, return_index=True)[1]
        power[:, first_section] = -voltage * np.conj(change[:, : network.size])
        current = change[:, network.size :]
        if network.is_split:  # Unlike a real injection, this one passes through no switch.
            current += np.conj((terminals.behind @ power.T).T / voltage[terminals.node])
        return StepEquivalents(power.view(np.float64) * network.base_mva, current)

    def _read_change(self, element: str, position: float) -> Sparse:
        """Return the change of Y, stacked on that of the terminals' admittances."""
        given = _stacked(self._given)
        if position == self.given_position(element):
            return sparse.csr_array(given.shape, dtype=complex)
        set_positions(self._net, {element: position})
        with quiet_pandapower():
            moved = self._read(self._net)
        set_positions(self._net, {element: self.given_position(element)})
        return _stacked(moved) - given

    def _read_slope(self, element: str, position: float) -> Sparse:
        low, high = self.position_range(element)
        below, above = max(position - 1, low), min(position + 1, high)
        return (self._change(element, above) - self._change(element, below)) / max(above - below, 1)

    def _add_changes(self, moves: Moves) -> Network:
        given = self._given
        total = sum((self._change(*move) for move in sorted(moves)), start=_stacked(given))
        terminals = replace(given.terminals, admittance=total[given.size :])
        return replace(given, ybus=total[: given.size], terminals=terminals)


def _stacked(network: Network) -> Sparse:
    return sparse.csr_array(sparse.vstack([network.ybus, network.terminals.admittance]))
