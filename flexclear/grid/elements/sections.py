"""The current in a rated switch that has no impedance, from what lies behind it.

pandapower fuses the buses of such a switch, and so knows no current for it. Giving it a tiny
impedance would spoil the equations' condition, and invent a division of the current in a loop.
"""

from dataclasses import dataclass

import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from flexclear.grid.elements.internals import NO_NODE, InternalModel
from flexclear.grid.elements.switches import graph_of, is_fusing, is_rated
from flexclear.model.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class SplitNodes:
    """The sections into which rated switches divide the nodes."""

    model: InternalModel
    """The grid with those switches as branches, so that its nodes are the sections."""
    section_node: Ints
    end_section: Ints
    """The section at each branch end of the undivided grid."""
    switches: Ints
    """The rows of the switches whose current is determined."""
    behind: sparse.csr_array
    """Those switches by sections: 1 or -1 where a section's draw enters at the switch's `bus`."""


def split_nodes(net: pandapowerNet, whole: InternalModel) -> SplitNodes | None:
    """Divide the nodes at their rated switches, or return None if they have none."""
    if not (rated := is_rated(net.switch)).any():
        return None
    switches = net.switch
    rows = np.flatnonzero(rated & is_fusing(net))
    ends = np.array([net.bus.index.get_indexer(switches[e].iloc[rows]) for e in ("bus", "element")])
    live = whole.bus_node[ends[0]] != NO_NODE
    rows, ends = rows[live], ends[:, live]
    if not len(rows):
        return None
    z_ohm = switches.z_ohm.to_numpy(float, copy=True)
    z_ohm[rows] = 1.0
    try:
        net["switch"] = switches.assign(z_ohm=z_ohm)
        model = InternalModel(net)
    finally:
        net["switch"] = switches
    if model.size == whole.size:  # Unrated switches bypass them all.
        return None

    end_section = np.delete(model.end_node.reshape(2, -1), model.branches("switch", rows), axis=1)
    section_node, supplied = np.zeros(model.size, dtype=np.int64), whole.bus_node != NO_NODE
    section_node[end_section.ravel()] = whole.end_node
    section_node[model.bus_node[supplied]] = whole.bus_node[supplied]
    first, second = model.bus_node[ends]
    behind, determined = _sections_behind(first, second, model.controlled_nodes())
    return SplitNodes(
        model, section_node, end_section.ravel(), rows[determined], behind[determined]
    )


def _sections_behind(first: Ints, second: Ints, unknown: Bools) -> tuple[sparse.csr_array, Bools]:
    """Apply Kirchhoff's current law to switches with no impedance, which join these sections.

    Returns switches by sections, with 1 or -1 for each section whose draw passes through the
    switch from its `first` end, and which switches that determines. It does not determine one in
    a loop, or between two sections whose draw is `unknown`.
    """
    size, switches = len(unknown), np.arange(len(first))
    parent = _spanning_forest(first, second, unknown)
    forward = parent[second] == first
    child = np.where(forward, second, first)
    candidates = switches[forward | (parent[first] == second)]
    in_tree = np.isin(switches, candidates[np.unique(child[candidates], return_index=True)[1]])

    # A section lies behind each switch on its way to the root.
    switch_above = np.full(size, -1)
    switch_above[child[in_tree]] = switches[in_tree]
    pairs, section, reached = [np.empty((2, 0), dtype=np.int64)], np.arange(size), np.arange(size)
    while (climbing := switch_above[reached] >= 0).any():
        section, reached = section[climbing], reached[climbing]
        pairs.append(np.array([switch_above[reached], section]))
        reached = parent[reached]
    row, column = np.hstack(pairs)
    sign = np.where(forward[row], 1.0, -1.0)
    behind = sparse.csr_array((sign, (row, column)), shape=(len(first), size))

    bypassed = abs(behind[:, first[~in_tree]] - behind[:, second[~in_tree]]).sum(axis=1) > 0
    return behind, in_tree & ~bypassed & (abs(behind) @ unknown.astype(float) == 0)


def _spanning_forest(first: Ints, second: Ints, preferred_roots: Bools) -> Ints:
    """Return each section's parent. That of a root is no section."""
    size = len(preferred_roots)
    _, group = connected_components(graph_of(first, second, size), directed=False)
    ranked = np.argsort(~preferred_roots, kind="stable")
    roots = ranked[np.unique(group[ranked], return_index=True)[1]]
    rooted = graph_of(
        np.append(first, roots), np.append(second, np.full(len(roots), size)), size + 1
    )
    parent: Ints = breadth_first_order(rooted, size, directed=False)[1][:size].astype(np.int64)
    return parent
