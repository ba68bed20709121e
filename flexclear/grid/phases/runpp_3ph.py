"""Power flows by pandapower's own `runpp_3ph`, which validates a result phase by phase.

It passes over storage, motors, wards and any load or generator whose `type` is not `wye` or
`delta`, and it takes every load for constant power. So it gets a net of its own, in which
asymmetric loads stand for all that draws or feeds power, at voltages that are assumed. Its solution
stands once it finds those very voltages.
"""

from contextlib import suppress
from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd
from pandapower.auxiliary import LoadflowNotConverged, pandapowerNet
from pandapower.pf.runpp_3ph import runpp_3ph

from flexclear.grid.elements.demand import Demand
from flexclear.grid.elements.sequences import (
    RECYCLE,
    SequenceAdmittances,
    forget_sequences,
    sequence_admittances,
    solved_sequences,
    suggest_sequences,
)
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.network import DEAD, Network
from flexclear.grid.phases.network import PhaseNetwork
from flexclear.grid.phases.sequence_net import sequence_net
from flexclear.grid.runpp import quiet_pandapower
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_SETTLED_PU = 1e-8
_MAX_RUNS, _MAX_ITERATIONS = 40, 100
_COLLAPSED_PU = 0.01
_NETS_KEPT = 8
_POWERS = [name for phase in "abc" for name in (f"p_{phase}_mw", f"q_{phase}_mvar")]


class Runpp3ph:
    """Solves one grid for any demand, with the taps and setpoints that its tables hold."""

    def __init__(self, net: pandapowerNet, buses: Ints, is_delta: Bools) -> None:
        """Power can be drawn at these rows of the bus table, each in wye or in delta."""
        self._grid, self._buses, self._is_delta = net, buses, is_delta
        self._net_for = lru_cache(_NETS_KEPT)(self._build_for)
        self._network: PhaseNetwork
        self._last_built: tuple[Network, pandapowerNet] | None = None

    def delta_sections(self, balanced: Network) -> Ints:
        """Return the sections at which power can be drawn in delta."""
        sections = balanced.bus_section[self._buses[self._is_delta]]
        return np.unique(sections[sections != DEAD])

    def admittances(self, net: pandapowerNet, balanced: Network) -> SequenceAdmittances:
        """Return the matrices of the grid, or of a copy that has other tap positions."""
        self._last_built = balanced, self._build(net, balanced)
        return sequence_admittances(self._last_built[1])

    def change_network(self, network: Network) -> None:
        """Go on with the equations that the grid's tables now stand for."""
        self._network = cast(PhaseNetwork, network)
        self._net_for(self._network)

    def solve(self, demand: Demand, guess: OperatingPoint | None) -> OperatingPoint | None:
        """Return pandapower's solution, or None if it finds none."""
        network, start = self._network, guess.voltage if guess else None
        assumed = guess.magnitude if guess else np.ones(network.size)
        for _ in range(_MAX_RUNS):
            if (start := self._run(demand.at(assumed[network.section_node]), start)) is None:
                return None
            if not demand.varies or np.abs(np.abs(start) - assumed).max() < _SETTLED_PU:
                return OperatingPoint(network, start, demand)
            assumed = np.abs(start)
        return None

    def branch_and_bus_values(self) -> tuple[Floats, Floats]:
        """Return the last loadings and voltages, a row for each phase."""
        net = self._net_for(self._network)

        def values(table: str, column: str) -> Floats:
            results = net[f"res_{table}_3ph"].reindex(net[table].index)
            return np.array([results[column.format(phase)].to_numpy(float) for phase in "abc"])

        loadings = [values(t, "loading_{}_percent") for t in ("line", "trafo") if len(net[t])]
        out_of_service = np.full((3, len(self._grid.trafo3w)), np.nan)
        return np.hstack([*loadings, out_of_service]), values("bus", "vm_{}_pu")

    def _run(self, drawn: Complexes, start: Complexes | None) -> Complexes | None:
        network, net = self._network, self._net_for(self._network)
        sections = network.sections_of(*self._places(network.balanced)).T
        powers = np.ascontiguousarray(drawn[sections] * network.base_mva)
        net.asymmetric_load[_POWERS] = powers.view(np.float64)
        net.ext_grid["vm_pu"] = self._grid.ext_grid.vm_pu
        for voltage in (start, None) if start is not None else (None,):
            is_warm = voltage is not None and suggest_sequences(net, network.sequences(voltage))
            if not is_warm:
                forget_sequences(net)
            try:
                _runpp_3ph(net, "results" if is_warm else "auto")
            except (LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
                continue
            sequences = solved_sequences(net, network.balanced.size)
            # It takes NaN for converged.
            if np.isfinite(sequences).all() and (np.abs(sequences[:, 1]) > _COLLAPSED_PU).all():
                return network.voltages(sequences, network.by_node(drawn))
        return None

    def _places(self, balanced: Network) -> tuple[Ints, Bools]:
        """Return one bus for each section and kind of connection that can draw power."""
        sections = balanced.bus_section[self._buses]
        distinct = np.unique(2 * sections + self._is_delta, return_index=True)[1]
        distinct = distinct[sections[distinct] != DEAD]
        return self._buses[distinct], self._is_delta[distinct]

    def _build_for(self, network: PhaseNetwork) -> pandapowerNet:
        built, self._last_built = self._last_built, None
        if built and built[0] is network.balanced:
            return built[1]
        return self._build(self._grid, network.balanced)

    def _build(self, net: pandapowerNet, balanced: Network) -> pandapowerNet:
        """Return the net for `runpp_3ph`, which has run on it once with no load."""
        own, (buses, is_delta) = sequence_net(net, balanced), self._places(balanced)
        loads = {"bus": net.bus.index[buses], "type": np.where(is_delta, "delta", "wye")}
        own["asymmetric_load"] = pd.DataFrame(loads).assign(
            **dict.fromkeys(_POWERS, 0.0), scaling=1.0, in_service=True
        )
        with suppress(LoadflowNotConverged):  # It has built its matrices by then.
            _runpp_3ph(own, "auto")
        return own


def _runpp_3ph(net: pandapowerNet, init: str) -> None:
    with quiet_pandapower(), np.errstate(all="ignore"):
        runpp_3ph(net, init=init, numba=False, recycle=RECYCLE, max_iteration=_MAX_ITERATIONS)
