"""The network equations in the phase domain, from pandapower's three sequence networks.

Node 3n + p is phase p of the balanced node n, and so it is with sections and terminals. Power is
counted by phase. Two things have no admittance, as they tie voltages to each other rigidly:

- An external grid holds the positive-sequence voltage of its bus, and not the other two.
- An element in delta draws its power at the voltage between two phases.

Each such *link* gets two further nodes, an outer and an inner one, and an arbitrary admittance y:

    V[outer] = tie · V[bus]       current at the outer node = y (V[outer] - V[inner])

So the equations keep their form, V conj(Y V) = S, and stay exact.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from flexclear.grid.elements.sequences import SequenceAdmittances
from flexclear.grid.elements.terminals import Terminals
from flexclear.grid.network import DEAD, Network, Sparse
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

TO_PHASES: Complexes = np.exp(-2j * np.pi / 3 * np.outer(np.arange(3), np.arange(3)))
"""Phases by sequences."""
TO_SEQUENCES: Complexes = TO_PHASES.conj() / 3
_BETWEEN_PHASES = (np.eye(3) - np.roll(np.eye(3), 1, axis=1)) / np.sqrt(3)
"""The voltages ab, bc and ca, each in per unit of its own rated value."""
_LINK_STIFFNESS = 10
"""In admittances of the bus. It keeps an inner node's voltage well away from 0."""


@dataclass(frozen=True, eq=False)
class Links:
    """The links of a network: those of the external grids, and then three for each delta."""

    delta_sections: Ints
    """The balanced sections that have an element in delta."""
    tie: Sparse
    """Links by phase nodes."""
    share: Floats
    """How many phases carry a link's current."""
    admittance: Floats

    @classmethod
    def of(cls, balanced: Network, delta_sections: Ints) -> "Links":
        """Return the links that a grid needs."""
        slacks, deltas = np.flatnonzero(balanced.slack), balanced.section_node[delta_sections]
        pick = sparse.eye_array(balanced.size, format="csr")
        ties = (
            sparse.kron(pick[slacks], TO_SEQUENCES[1:2]),
            sparse.kron(pick[deltas], _BETWEEN_PHASES),
        )
        nodes = np.append(slacks, np.repeat(deltas, 3))
        stiffness = np.abs(balanced.ybus.diagonal()[nodes])
        return cls(
            delta_sections,
            sparse.csr_array(sparse.vstack(ties)),
            np.repeat([3.0, 1.0], [len(slacks), 3 * len(deltas)]),
            _LINK_STIFFNESS * np.where(stiffness > 0, stiffness, 1.0),
        )

    def __len__(self) -> int:
        return len(self.admittance)

    @property
    def sources(self) -> int:
        """How many are those of external grids."""
        return len(self) - 3 * len(self.delta_sections)

    @property
    def current(self) -> Sparse:
        """Maps the voltages of the outer and then the inner nodes to each link's current."""
        own = sparse.diags_array(self.admittance)
        return sparse.csr_array(sparse.hstack([own, -own]))

    def around(self, ybus: Sparse) -> Sparse:
        """Return the admittances of all nodes, given those of the phase nodes."""
        own, feeds = sparse.diags_array(self.admittance), self.tie.conj().T * self.share
        held = sparse.hstack([-own, sparse.csr_array(own.shape)])
        blocks = [[ybus, -feeds @ self.current], [None, self.current], [own @ self.tie, held]]
        whole = sparse.csr_array(sparse.block_array(blocks))
        whole.eliminate_zeros()
        return whole


