"""pandapower's internal model of a net. Only this module and `sequences` read it.

pandapower numbers things its own way inside: closed switches fuse buses, open ones add buses,
dead parts drop out, and a three-winding transformer is three branches.
"""

from typing import Any, NamedTuple

import numpy as np
from pandapower.auxiliary import (
    _add_auxiliary_elements,
    _clean_up,
    _init_runpp_options,
    pandapowerNet,
)
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen, idx_ssc, idx_svc, idx_tcsc, idx_vsc
from pandapower.pypower.bustypes import bustypes
from pandapower.pypower.makeBdc import makeBdc
from pandapower.pypower.makeSbus import makeSbus
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from flexclear.model.arrays import Bools, Complexes, Floats, Ints

NO_NODE = -1

# Controls that change the equations while they are solved. Only pandapower models them.
_CONTROLLED_TABLES = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "dcline")
_CONTROL_OPTIONS = ("enforce_q_lims", "enforce_p_lims", "distributed_slack", "tdpf")
_CONTROL_NODES = {
    "gen": [idx_gen.GEN_BUS],
    "svc": [idx_svc.SVC_BUS],
    "ssc": [idx_ssc.SSC_BUS],
    "vsc": [idx_vsc.VSC_BUS],
    "tcsc": [idx_tcsc.TCSC_F_BUS, idx_tcsc.TCSC_T_BUS],
}


