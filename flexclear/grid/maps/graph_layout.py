"""Coordinates for buses that have none, from the grid's graph."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from flexclear.model.arrays import Floats, Ints

_MAX_ROWS = 40
"""A tree with more ends than this is wrapped into a disc."""


def adjacency(size: int, edges: Ints) -> sparse.csr_array:
    """Return the undirected graph of these pairs of nodes."""
    graph = sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), shape=(size, size))
    return graph + graph.T


def tree_layout(size: int, edges: Ints, roots: Ints) -> Floats:
    """Lay a graph out as feeders that fan out from its roots, in time linear in its size."""
    _, island = csgraph.connected_components(adjacency(size, edges))
    first = np.unique(island, return_index=True)[1]
    starts = np.concatenate([roots, first[~np.isin(island[first], island[roots])]])
    # One more node joins all roots, so that a single search reaches everything.
    joined = np.vstack([edges, np.column_stack([np.full(len(starts), size), starts])])
    order, parent = csgraph.breadth_first_order(adjacency(size + 1, joined), size)

    ends = np.zeros(size + 1)
    for node in order[:0:-1]:
        ends[node] = max(ends[node], 1)
        ends[parent[node]] += ends[node]
    depth, row, next_row = np.zeros((3, size + 1))
    for node in order[1:]:
        depth[node] = depth[parent[node]] + 1
        row[node] = next_row[node] = next_row[parent[node]]
        next_row[parent[node]] += ends[node]
    across = ((row + ends / 2) / ends[size])[:size]
    along = depth[:size] - (len(starts) == 1)
    along /= max(along.max(), 1)
    if ends[size] <= _MAX_ROWS:
        return np.column_stack([2 * along, -across])
    angle = 2 * np.pi * across
    radius = np.sqrt(along)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])


def fill_gaps(places: Floats, edges: Ints) -> Floats:
    """Put each node whose place is NaN at the mean of its neighbours."""
    missing = np.isnan(places[:, 0])
    if not missing.any():
        return places
    laplacian = sparse.csr_array(csgraph.laplacian(adjacency(len(places), edges)))[missing]
    # A faint pull to a corner settles islands that have no coordinates at all.
    pull, corner = 1e-9, places[~missing].min(axis=0)
    system = laplacian[:, missing] + pull * sparse.eye_array(missing.sum())
    filled = places.copy()
    offsets = spsolve(system.tocsc(), -laplacian[:, ~missing] @ (places[~missing] - corner))
    filled[missing] = corner + offsets.reshape(-1, 2)
    return filled
