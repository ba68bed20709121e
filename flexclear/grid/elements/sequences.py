"""pandapower's internal zero-, positive- and negative-sequence networks, in that order.

This module and `internals` are the only ones that read pandapower's internals. The networks have
the nodes and branches of `InternalModel`. Their unit of power is that of one phase.
"""

from typing import NamedTuple

import numpy as np
from pandapower.auxiliary import pandapowerNet
from pandapower.pypower import idx_bus
from scipy import sparse

from flexclear.model.arrays import Complexes

RECYCLE = {"bus_pq": False, "gen": True, "Ybus": True}
"""Has `runpp_3ph` keep its matrices. It reads the loads from their tables all the same."""
_CASES = ("_ppc0", "_ppc1", "_ppc2")


class SequenceAdmittances(NamedTuple):
    """For each sequence, the maps from node voltages to the currents of the nodes and the ends."""

    ybus: list[sparse.csr_array]
    at_ends: list[sparse.csr_array]


def sequence_admittances(net: pandapowerNet) -> SequenceAdmittances:
    """Return the very matrices of the last `runpp_3ph`, which must have run with `RECYCLE`."""
    solved = [net[case]["internal"] for case in _CASES]
    return SequenceAdmittances(
        [sparse.csr_array(each["Ybus"]) for each in solved],
        [sparse.csr_array(sparse.vstack([each["Yf"], each["Yt"]])) for each in solved],
    )


def solved_sequences(net: pandapowerNet, nodes: int) -> Complexes:
    """Return the voltages of the last `runpp_3ph`, as nodes by sequences."""
    buses = np.stack([net[case]["bus"][:nodes] for case in _CASES], axis=1)
    voltage: Complexes = buses[..., idx_bus.VM] * np.exp(1j * np.deg2rad(buses[..., idx_bus.VA]))
    return voltage


def suggest_sequences(net: pandapowerNet, voltage: Complexes) -> bool:
    """Have the next recycled `runpp_3ph` start from these voltages, if there is one to recycle."""
    if not all(case in net and net[case].get("success") is not None for case in _CASES):
        return False
    for case, own in zip(_CASES, voltage.T, strict=True):
        bus = net[case]["bus"][: len(own)]
        bus[:, idx_bus.VM], bus[:, idx_bus.VA] = np.abs(own), np.angle(own, deg=True)
    return True


def forget_sequences(net: pandapowerNet) -> None:
    """Have the next `runpp_3ph` build its matrices anew."""
    for case in _CASES:
        net.pop(case, None)
