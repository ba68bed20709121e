"""The parts into which a grid falls without its slacks, and what follows from each one's matrix."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, SuperLU, eigs, splu

from flexclear.grid.network import Network
from flexclear.model.arrays import Complexes, Floats, Ints

SLACK = -1
"""The part of a slack's node."""
_MOST_DENSE = 40
"""Up to so many nodes, finding all eigenvalues is quicker than iterating for one."""


class Parts:
    """The sets of nodes that reach each other without passing a slack."""

    def __init__(self, network: Network) -> None:
        self._network, free = network, np.flatnonzero(~network.slack)
        self.of_node: Ints = np.full(network.size, SLACK)
        self._series: dict[int, SuperLU[np.complex128] | None] = {}
        if len(free):
            links = abs(network.ybus[free][:, free])
            self.of_node[free] = connected_components(links, directed=False)[1]

    def nodes(self, part: int) -> Ints:
        """Return the nodes of one part."""
        return np.flatnonzero(self.of_node == part)

    def participation(self, part: int) -> Floats:
        """Return |v · w| for each node of a part.

        v and w are the right and left eigenvectors of the least eigenvalue of its admittances.
        """
        nodes = self.nodes(part)
        right, left = _weakest_mode(sparse.csc_array(self._network.ybus[nodes][:, nodes]))
        return np.abs(right * left)

    def shared_resistance(self, node: int) -> Floats | None:
        """Return the per-unit resistance that each node's path to the slack shares with one's.

        It is the real part of the inverse of the series admittances' matrix. None in a mesh.
        """
        if (part := int(self.of_node[node])) not in self._series:
            self._series[part] = self._factorise_series(part) if self._is_radial(part) else None
        if (factors := self._series[part]) is None:
            return None
        nodes, shared = self.nodes(part), np.zeros(len(self.of_node))
        shared[nodes] = factors.solve((nodes == node) + 0j).real
        return shared

    def _is_radial(self, part: int) -> bool:
        """Return whether a part has one path to one slack. Parallel branches count as one."""
        ends = self._network.model.end_node.reshape(2, -1)
        own = ends[:, (self.of_node[ends] == part).any(axis=0) & (ends[0] != ends[1])]
        return bool(np.unique(np.sort(own, axis=0), axis=1).shape[1] == len(self.nodes(part)))

    def _factorise_series(self, part: int) -> "SuperLU[np.complex128]":
        model = self._network.model
        count = len(series := model.series_impedances())
        entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), model.end_node)
        incidence = sparse.csc_array(entries, shape=(count, model.size))[:, self.nodes(part)]
        return splu(sparse.csc_array(incidence.T @ sparse.diags_array(1 / series) @ incidence))


def _weakest_mode(matrix: sparse.csc_array) -> tuple[Complexes, Complexes]:
    """Return the right and left eigenvectors of the eigenvalue of least modulus."""
    if (size := matrix.shape[0]) <= _MOST_DENSE:
        values, left, right = linalg.eig(matrix.toarray(), left=True)
        least = np.abs(values).argmin()
        return right[:, least], left[:, least].conj()
    factors = splu(matrix)
    # A fixed start makes it repeatable, and an uneven one is not blind to a mode of any symmetry.
    start = np.random.default_rng(0).uniform(1, 2, size) + 0j

    def largest_of_inverse(side: str) -> Complexes:
        inverse = LinearOperator(matrix.shape, lambda x: factors.solve(x, side), dtype=complex)
        vector: Complexes = eigs(inverse, k=1, v0=start)[1][:, 0]
        return vector

    return largest_of_inverse("N"), largest_of_inverse("T")
