"""The network equations with continuous taps, which stand between their whole steps."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import Network, Sparse
from flexclear.grid.positions import Moves, StepEquivalents, SteppedNetwork
from flexclear.grid.snapshot import Positions
from flexclear.model.arrays import Complexes, Ints

_AROUND = np.arange(-2.0, 3.0)
"""A polynomial through five whole steps is within 1e-8 of an admittance between the middle ones."""
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_AROUND, increasing=True))


class _Polynomials(NamedTuple):
    """The entries of a matrix that a tap changes, with a column of coefficients for each."""

    rows: Ints
    columns: Ints
    coefficients: Complexes


class BetweenSteps:
    """Interpolates admittances, where converting the net for each position would take too long."""

    def __init__(self, stepped: SteppedNetwork, continuous: Collection[str]) -> None:
        self._stepped, self._continuous = stepped, continuous
        self._polynomials, self._nearest = cache(self._fit), lru_cache(64)(self._locate)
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
        whole = frozenset((e, round(at) if e in self._continuous else at) for e, at in moves)
        network, places = self._nearest(whole)
        matrices = _matrices(network)
        entries = [each.data.copy() for each in matrices]
        for element, position in sorted(moves):
            if element in places:
                powers = (position - round(position)) ** np.arange(len(_AROUND))
                polynomials = self._polynomials(element, round(position))
                for own, at, each in zip(entries, places[element], polynomials, strict=True):
                    own[at] += powers @ each.coefficients
        ybus, admittance = (
            sparse.csr_array((own, each.indices, each.indptr), shape=each.shape)
            for own, each in zip(entries, matrices, strict=True)
        )
        return replace(
            network, ybus=ybus, terminals=replace(network.terminals, admittance=admittance)
        )

    def _locate(self, whole: Moves) -> tuple[Network, dict[str, list[Ints]]]:
        """Return the network at whole steps, and where each tap's entries are in its matrices."""
        network, places = self._stepped.at(dict(whole)), {}
        numbered = [
            sparse.csr_array((np.arange(each.nnz), each.indices, each.indptr), shape=each.shape)
            for each in _matrices(network)
        ]
        for element, position in whole:
            if element in self._continuous:
                pairs = zip(numbered, self._polynomials(element, position), strict=True)
                places[element] = [
                    own[each.rows, each.columns] if len(each.rows) else each.rows
                    for own, each in pairs
                ]
        return network, places

    def _fit(self, element: str, whole: float) -> list[_Polynomials]:
        """Return how a tap changes each of the two matrices, around a whole step."""
        networks = [self._stepped.at({element: whole + offset}) for offset in _AROUND.tolist()]
        fitted = []
        for around in zip(*map(_matrices, networks), strict=True):
            changes = [each - around[len(around) // 2] for each in around]
            rows, columns = sum(map(abs, changes[1:]), start=abs(changes[0])).nonzero()
            values = np.array([each[rows, columns] if len(rows) else [] for each in changes])
            fitted.append(_Polynomials(rows, columns, _TO_COEFFICIENTS @ values))
        return fitted


def _matrices(network: Network) -> tuple[Sparse, Sparse]:
    return network.ybus, network.terminals.admittance
