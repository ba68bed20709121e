"""The network equations of one switching state.

They speak of *nodes*, the buses of the equations, and of *terminals*, at which loading is
measured. Power is injected at *sections*, the parts of a node between its rated switches. With no
such switch, the sections are the nodes.
"""

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy import sparse
from scipy.sparse.linalg import splu

from flexclear.grid.elements.demand import Demand
from flexclear.grid.elements.internals import NO_NODE, InternalModel, solved_controls
from flexclear.grid.elements.sections import split_nodes
from flexclear.grid.elements.terminals import Terminals, read_terminals
from flexclear.grid.elements.voltage_control import (
    RemoteControl,
    align_setpoints,
    has_remote_targets,
    remote_control,
)
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

DEAD = NO_NODE
"""The node, and the section, of a bus that has no supply."""

Sparse: TypeAlias = sparse.csr_array


@dataclass(frozen=True, eq=False)
class Network:
    """V conj(Y V) = generation - demand(|V|) at each node, in per unit."""

    base_mva: float
    ybus: Sparse
    slack: Bools
    regulated: Bools
    """Nodes that hold their own voltage magnitude: the slacks and the PV nodes."""
    setpoint: Complexes
    """The held voltages. Only a slack's angle counts."""
    remote: RemoteControl | None
    slack_share: Floats | None
    """With a distributed slack, the part of any imbalance that each node takes."""
    generation: Complexes
    demand: Complexes
    """By section, at nominal voltage. Static generators count as negative demand."""
    terminals: Terminals
    bus_node: Ints
    """The node of each row of the bus table."""
    bus_section: Ints
    section_node: Ints
    has_controls: bool
    """The equations leave out a control, so they only approximate the grid."""
    model: InternalModel
    balanced: "Network | None" = None
    """The network of which this one has each node, section and terminal once for each phase."""

    @property
    def phases(self) -> int:
        """How many nodes a bus has. They follow each other, as its sections and terminals do."""
        return 3 if self.balanced else 1

    def each_phase(self, first: Ints) -> Ints:
        """Return phases by these nodes, sections or terminals, given those of their first phase."""
        return np.where(first == DEAD, DEAD, first + np.arange(self.phases)[:, None])

    def phase_mean(self, by_node: Floats) -> Floats:
        """Return values by node, with the mean of a bus's phases in place of each of them."""
        if not self.balanced:
            return by_node
        phases, others = np.split(by_node, [3 * self.balanced.size])
        return np.append(phases.reshape(-1, 3).mean(axis=1).repeat(3), others)

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.slack)

    @property
    def sections(self) -> int:
        """The number of sections."""
        return len(self.section_node)

    @property
    def is_split(self) -> bool:
        """Whether some node has several sections."""
        return self.sections > self.size

    def by_node(self, by_section: Complexes) -> Complexes:
        """Add up powers, which run over the sections in their last axis."""
        if not self.is_split:
            return by_section
        total = np.zeros((*by_section.shape[:-1], self.size), dtype=complex)
        np.add.at(total.T, self.section_node, by_section.T)
        return total

    def nodal(self, demand: Demand) -> Demand:
        """Return the demand of each node, given that of each section."""
        return Demand(self.by_node(demand.terms))

    def no_load_magnitudes(self, held: Bools) -> Floats:
        """Estimate the voltages from these nodes' setpoints and the branches' ratios alone."""
        end_node, at_ends = self.model.end_node, abs(self.model.admittances()[1]).tocoo()
        node = end_node[at_ends.row]
        entries = np.where(at_ends.col == node, 1, -1) * at_ends.data * ~held[node]
        matrix = sparse.csc_array((entries, (node, at_ends.col)), shape=self.ybus.shape)
        try:
            factors = splu(sparse.csc_array(matrix + sparse.diags_array(held * 1.0)))
        except RuntimeError:  # Only a converter or a series compensator joins some node.
            return np.abs(self.setpoint)
        magnitudes: Floats = factors.solve(np.abs(self.setpoint) * held)
        return magnitudes

    def dc_matrices(self) -> tuple[Sparse, Sparse]:
        """Return the DC model: nodal powers and terminal flows as functions of the angles."""
        nodal, at_ends = self.model.dc_matrices()
        return nodal, self.terminals.ends @ at_ends


def read_network(net: pandapowerNet) -> Network:
    """Build the equations that `runpp` would solve, without needing them to converge."""
    if is_remote := has_remote_targets(net):
        align_setpoints(net)
    model = InternalModel(net)
    split = split_nodes(net, model)
    ybus, at_ends = model.admittances()
    slack, regulated = model.slack_and_regulated()
    remote = None
    if is_remote:
        remote = remote_control(net, model.bus_node, ybus, regulated, model.reactive_range())
    if remote:
        regulated[remote.node] = False
    sections = split.model if split else model
    return Network(
        base_mva=model.base_mva,
        ybus=ybus,
        slack=slack,
        regulated=regulated,
        setpoint=model.setpoints(),
        remote=remote,
        slack_share=model.slack_shares(),
        generation=model.generation(),
        demand=sections.demand(),
        terminals=read_terminals(net, model, at_ends, split),
        bus_node=model.bus_node,
        bus_section=sections.bus_node,
        section_node=split.section_node if split else np.arange(len(slack)),
        has_controls=model.has_controls,
        model=model,
    )


def as_solved(net: pandapowerNet, network: Network) -> Network:
    """Return the equations as pandapower's controls left them in the last `runpp`."""
    if not network.has_controls or (solved := solved_controls(net)) is None:
        return network
    regulated = network.slack.copy()
    regulated[solved.pv_nodes] = True
    for table in ("svc", "ssc"):
        holds = net[table].in_service.to_numpy(bool) & net[table].controllable.to_numpy(bool)
        nodes = network.bus_node[net.bus.index.get_indexer(net[table].bus[holds])]
        regulated[nodes[nodes != DEAD]] = True
    if network.remote:
        regulated[network.remote.node] = False
    terminals = network.terminals
    admittance = terminals.ends @ solved.at_ends + terminals.shunts
    terminals = replace(terminals, admittance=admittance)
    return replace(network, ybus=solved.ybus, regulated=regulated, terminals=terminals)
