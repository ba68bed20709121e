"""The network equations of one switching state.

pandapower numbers things its own way inside: closed switches fuse buses, open ones add buses,
dead parts drop out, and a three-winding transformer is three branches. This is the one module
that reads those internals. The rest speaks of *nodes*, the buses of the equations, and of
*terminals*, the branch ends at which loading is measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from pandapower.auxiliary import (
    _add_auxiliary_elements,
    _clean_up,
    _init_runpp_options,
    pandapowerNet,
)
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.bustypes import bustypes
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from flexclear.grid.limits import BRANCH_TABLES
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

DEAD = -1
"""The node of a bus that has no supply."""

Sparse: TypeAlias = sparse.csr_array

# Controls that change the equations while they are solved. Only pandapower models them.
_CONTROLLED_TABLES = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline")
_CONTROL_OPTIONS = ("enforce_q_lims", "enforce_p_lims", "distributed_slack", "tdpf")
_FROM, _TO = 0, 1


@dataclass(frozen=True, eq=False)
class Terminals:
    """The live ends of branches. A branch's `from` or high-voltage end comes first."""

    element: Ints
    """The position of the branch in the element values."""
    node: Ints
    end: Ints
    """Row among the `from` ends of all internal branches, followed by their `to` ends."""
    admittance: Sparse
    """Maps node voltages to the currents that enter the branches, in per unit."""
    rated_mva: Floats
    percent_per_pu: Floats
    by_power: Bools
    """Loading is measured by apparent power, not by current."""

    def first_of(self, elements: Sequence[int]) -> Ints:
        """Return the first terminal of each of these branches, and DEAD where it has none."""
        found = [np.flatnonzero(self.element == element) for element in elements]
        return np.array([own[0] if len(own) else DEAD for own in found], dtype=np.int64)

    def loading(self, current: Complexes, magnitude: Floats) -> Floats:
        """Return each terminal's loading in percent, given its current and the node voltages."""
        loading: Floats = np.abs(current) * self.percent_per_pu
        loading[self.by_power] *= magnitude[self.node[self.by_power]]
        return loading


@dataclass(frozen=True, eq=False)
class Network:
    """V conj(Y V) = generation - demand(|V|) at each node, in per unit."""

    base_mva: float
    ybus: Sparse
    slack: Bools
    regulated: Bools
    """Nodes whose voltage magnitude is held: the slacks and the PV nodes."""
    setpoint: Complexes
    """The held voltages. Only a slack's angle counts."""
    slack_share: Floats | None
    """With a distributed slack, the part of any imbalance that each node takes."""
    generation: Complexes
    demand: Complexes
    """At nominal voltage. As in pandapower, static generators count as negative demand."""
    constant_current: Complexes
    constant_impedance: Complexes
    """Shares of the demand: the real part for P, the imaginary part for Q."""
    terminals: Terminals
    bus_node: Ints
    """The node of each row of the bus table."""
    has_controls: bool
    """The equations leave out a control, so they only approximate the grid."""
    _internal: dict[str, Any]

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.slack)

    def demand_factor(self, magnitude: Floats) -> Complexes:
        """Return what each node's P and Q demand is multiplied by at these voltages."""
        return (
            (1 + 1j)
            + self.constant_current * (magnitude - 1)
            + self.constant_impedance * (magnitude**2 - 1)
        )

    def dc_matrices(self) -> tuple[Sparse, Sparse]:
        """Return the DC model: nodal powers and terminal flows as functions of the angles."""
        nodal, flows, *_ = makeBdc(self._internal["bus"], self._internal["branch"])
        both_ends = sparse.csr_array(sparse.vstack([flows, -flows]).real)
        return sparse.csr_array(nodal.real), both_ends[self.terminals.end]


def partwise(power: Complexes, factor: Complexes) -> Complexes:
    """Multiply P by the real part of a factor, and Q by its imaginary part."""
    return (power.view(np.float64) * factor.view(np.float64)).view(np.complex128)


