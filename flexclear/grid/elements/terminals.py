"""The places at which loading is measured: the ends of branches, and switches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy import sparse

from flexclear.grid.elements.internals import NO_NODE, InternalModel
from flexclear.grid.elements.sections import SplitNodes
from flexclear.grid.elements.switches import SWITCHED_TABLES, is_rated
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_FROM, _TO = 0, 1
_ENDS = {
    "line": {"from": (0, _FROM), "to": (0, _TO)},
    "trafo": {"hv": (0, _FROM), "lv": (0, _TO)},
    "trafo3w": {"hv": (0, _FROM), "mv": (1, _TO), "lv": (2, _TO)},
}
"""The winding and the side of each end."""


@dataclass(frozen=True, eq=False)
class Terminals:
    """The live terminals. An element's first is its `from` or high-voltage end, or its own bus."""

    element: Ints
    """The position of the branch or switch in the element values."""
    node: Ints
    ends: sparse.csr_array
    """Sums the currents at the `from` and then the `to` ends of the internal branches."""
    shunts: sparse.csr_array
    """The admittance, by node, of the shunts behind a switch that has no impedance."""
    admittance: sparse.csr_array
    """Maps node voltages to the currents that enter the terminals, in per unit."""
    behind: sparse.csr_array
    """Sums the sections behind such a switch, whose demand adds to its current."""
    rated_mva: Floats
    percent_per_pu: Floats
    by_power: Bools
    """Loading is measured by apparent power, not by current."""

    def first_of(self, elements: Sequence[int]) -> Ints:
        """Return the first terminal of each of these elements, and NO_NODE where it has none."""
        found = [np.flatnonzero(self.element == element) for element in elements]
        return np.array([own[0] if len(own) else NO_NODE for own in found], dtype=np.int64)

    def loading(self, current: Complexes, magnitude: Floats) -> Floats:
        """Return each terminal's loading in percent, given its current and the node voltages."""
        loading: Floats = np.abs(current) * self.percent_per_pu
        loading[self.by_power] *= magnitude[self.node[self.by_power]]
        return loading


class _Measured(NamedTuple):
    """Some terminals that each lie at one branch end."""

    element: Ints
    branch: Ints
    """The internal branch, or `NO_NODE` if it is dead."""
    side: Ints
    mva: Floats
    kv: Floats
    """The voltage at which the rating is stated."""


def read_terminals(
    net: pandapowerNet, model: InternalModel, at_ends: sparse.csr_array, split: SplitNodes | None
) -> Terminals:
    """Find the live terminals, given the admittances of the internal branches' ends."""
    first_switch = sum(len(net[table]) for table in _ENDS)
    switch_element = first_switch + np.cumsum(is_rated(net.switch)) - 1
    parts = [*_branch_ends(net, model), *_switch_ends(net, model, switch_element)]
    columns = np.hstack([np.empty((5, 0)), *(np.array(np.broadcast_arrays(*p)) for p in parts)])
    columns = columns[:, columns[1] != NO_NODE]
    (element, branch, side), (mva, kv) = columns[:3].astype(np.int64), columns[3:]
    end = branch + side * (len(model.end_node) // 2)
    node, ends = model.end_node[end], _selector(end, len(model.end_node))
    behind = shunts = sparse.csr_array((len(end), model.size))

    if split:
        switches = net.switch.iloc[split.switches]
        element = np.append(element, switch_element[split.switches])
        node = np.append(node, model.bus_node[net.bus.index.get_indexer(switches.bus)])
        mva, kv = np.hstack([[mva, kv], _switch_rating(net, switches)])
        at_section = _selector(split.end_section, split.model.size).T
        ends = sparse.csr_array(sparse.vstack([ends, split.behind @ at_section]))
        nothing = sparse.csr_array((len(end), split.model.size))
        behind = sparse.csr_array(sparse.vstack([nothing, split.behind]))
        to_node = _selector(split.section_node, model.size)
        shunts = sparse.csr_array(behind @ sparse.diags_array(split.model.shunts()) @ to_node)

    by_power = (element >= len(net.line)) & (element < first_switch) & model.loads_by_power
    rebase = np.where(by_power, 1.0, kv / model.base_kv[node])
    return Terminals(
        element=element,
        node=node,
        ends=ends,
        shunts=shunts,
        admittance=ends @ at_ends + shunts,
        behind=behind,
        rated_mva=mva,
        percent_per_pu=100 * model.base_mva * rebase / mva,
        by_power=by_power,
    )


def _branch_ends(net: pandapowerNet, model: InternalModel) -> Iterator[_Measured]:
    first = 0
    for table, ends in _ENDS.items():
        rows = np.arange(len(net[table]))
        for end, (winding, side) in ends.items() if len(rows) else ():
            branches = model.branches(table, winding * len(rows) + rows)
            yield _Measured(first + rows, branches, np.array(side), *_rating(net, table, end))
        first += len(rows)


def _switch_ends(net: pandapowerNet, model: InternalModel, element: Ints) -> Iterator[_Measured]:
    """Yield the terminals of the closed, rated switches that are a branch or at the end of one.

    As in pandapower, a switch at a line counts as carrying the larger of the line's two currents.
    """
    if not (rated := is_rated(net.switch)).any():
        return
    closed = rated & net.switch.closed.to_numpy(bool)
    for code, table in SWITCHED_TABLES.items():
        if not len(own := np.flatnonzero(closed & (net.switch.et == code).to_numpy())):
            continue
        switches = net.switch.iloc[own]
        rating = _switch_rating(net, switches)
        if table == "bus":
            yield _Measured(element[own], model.branches("switch", own), np.array(_FROM), *rating)
            continue
        rows = net[table].index.get_indexer(switches.element)
        buses = net[table][[f"{end}_bus" for end in _ENDS[table]]].to_numpy()[rows]
        nearest = (buses == switches.bus.to_numpy()[:, None]).argmax(axis=1)
        winding, side = np.array(list(_ENDS[table].values()))[nearest].T
        branches = model.branches(table, winding * len(net[table]) + rows)
        yield _Measured(element[own], branches, side, *rating)
        if table == "line":
            yield _Measured(element[own], branches, 1 - side, *rating)


def _switch_rating(net: pandapowerNet, switches: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the rated MVA of these switches, and the kV that it is stated at."""
    kv = net.bus.vn_kv.loc[switches.bus].to_numpy(float)
    return np.sqrt(3) * kv * switches.in_ka.to_numpy(float), kv


def _rating(net: pandapowerNet, table: str, end: str) -> tuple[Floats, Floats]:
    rows = net[table]
    if table == "trafo3w":
        return rows[f"sn_{end}_mva"].to_numpy(float), rows[f"vn_{end}_kv"].to_numpy(float)
    units = rows.df.to_numpy(float) * rows.parallel.to_numpy(float)
    if table == "trafo":
        return rows.sn_mva.to_numpy(float) * units, rows[f"vn_{end}_kv"].to_numpy(float)
    kv = net.bus.vn_kv.loc[rows.from_bus].to_numpy(float)
    return np.sqrt(3) * kv * rows.max_i_ka.to_numpy(float) * units, kv


def _selector(columns: Ints, size: int) -> sparse.csr_array:
    """Return the matrix whose rows pick these entries of a vector."""
    rows = np.arange(len(columns))
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(rows), size))
