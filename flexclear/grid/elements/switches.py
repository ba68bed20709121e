"""Which switches have a current limit, and which make one node of two buses."""

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexclear.model.arrays import Bools, Ints

UNRATED_KA = 1000
"""Converters mark a line or a switch with no rating by an absurd one, such as 99,999 kA."""
SWITCHED_TABLES = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}


def is_rated(switches: pd.DataFrame) -> Bools:
    """Return which switches have a current limit. A blank or 0 in `in_ka` means none."""
    if "in_ka" not in switches:
        return np.zeros(len(switches), dtype=bool)
    rating = switches.in_ka.astype(float).to_numpy()
    return (rating > 0) & (rating < UNRATED_KA)


def is_fusing(net: pandapowerNet) -> Bools:
    """Return which switches make one node of two buses: those closed, and with no impedance."""
    switches, live = net.switch, net.bus.index[net.bus.in_service.astype(bool)]
    ideal = (switches.et == "b") & switches.closed.astype(bool) & (switches.z_ohm <= 0)
    return np.array(ideal & switches.bus.isin(live) & switches.element.isin(live), dtype=bool)


def fused_buses(net: pandapowerNet) -> Ints:
    """Return a label for each bus, which is the same for the buses of one node."""
    switches = net.switch[is_fusing(net)]
    first, second = (net.bus.index.get_indexer(switches[end]) for end in ("bus", "element"))
    labels: Ints = connected_components(graph_of(first, second, len(net.bus)), directed=False)[1]
    return labels


def graph_of(first: Ints, second: Ints, size: int) -> sparse.csr_array:
    """Return the graph whose edges join these pairs of vertices."""
    return sparse.csr_array((np.ones(len(first)), (first, second)), shape=(size, size))