def read_network(net: pandapowerNet) -> Network:
    """Build the equations that `runpp` would solve, without needing them to converge."""
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="auto",
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=True,
        voltage_depend_loads=True,
        passed_parameters={},
        numba=False,
        lightsim2grid=False,
    )
    _add_auxiliary_elements(net)
    net["_pd2ppc_lookups"] = dict.fromkeys(
        ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc"), np.array([], dtype=np.int64)
    )
    _, internal = _pd2ppc(net)
    _clean_up(net, res=False)

    base_mva, bus, gen = float(internal["baseMVA"]), internal["bus"], internal["gen"]
    ybus, from_ends, to_ends = makeYbus(base_mva, bus, internal["branch"])
    slack, pv, _ = bustypes(bus, gen)
    nodes = np.arange(len(bus))
    magnitude = np.ones(len(bus))
    magnitude[gen[:, idx_gen.GEN_BUS].astype(int)] = gen[:, idx_gen.VG]
    demand = (bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD]) / base_mva
    bus_node = net["_pd2ppc_lookups"]["bus"][net.bus.index.to_numpy()]
    options = net["_options"]
    return Network(
        base_mva=base_mva,
        ybus=sparse.csr_array(ybus),
        slack=np.isin(nodes, slack),
        regulated=np.isin(nodes, [*slack, *pv]),
        setpoint=magnitude * np.exp(1j * np.deg2rad(bus[:, idx_bus.VA])),
        slack_share=bus[:, idx_bus.SL_FAC].copy() if options["distributed_slack"] else None,
        generation=makeSbus(base_mva, bus, gen) + demand,
        demand=demand,
        constant_current=bus[:, idx_bus.CID_P] + 1j * bus[:, idx_bus.CID_Q],
        constant_impedance=bus[:, idx_bus.CZD_P] + 1j * bus[:, idx_bus.CZD_Q],
        terminals=_terminals(net, internal, sparse.csr_array(sparse.vstack([from_ends, to_ends]))),
        bus_node=np.where((bus_node >= 0) & (bus_node < len(bus)), bus_node, DEAD),
        has_controls=any(options[name] for name in _CONTROL_OPTIONS)
        or any(len(net[table]) for table in _CONTROLLED_TABLES),
        _internal=internal,
    )


def suggest_start(net: pandapowerNet, voltage: Complexes) -> None:
    """Have the next recycled `runpp` start from these voltages."""
    bus = net["_ppc"]["bus"][: len(voltage)]
    bus[:, idx_bus.VM], bus[:, idx_bus.VA] = np.abs(voltage), np.angle(voltage, deg=True)


def read_solution(net: pandapowerNet, network: Network) -> tuple[Network, Complexes]:
    """Return the equations as the controls left them in the last `runpp`, and their solution."""
    bus, solved = net["_ppc"]["bus"][: network.size], net["_ppc"]["internal"]
    voltage = bus[:, idx_bus.VM] * np.exp(1j * np.deg2rad(bus[:, idx_bus.VA]))
    if not network.has_controls or "pv" not in solved:
        return network, voltage
    regulated = network.slack.copy()
    regulated[solved["pv"]] = True
    for table in ("svc", "ssc"):
        holding = net[table].query("in_service and controllable")
        nodes = network.bus_node[net.bus.index.get_indexer(holding.bus)]
        regulated[nodes[nodes != DEAD]] = True
    ends = sparse.csr_array(sparse.vstack([solved["Yf"], solved["Yt"]]))
    terminals = replace(network.terminals, admittance=ends[network.terminals.end])
    ybus = sparse.csr_array(solved["Ybus"])
    return replace(network, ybus=ybus, regulated=regulated, terminals=terminals), voltage


def _ratings(net: pandapowerNet, table: str) -> list[tuple[int, int, Floats, Floats]]:
    """List each terminal of a table as (winding, side, rated MVA, the kV it is rated at)."""
    rows = net[table]

    def column(name: str) -> Floats:
        values: Floats = rows[name].to_numpy(float)
        return values

    if table == "trafo3w":
        windings = enumerate((("hv", _FROM), ("mv", _TO), ("lv", _TO)))
        return [(w, side, column(f"sn_{n}_mva"), column(f"vn_{n}_kv")) for w, (n, side) in windings]
    units = column("df") * column("parallel")
    if table == "trafo":
        mva = column("sn_mva") * units
        return [(0, _FROM, mva, column("vn_hv_kv")), (0, _TO, mva, column("vn_lv_kv"))]
    kv = net.bus.vn_kv.loc[rows.from_bus].to_numpy(float)
    mva = np.sqrt(3) * kv * column("max_i_ka") * units
    return [(0, _FROM, mva, kv), (0, _TO, mva, kv)]


def _terminals(net: pandapowerNet, internal: dict[str, Any], ends: Sparse) -> Terminals:
    branch, live = internal["branch"], internal["internal"]["branch_is"]
    live_row = np.cumsum(live) - 1
    parts, first_element = [np.empty((4, 0))], 0
    for table in BRANCH_TABLES:
        rows = np.arange(len(net[table]))
        for winding, side, mva, kv in _ratings(net, table) if len(rows) else []:
            branches = net["_pd2ppc_lookups"]["branch"][table][0] + winding * len(rows) + rows
            end = live_row[branches] + side * len(branch)
            parts.append(np.array([first_element + rows, end, mva, kv])[:, live[branches]])
        first_element += len(rows)
    positions, ends_used, rated_mva, rated_kv = np.hstack(parts)
    element, end = positions.astype(np.int64), ends_used.astype(np.int64)
    node = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.T.ravel().astype(np.int64)[end]
    by_power = (element >= len(net.line)) & (net["_options"]["trafo_loading"] == "power")
    rebase = np.where(by_power, 1.0, rated_kv / internal["bus"][node, idx_bus.BASE_KV])
    return Terminals(
        element=element,
        node=node,
        end=end,
        admittance=ends[end],
        rated_mva=rated_mva,
        percent_per_pu=100 * internal["baseMVA"] * rebase / rated_mva,
        by_power=by_power,
    )
