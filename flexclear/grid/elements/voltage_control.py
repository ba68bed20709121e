"""Generators that hold the voltage of another bus, the one in their column `regulated_bus`.

pandapower knows no such control, and holds each generator's own bus.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexclear.grid.elements.switches import fused_buses
from flexclear.model.arrays import Bools, Floats, Ints

_OTHER_HOLDERS = (
    ("ext_grid", "bus", "vm_pu"),
    ("dcline", "from_bus", "vm_from_pu"),
    ("dcline", "to_bus", "vm_to_pu"),
    ("svc", "bus", "set_vm_pu"),
    ("ssc", "bus", "set_vm_pu"),
)
_UNLIMITED_PU = 1e5


@dataclass(frozen=True, eq=False)
class RemoteControl:
    """Groups of *controllers*, the nodes whose reactive power holds one target node's voltage.

    Each group adds an unknown, its level λ, and an equation:

        Q = share · λ at each controller that is not at a limit,    |V[target]| = setpoint
    """

    node: Ints
    group: Ints
    share: Floats
    q_min: Floats
    q_max: Floats
    at_limit: Ints
    """1 for a controller at its upper limit, -1 at its lower, and else 0."""
    target: Ints
    """The node of each group."""
    leader: Ints
    """The row of the generator that gives each group its setpoint."""
    setpoint: Floats

    @property
    def holds(self) -> Bools:
        """Which groups have reactive power left, and so hold their target."""
        return np.isin(np.arange(len(self.target)), self.group[self.at_limit == 0])

    @property
    def limited_output(self) -> Floats:
        """The reactive power of each controller that is at a limit, and 0 for the others."""
        return np.select([self.at_limit > 0, self.at_limit < 0], [self.q_max, self.q_min])

    def limited(self, level: Floats, magnitude: Floats) -> Self:
        """Return the control after it has met or left its limits, and `self` if it has not."""
        wanted = self.share * level[self.group]
        beyond = (wanted > self.q_max).astype(np.int64) - (wanted < self.q_min)
        overshoots = self.at_limit * (magnitude[self.target] - self.setpoint)[self.group] > 0
        at_limit = np.where(self.holds[self.group], beyond, self.at_limit * ~overshoots)
        return self if np.array_equal(at_limit, self.at_limit) else replace(self, at_limit=at_limit)


def has_remote_targets(net: pandapowerNet) -> bool:
    """Return whether any generator names a bus to regulate."""
    return "regulated_bus" in net.gen and bool(net.gen.regulated_bus.notna().any())


def align_setpoints(net: pandapowerNet) -> None:
    """Give a generator with a remote target the setpoint of whatever leads at its own node."""
    holders = _holders(net)
    led = holders.groupby("node").vm_pu.transform("first")
    setpoints = net.gen.vm_pu.to_numpy(float, copy=True)
    setpoints[holders.gen[holders.remote]] = led[holders.remote]
    net.gen["vm_pu"] = setpoints


def remote_control(
    net: pandapowerNet, bus_node: Ints, ybus: sparse.csr_array, held: Bools, q_range: Floats
) -> RemoteControl | None:
    """Work out which nodes control which, or return None if each holds its own voltage.

    `held` has the slack and PV nodes, and `q_range` the least and the most Q of each node.
    """
    holders = _holders(net, bus_node).query("node >= 0")
    leaders = holders.drop_duplicates("node")
    taken = leaders.node[leaders.gen < 0]
    held = held | np.isin(np.arange(len(held)), taken)
    remote = leaders[leaders.remote & (leaders.target >= 0) & ~leaders.target.isin(taken)]
    while len(remote) and not (reaches := _reaches(remote, ybus, held)).all():
        remote = remote[reaches]
    if remote.empty:
        return None
    at_target = leaders[leaders.node.isin(remote.target)]
    members = pd.concat([at_target.assign(target=at_target.node), remote])
    node = members.node.to_numpy(np.int64)
    target, first, group = np.unique(members.target, return_index=True, return_inverse=True)

    low, high = q_range[:, node]
    by_range = np.bincount(group, ~((low < high) & (high - low < _UNLIMITED_PU))) == 0
    weight = np.where(by_range[group], high - low, holders.node.value_counts()[node])
    limits_apply = bool(net.user_pf_options.get("enforce_q_lims"))
    slack_gens = np.flatnonzero(net.gen.slack.astype(bool))
    limited = limits_apply & ~np.isin(node, holders.node[holders.gen.isin(slack_gens)])
    return RemoteControl(
        node=node,
        group=group,
        share=weight / np.bincount(group, weight)[group],
        q_min=np.where(limited, low, -np.inf),
        q_max=np.where(limited, high, np.inf),
        at_limit=np.zeros_like(node),
        target=target,
        leader=members.gen.to_numpy(np.int64)[first],
        setpoint=members.vm_pu.to_numpy(float)[first],
    )


def unheld_targets(net: pandapowerNet, bus_node: Ints, control: RemoteControl | None) -> list[int]:
    """Return the indices of the running generators that cannot act on their remote target."""
    if not has_remote_targets(net):
        return []
    pairs = zip(control.node, control.target[control.group], strict=True) if control else ()
    acting, remote = set(pairs), _holders(net, bus_node).query("remote and node >= 0")
    idle = [(each.node, each.target) not in acting for each in remote.itertuples()]
    return sorted(net.gen.index[remote.gen[idle]] if idle else ())


def _holders(net: pandapowerNet, bus_node: Ints | None = None) -> pd.DataFrame:
    """List what holds a voltage. At each node the first leads, and a remote target comes last."""
    parts = []
    for table, bus, setpoint in _OTHER_HOLDERS:
        on = net[table].in_service.to_numpy(bool)
        if table in ("svc", "ssc"):
            on = on & net[table].controllable.to_numpy(bool)
        buses, values = net[table][[bus, setpoint]].to_numpy(float)[on].T
        parts.append(np.array([buses, buses, values, np.full(len(buses), -1)]))
    gens = net.gen
    targets = gens.regulated_bus.astype(float).fillna(gens.bus.astype(float))
    rows = np.array([gens.bus, targets, gens.vm_pu, np.arange(len(gens))], dtype=float)
    own, regulated, vm_pu, gen = np.hstack([*parts, rows[:, gens.in_service.to_numpy(bool)]])
    nodes = fused_buses(net) if bus_node is None else bus_node
    node, target = (nodes[net.bus.index.get_indexer(b.astype(np.int64))] for b in (own, regulated))
    columns = {"node": node, "target": target, "vm_pu": vm_pu, "gen": gen.astype(np.int64)}
    return pd.DataFrame(columns | {"remote": node != target}).sort_values("remote", kind="stable")


def _reaches(remote: pd.DataFrame, ybus: sparse.csr_array, held: Bools) -> Bools:
    """Return which controllers have a path to their target that passes no other held voltage."""
    node, target = remote.node.to_numpy(), remote.target.to_numpy()
    passable = ~held
    passable[node], passable[target] = True, False
    links, inner = abs(ybus), sparse.diags_array(passable.astype(float))
    _, zone = connected_components(inner @ links @ inner > 0, directed=False)
    neighbours = links[target].tocoo()
    touching = neighbours.row[zone[neighbours.col] == zone[node[neighbours.row]]]
    reaches: Bools = passable[node] & np.isin(np.arange(len(node)), touching)
    return reaches
