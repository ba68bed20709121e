"""pandapower's internal zero-, positive- and negative-sequence networks, in that order.

Only this module and `internals` read pandapower's internals. The unit of power in these networks
is that of one phase.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pandapower.auxiliary import LoadflowNotConverged, pandapowerNet
from pandapower.pf.runpp_3ph import runpp_3ph
from pandapower.pypower import idx_brch, idx_bus
from scipy import sparse

from flexclear.grid.elements.internals import NO_NODE, InternalModel
from flexclear.model.arrays import Complexes

_CASES = ("_ppc0", "_ppc1", "_ppc2")
_RECYCLE = {"bus_pq": False, "gen": True, "Ybus": True}
"""Has `runpp_3ph` keep its matrices. It reads the loads from their tables all the same."""
_MAX_ITERATIONS = 100


class SequenceAdmittances(NamedTuple):
    """For each sequence, the maps from node voltages to the currents of the nodes and the ends."""

    ybus: list[sparse.csr_array]
    at_ends: list[sparse.csr_array]


class SequenceModel:
    """What `runpp_3ph` makes of a net, by the nodes and the branches of a balanced model.

    The net must have that model's buses and branches. Any further ones must come last.
    """

    def __init__(self, net: pandapowerNet, balanced: InternalModel) -> None:
        self.net = net
        self._convert()
        case, self._branches = net["_ppc1"], len(balanced.end_node) // 2
        ends = case["branch"][case["internal"]["branch_is"]][: self._branches]
        # Which of some fused buses gives its place to their node depends on where the loads are.
        self._node = np.zeros(balanced.size, dtype=np.int64)
        self._node[balanced.end_node] = ends[:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.T.ravel()
        live = np.flatnonzero(balanced.bus_node != NO_NODE)
        self._node[balanced.bus_node[live]] = net["_pd2ppc_lookups"]["bus"][net.bus.index[live]]

    def admittances(self) -> SequenceAdmittances:
        """Return the very matrices that `runpp_3ph` solves."""
        node, solved = self._node, [self.net[case]["internal"] for case in _CASES]
        ends = ([each[side][: self._branches] for side in ("Yf", "Yt")] for each in solved)
        return SequenceAdmittances(
            [sparse.csr_array(each["Ybus"])[node][:, node] for each in solved],
            [sparse.csr_array(sparse.vstack(each))[:, node] for each in ends],
        )

    def run(self, start: Complexes) -> Complexes | None:
        """Run `runpp_3ph` from some voltages, and return its own. Both are nodes by sequences."""
        for case, voltage in zip(_CASES, start.T, strict=True):
            bus = self.net[case]["bus"]
            bus[self._node, idx_bus.VM] = np.abs(voltage)
            bus[self._node, idx_bus.VA] = np.angle(voltage, deg=True)
        with suppress(LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
            self._runpp_3ph("results", _MAX_ITERATIONS)
            buses = np.stack([self.net[case]["bus"][self._node] for case in _CASES], axis=1)
            angle = np.deg2rad(buses[..., idx_bus.VA])
            solved: Complexes = buses[..., idx_bus.VM] * np.exp(1j * angle)
            if np.isfinite(solved).all():  # It takes NaN for converged.
                return solved
        self._convert()  # What a failed run leaves behind would spoil the next.
        return None

    def _convert(self) -> None:
        for case in _CASES:
            self.net.pop(case, None)
        with suppress(LoadflowNotConverged):
            self._runpp_3ph("flat", 0)

    def _runpp_3ph(self, init: str, iterations: int) -> None:
        with np.errstate(all="ignore"):
            runpp_3ph(self.net, init=init, max_iteration=iterations, numba=False, recycle=_RECYCLE)