class InternalModel:
    """The live nodes, branches and generators that `runpp` would solve. All is in per unit."""

    def __init__(self, net: pandapowerNet) -> None:
        self._case = case = _converted(net)
        self._bus, self._gen, self._branch = case["bus"], case["gen"], case["branch"]
        self._first_branch = {t: f for t, (f, _) in net["_pd2ppc_lookups"]["branch"].items()}
        self._switch_is_branch = np.asarray(net["_impedance_bb_switches"], dtype=bool)
        self._options = options = net["_options"]
        self.size, self.base_mva = len(self._bus), float(case["baseMVA"])
        self.base_kv: Floats = self._bus[:, idx_bus.BASE_KV]
        nodes = net["_pd2ppc_lookups"]["bus"][net.bus.index.to_numpy()]
        self.bus_node: Ints = np.where((nodes >= 0) & (nodes < self.size), nodes, NO_NODE)
        self.end_node = _nodes(self._branch, [idx_brch.F_BUS, idx_brch.T_BUS])
        """The node at each branch's `from` end, followed by those at their `to` ends."""
        self.loads_by_power = bool(options["trafo_loading"] == "power")
        self.has_controls = any(options[name] for name in _CONTROL_OPTIONS) or any(
            len(net[table]) for table in _CONTROLLED_TABLES
        )

    def branches(self, table: str, rows: Ints) -> Ints:
        """Return the branch of these rows of a table, or NO_NODE. Each winding has its own rows."""
        live = self._case["internal"]["branch_is"]
        numbers = np.append(np.where(live, np.cumsum(live) - 1, NO_NODE), NO_NODE)
        first = self._first_branch.get(table, 0)
        if table == "switch":
            is_branch = self._switch_is_branch
            found: Ints = numbers[np.where(is_branch, first + np.cumsum(is_branch) - 1, -1)[rows]]
        else:
            found = numbers[first + rows]
        return found

    def admittances(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the maps from node voltages to the currents of the nodes, and of the ends."""
        ybus, *at_ends = makeYbus(self.base_mva, self._bus, self._branch)
        return sparse.csr_array(ybus), sparse.csr_array(sparse.vstack(at_ends))

    def series_impedances(self) -> Complexes:
        """Return each branch's R + jX."""
        resistance, reactance = self._branch[:, [idx_brch.BR_R, idx_brch.BR_X]].real.T
        impedances: Complexes = resistance + 1j * reactance
        return impedances

    def dc_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """Return the maps from node angles to the active powers of the nodes, and of the ends."""
        nodal, flows, *_ = makeBdc(self._bus, self._branch)
        return sparse.csr_array(nodal.real), sparse.csr_array(sparse.vstack([flows, -flows]).real)

    def slack_and_regulated(self) -> tuple[Bools, Bools]:
        """Return which nodes hold their angle, and which their magnitude."""
        slack, pv, _ = bustypes(self._bus, self._gen)
        nodes = np.arange(self.size)
        return np.isin(nodes, slack), np.isin(nodes, [*slack, *pv])

    def setpoints(self) -> Complexes:
        """Return the voltage that each node holds, if it does."""
        magnitude = np.ones(self.size)
        magnitude[_nodes(self._gen, [idx_gen.GEN_BUS])] = self._gen[:, idx_gen.VG]
        setpoints: Complexes = magnitude * np.exp(1j * np.deg2rad(self._bus[:, idx_bus.VA]))
        return setpoints

    def slack_shares(self) -> Floats | None:
        """Return each node's part in a distributed slack, or None if there is none."""
        return self._bus[:, idx_bus.SL_FAC].copy() if self._options["distributed_slack"] else None

    def demand(self) -> Complexes:
        """Return each node's load less its static generation."""
        return self._per_unit(idx_bus.PD, idx_bus.QD)

    def shunts(self) -> Complexes:
        """Return each node's admittance to earth, without that of its branches."""
        return self._per_unit(idx_bus.GS, idx_bus.BS)

    def generation(self) -> Complexes:
        """Return the scheduled power of each node's voltage-controlling generators."""
        generation: Complexes = makeSbus(self.base_mva, self._bus, self._gen) + self.demand()
        return generation

    def reactive_range(self) -> Floats:
        """Return the least and the most reactive power of each node's generators."""
        nodes, limits = _nodes(self._gen, [idx_gen.GEN_BUS]), (idx_gen.QMIN, idx_gen.QMAX)
        sums = [np.bincount(nodes, self._gen[:, limit], self.size) for limit in limits]
        return np.array(sums) / self.base_mva

    def controlled_nodes(self) -> Bools:
        """Return the nodes at which the power flow decides an injection."""
        controlled: Bools = np.zeros(self.size, dtype=bool)
        for table, columns in _CONTROL_NODES.items():
            controlled[_nodes(self._case[table], columns)] = True
        if (shares := self.slack_shares()) is not None:
            controlled |= shares != 0
        return controlled

    def _per_unit(self, real: int, imaginary: int) -> Complexes:
        values: Complexes = (self._bus[:, real] + 1j * self._bus[:, imaginary]) / self.base_mva
        return values


class SolvedControls(NamedTuple):
    """What pandapower's controls made of the equations."""

    pv_nodes: Ints
    ybus: sparse.csr_array
    at_ends: sparse.csr_array


def solved_controls(net: pandapowerNet) -> SolvedControls | None:
    """Return the outcome of the last `runpp`, or None if it had nothing to solve."""
    if "pv" not in (solved := net["_ppc"]["internal"]):
        return None
    at_ends = sparse.csr_array(sparse.vstack([solved["Yf"], solved["Yt"]]))
    return SolvedControls(solved["pv"], sparse.csr_array(solved["Ybus"]), at_ends)


def solved_voltage(net: pandapowerNet, nodes: int) -> Complexes:
    """Return the node voltages of the last `runpp`."""
    bus = net["_ppc"]["bus"][:nodes]
    voltage: Complexes = bus[:, idx_bus.VM] * np.exp(1j * np.deg2rad(bus[:, idx_bus.VA]))
    return voltage


def suggest_start(net: pandapowerNet, voltage: Complexes) -> None:
    """Have the next recycled `runpp` start from these voltages."""
    bus = net["_ppc"]["bus"][: len(voltage)]
    bus[:, idx_bus.VM], bus[:, idx_bus.VA] = np.abs(voltage), np.angle(voltage, deg=True)


def _nodes(matrix: Any, columns: list[int]) -> Ints:
    nodes: Ints = matrix[:, columns].real.T.ravel().astype(np.int64)
    return nodes


def mean_setpoint(net: pandapowerNet) -> float:
    """Return the voltage at which `runpp` starts. It would spend a third of its time to find it."""
    vsc = net.vsc
    holds = vsc.in_service.to_numpy(bool) & (vsc.control_mode_ac.to_numpy() == "slack")
    parts = [t.vm_pu.to_numpy()[t.in_service.to_numpy(bool)] for t in (net.ext_grid, net.gen)]
    parts.append(vsc.control_value_ac.to_numpy()[holds])
    return float(sum(part.sum() for part in parts) / sum(map(len, parts)))


def _converted(net: pandapowerNet) -> dict[str, Any]:
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="auto",
        init_vm_pu=mean_setpoint(net),
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_model="t",
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=True,
        voltage_depend_loads=False,
        passed_parameters={"voltage_depend_loads": False},
        numba=False,
        lightsim2grid=False,
    )
    _add_auxiliary_elements(net)
    net["_pd2ppc_lookups"] = dict.fromkeys(
        ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc"), np.array([], dtype=np.int64)
    )
    case: dict[str, Any] = _pd2ppc(net)[1]
    _clean_up(net, res=False)
    return case
