"""Power flows by pandapower's own `runpp_3ph`, which validates a result phase by phase.

It passes over storage, motors, wards and any load or generator whose `type` is not `wye` or
`delta`, and it takes every load for constant power. So it gets a net of its own, in which
asymmetric loads stand for all that draws or feeds power, at voltages that are assumed. Its solution
stands once it finds those very voltages.
"""

from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import Demand
from flexclear.grid.elements.sequences import SequenceAdmittances, SequenceModel
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD, Network
from flexclear.grid.phases.network import PhaseNetwork
from flexclear.grid.phases.sequence_net import sequence_net
from flexclear.grid.power_flow import FixedPoint
from flexclear.grid.runpp import quiet_pandapower
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_SETTLED_PU = 1e-8
_MAX_RUNS = 40
_COLLAPSED_PU = 0.01
_NETS_KEPT = 8
_POWERS = [name for phase in "abc" for name in (f"p_{phase}_mw", f"q_{phase}_mvar")]


class Runpp3ph:
    """Solves one grid for any demand, with the taps and setpoints that its tables hold."""

    def __init__(self, net: pandapowerNet, buses: Ints, is_delta: Bools) -> None:
        """Power can be drawn at these rows of the bus table, each in wye or in delta."""
        self._grid, self._buses, self._is_delta = net, buses, is_delta
        self._model_for = lru_cache(_NETS_KEPT)(self._build_for)
        self._network: PhaseNetwork
        self._last_built: tuple[Network, SequenceModel] | None = None

    def delta_sections(self, balanced: Network) -> Ints:
        """Return the sections at which power can be drawn in delta."""
        sections = balanced.bus_section[self._buses[self._is_delta]]
        return np.unique(sections[sections != DEAD])

    def admittances(self, net: pandapowerNet, balanced: Network) -> SequenceAdmittances:
        """Return the matrices of the grid, or of a copy that has other tap positions."""
        self._last_built = balanced, self._build(net, balanced)
        return self._last_built[1].admittances()

    def change_network(self, network: Network) -> None:
        """Go on with the equations that the grid's tables now stand for."""
        self._network = cast(PhaseNetwork, network)
        self._model_for(self._network)

    def solve(self, demand: Demand, guess: OperatingPoint | None) -> OperatingPoint | None:
        """Return pandapower's solution, or None if it finds none."""
        network = self._network
        try:  # Its own start is 0 V on two phases of a line that ends at a bus out of service.
            start = guess.voltage if guess else FixedPoint(network).unloaded
        except RuntimeError:  # Y is singular, as an outage has left a part with no earthing.
            return None
        for _ in range(_MAX_RUNS):
            assumed = np.abs(start)
            if (voltage := self._run(demand.at(assumed[network.section_node]), start)) is None:
                return None
            if not demand.varies or np.abs(np.abs(voltage) - assumed).max() < _SETTLED_PU:
                return OperatingPoint(network, voltage, demand)
            start = voltage
        return None

    def branch_and_bus_values(self) -> tuple[Floats, Floats]:
        """Return the last loadings and voltages, a row for each phase."""
        net = self._model_for(self._network).net

        def values(table: str, column: str) -> Floats:
            results = net[f"res_{table}_3ph"].reindex(self._grid[table].index)
            return np.array([results[column.format(phase)].to_numpy(float) for phase in "abc"])

        loadings = [values(t, "loading_{}_percent") for t in ("line", "trafo") if len(net[t])]
        out_of_service = np.full((3, len(self._grid.trafo3w)), np.nan)
        return np.hstack([*loadings, out_of_service]), values("bus", "vm_{}_pu")

    def _run(self, drawn: Complexes, start: Complexes) -> Complexes | None:
        network, model = self._network, self._model_for(self._network)
        sections = network.sections_of(*self._places(network.balanced)).T
        powers = np.ascontiguousarray(drawn[sections] * network.base_mva)
        model.net.asymmetric_load[_POWERS] = powers.view(np.float64)
        model.net.ext_grid["vm_pu"] = self._grid.ext_grid.vm_pu
        with quiet_pandapower():
            solved = model.run(network.sequences(start))
        if solved is None or np.abs(solved[:, 1]).min() < _COLLAPSED_PU:
            return None
        return network.voltages(solved, network.by_node(drawn))

    def _places(self, balanced: Network) -> tuple[Ints, Bools]:
        """Return one bus for each section and kind of connection that can draw power."""
        sections = balanced.bus_section[self._buses]
        distinct = np.unique(2 * sections + self._is_delta, return_index=True)[1]
        distinct = distinct[sections[distinct] != DEAD]
        return self._buses[distinct], self._is_delta[distinct]

    def _build_for(self, network: PhaseNetwork) -> SequenceModel:
        built, self._last_built = self._last_built, None
        if built and built[0] is network.balanced:
            return built[1]
        return self._build(self._grid, network.balanced)

    def _build(self, net: pandapowerNet, balanced: Network) -> SequenceModel:
        with quiet_pandapower():
            own, (buses, is_delta) = sequence_net(net, balanced), self._places(balanced)
        loads = {"bus": net.bus.index[buses], "type": np.where(is_delta, "delta", "wye")}
        own["asymmetric_load"] = pd.DataFrame(loads).assign(
            **dict.fromkeys(_POWERS, 0.0), scaling=1.0, in_service=True
        )
        with quiet_pandapower():
            return SequenceModel(own, balanced.model)