@dataclass(frozen=True, eq=False, kw_only=True)
class PhaseNetwork(Network):
    """Three nodes for each of a balanced network's, followed by the outer and the inner nodes."""

    balanced: Network = field()
    links: Links

    def sections_of(self, buses: Ints, is_delta: Bools) -> Ints:
        """Return the three sections of an element at each of these rows of the bus table."""
        links, own = self.links, self.balanced.bus_section[buses]
        first_delta = 3 * self.balanced.sections + links.sources
        first = np.where(
            is_delta, first_delta + 3 * links.delta_sections.searchsorted(own), 3 * own
        )
        return self.each_phase(np.where(own == DEAD, DEAD, first))

    def sequences(self, voltage: Complexes) -> Complexes:
        """Return the voltages of the balanced nodes, as nodes by sequences."""
        return voltage[: 3 * self.balanced.size].reshape(-1, 3) @ TO_SEQUENCES

    def voltages(self, sequences: Complexes, drawn: Complexes) -> Complexes:
        """Return the voltage of every node, given those by sequence and each node's demand."""
        links, phases = self.links, (sequences @ TO_PHASES).ravel()
        outer = links.tie @ phases
        voltage = np.concatenate([phases, outer, outer])
        # What the nodes of a link lack in current is what flows through it.
        lacking = self.ybus @ voltage + np.conj(drawn / voltage)
        through = -lacking[len(phases) : len(phases) + len(links)]
        through[: links.sources] = 0
        lacking = lacking[: len(phases)] - links.tie.conj().T @ through
        through[: links.sources] = (links.tie @ lacking)[: links.sources]
        voltage[len(phases) + len(links) :] -= through / links.admittance
        return voltage


def phase_network(balanced: Network, matrices: SequenceAdmittances, links: Links) -> PhaseNetwork:
    """Build the equations that `runpp_3ph` solves. Their demand is left at 0."""
    phase_nodes, further = 3 * balanced.size, np.arange(2 * len(links))
    slack = np.append(np.zeros(phase_nodes, dtype=bool), further < links.sources)
    setpoint = np.ones(len(slack), dtype=complex)
    setpoint[slack] = balanced.setpoint[balanced.slack]
    section_node = np.append(_each_phase(balanced.section_node), phase_nodes + further)
    return PhaseNetwork(
        base_mva=balanced.base_mva,
        ybus=links.around(_by_phase(matrices.ybus)),
        slack=slack,
        regulated=slack,
        setpoint=setpoint,
        remote=None,
        slack_share=None,
        generation=np.zeros(len(slack), dtype=complex),
        demand=np.zeros(len(section_node), dtype=complex),
        terminals=_terminals(balanced.terminals, _by_phase(matrices.at_ends), links),
        bus_node=np.where(balanced.bus_node == DEAD, DEAD, 3 * balanced.bus_node),
        bus_section=np.where(balanced.bus_section == DEAD, DEAD, 3 * balanced.bus_section),
        section_node=section_node,
        has_controls=False,
        model=balanced.model,
        balanced=balanced,
        links=links,
    )


def _terminals(balanced: Terminals, at_ends: Sparse, links: Links) -> Terminals:
    """Return three terminals for each. A phase is at its limit with a third of the rated power."""
    ends, shunts = _on_each_phase(balanced.ends), _on_each_phase(balanced.shunts) / 3
    # A delta behind a switch draws its links' current through it.
    deltas = sparse.kron(balanced.behind[:, links.delta_sections], _BETWEEN_PHASES.T)
    through_links = sparse.csr_array(-deltas @ links.current[links.sources :])
    nothing = sparse.csr_array(through_links.shape)
    shunts = sparse.csr_array(sparse.hstack([shunts, through_links]))
    return replace(
        balanced,
        element=np.repeat(balanced.element, 3),
        node=_each_phase(balanced.node),
        ends=ends,
        shunts=shunts,
        admittance=sparse.csr_array(sparse.hstack([ends @ at_ends, nothing]) + shunts),
        behind=sparse.csr_array(sparse.hstack([_on_each_phase(balanced.behind), nothing])),
        rated_mva=np.repeat(balanced.rated_mva, 3),
        percent_per_pu=3 * np.repeat(balanced.percent_per_pu, 3),
        by_power=np.repeat(balanced.by_power, 3),
    )


def _by_phase(by_sequence: list[Sparse]) -> Sparse:
    """Turn a matrix for each sequence into one matrix by phase."""
    zero, positive, negative = (
        sparse.kron(matrix, np.outer(TO_PHASES[:, s], TO_SEQUENCES[s]), format="csr")
        for s, matrix in enumerate(by_sequence)
    )
    return sparse.csr_array(zero + positive + negative)


def _on_each_phase(matrix: Sparse) -> Sparse:
    return sparse.csr_array(sparse.kron(matrix, sparse.eye_array(3), format="csr"))


def _each_phase(numbers: Ints) -> Ints:
    return (3 * numbers[:, None] + np.arange(3)).ravel()
