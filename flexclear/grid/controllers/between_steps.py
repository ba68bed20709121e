"""The network equations with continuous taps, which stand between their whole steps."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from scipy import sparse

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Network
from flexclear.grid.positions import Moves, StepEquivalents, SteppedNetwork
from flexclear.grid.snapshot import Positions
from flexclear.model.arrays import Complexes, Ints

_AROUND = np.arange(-2.0, 3.0)
"""A polynomial through five whole steps is within 1e-8 of an admittance between the middle ones."""
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_AROUND, increasing=True))


class BetweenSteps:
    """Interpolates admittances, where converting the net for each position would take too long."""

    def __init__(self, stepped: SteppedNetwork, continuous: Collection[str]) -> None:
        self._stepped, self._continuous = stepped, continuous
        self._polynomial = cache(self._fit)
        self._moved = lru_cache(8)(self._interpolate)

    def at(self, positions: Positions) -> Network:
        """Return the equations with these taps and shunts moved."""
        moves = self._stepped.moves(positions) if self._continuous else frozenset()
        if any(element in self._continuous and position % 1 for element, position in moves):
            return self._moved(moves)
        return self._stepped.at(positions)

    def step_equivalents(
        self, point: OperatingPoint, element: str, position: float
    ) -> StepEquivalents:
        """Return the effect of one step of a continuous tap, to first order."""
        position = float(np.clip(position, *self._stepped.position_range(element)))
        below, above = (
            self._stepped.step_equivalents(point, {element: whole}, [[element]])
            for whole in (math.floor(position), math.ceil(position))
        )
        part = position % 1
        return StepEquivalents(
            below.injection + part * (above.injection - below.injection),
            below.current + part * (above.current - below.current),
        )

    def _interpolate(self, moves: Moves) -> Network:
        whole = {e: round(at) if e in self._continuous else at for e, at in moves}
        network, parts = self._stepped.at(whole), []
        for element, position in sorted(moves):
            if offset := position - whole[element]:
                rows, columns, coefficients = self._polynomial(element, whole[element])
                parts.append((offset ** np.arange(len(_AROUND)) @ coefficients, rows, columns))
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        size, terminals, is_nodal = network.size, network.terminals, rows < network.size
        nodal = values[is_nodal], (rows[is_nodal], columns[is_nodal])
        at_ends = values[~is_nodal], (rows[~is_nodal] - size, columns[~is_nodal])
        admittance = terminals.admittance + sparse.csr_array(at_ends, terminals.admittance.shape)
        return replace(
            network,
            ybus=network.ybus + sparse.csr_array(nodal, (size, size)),
            terminals=replace(terminals, admittance=admittance),
        )

    def _fit(self, element: str, whole: float) -> tuple[Ints, Ints, Complexes]:
        """Return the admittances that a tap changes, and their polynomials around a position.

        The rows are those of the nodes, and then those of the terminals.
        """
        networks = [self._stepped.at({element: whole + offset}) for offset in _AROUND.tolist()]
        stacked = [sparse.vstack([n.ybus, n.terminals.admittance], "csr") for n in networks]
        changes = [each - stacked[len(stacked) // 2] for each in stacked]
        rows, columns = sum(map(abs, changes[1:]), start=abs(changes[0])).nonzero()
        return rows, columns, _TO_COEFFICIENTS @ np.array([each[rows, columns] for each in changes])
