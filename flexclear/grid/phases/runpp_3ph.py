"""Power flows by pandapower's own `runpp_3ph`, which validates a result phase by phase.

It passes over storage, motors, wards and any load or generator whose `type` is not `wye` or
`delta`, and it takes every load for constant power. So it gets a net of its own, in which
asymmetric loads stand for all that draws or feeds power, at voltages that are assumed. Its solution
stands once it finds those very voltages.
"""

import copy
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import LoadflowNotConverged, pandapowerNet
from pandapower.pf.runpp_3ph import runpp_3ph

from flexclear.grid.elements.demand import GENERATOR_TABLES, LOAD_TABLES, WARD_TABLES, Demand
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
from flexclear.grid.phases.requirements import (
    IMPEDANCE_SHUNTS,
    UNMODELLED_TABLES,
    ZERO_SEQUENCE,
    vector_groups,
)
from flexclear.grid.runpp import quiet_pandapower
from flexclear.model.arrays import Bools, Complexes, Floats, Ints

_SETTLED_PU = 1e-8
_MAX_RUNS = 40
_MAX_ITERATIONS = 100
_COLLAPSED_PU = 0.01
_BRANCH_OPTIONS = (
    *("calculate_voltage_angles", "consider_line_temperature", "neglect_open_switch_branches"),
    *("switch_rx_ratio", "trafo_loading", "trafo_model"),
)
_POWERS = [
    f"{kind}_{phase}_{unit}" for phase in "abc" for kind, unit in (("p", "mw"), ("q", "mvar"))
]


class Runpp3ph:
    """Solves one grid, with its taps and shunts as they are now, for any demand."""

    def __init__(self, net: pandapowerNet, balanced: Network, buses: Ints, is_delta: Bools) -> None:
        """Power can be drawn at these rows of the bus table, each in wye or in delta."""
        places = np.column_stack([balanced.bus_section[buses], is_delta])
        distinct = np.unique(places, axis=0, return_index=True)[1]
        distinct = distinct[places[distinct, 0] != DEAD]
        self._buses, self._is_delta = buses[distinct], is_delta[distinct]
        self._net = own = _without_injections(net, balanced)
        own["asymmetric_load"] = pd.DataFrame(
            {
                "bus": net.bus.index[self._buses],
                **dict.fromkeys(_POWERS, 0.0),
                "scaling": 1.0,
                "in_service": True,
                "type": np.where(self._is_delta, "delta", "wye").astype(object),
            }
        )
        with suppress(LoadflowNotConverged):  # It has built its matrices by then.
            self._runpp()
        self.admittances: SequenceAdmittances = sequence_admittances(own)

    def solve(
        self, network: PhaseNetwork, demand: Demand, guess: OperatingPoint | None
    ) -> OperatingPoint | None:
        """Return pandapower's solution, or None if it finds none.

        `network` must be built from `admittances`. Its setpoints count.
        """
        assumed = guess.magnitude if guess else np.ones(network.size)
        start = guess.voltage if guess else None
        for _ in range(_MAX_RUNS):
            drawn = demand.at(assumed[network.section_node])
            if (start := self._run(network, drawn, start)) is None:
                return None
            if not demand.varies or np.abs(np.abs(start) - assumed).max() < _SETTLED_PU:
                return OperatingPoint(network, start, demand)
            assumed = np.abs(start)
        return None

    def branch_and_bus_values(self) -> tuple[Floats, Floats]:
        """Return the last loadings of lines and transformers, and the voltages, a row a phase."""
        net = self._net

        def values(table: str, column: str) -> Floats:
            results = net[f"res_{table}_3ph"].reindex(net[table].index)
            return np.array([results[column.format(phase)].to_numpy(float) for phase in "abc"])

        loadings = (values(t, "loading_{}_percent") for t in ("line", "trafo") if len(net[t]))
        return np.hstack([np.empty((3, 0)), *loadings]), values("bus", "vm_{}_pu")

    def _run(
        self, network: PhaseNetwork, drawn: Complexes, start: Complexes | None
    ) -> Complexes | None:
        net, balanced = self._net, network.balanced
        powers = drawn[network.sections_of(self._buses, self._is_delta).T] * network.base_mva
        net.asymmetric_load[_POWERS] = np.ascontiguousarray(powers).view(np.float64)
        held = np.ones(balanced.size + 1)
        held[:-1][balanced.slack] = np.abs(network.setpoint[network.slack])
        net.ext_grid["vm_pu"] = held[balanced.bus_node[net.bus.index.get_indexer(net.ext_grid.bus)]]
        for voltage in (start, None) if start is not None else (None,):
            is_warm = voltage is not None and suggest_sequences(net, network.sequences(voltage))
            if not is_warm:
                forget_sequences(net)
            try:
                self._runpp(init="results" if is_warm else "auto")
            except (LoadflowNotConverged, FloatingPointError, np.linalg.LinAlgError):
                continue
            sequences = solved_sequences(net, balanced.size)
            # It takes NaN for converged, and does not ask whether its inner iteration has.
            if np.isfinite(sequences).all() and (np.abs(sequences[:, 1]) > _COLLAPSED_PU).all():
                return network.voltages(sequences, network.by_node(drawn))
        return None

    def _runpp(self, **options: Any) -> None:
        with quiet_pandapower(), np.errstate(all="ignore"):
            runpp_3ph(
                self._net, numba=False, recycle=RECYCLE, max_iteration=_MAX_ITERATIONS, **options
            )


def _without_injections(net: pandapowerNet, balanced: Network) -> pandapowerNet:
    """Return the grid's admittances alone, written so that `runpp_3ph` reads them rightly."""
    own = copy.copy(net)
    own.update({k: v.copy() for k, v in net.items() if isinstance(v, pd.DataFrame)})
    own["_pd2ppc_lookups"] = dict(net["_pd2ppc_lookups"])
    forget_sequences(own)
    own["user_pf_options"] = {k: v for k, v in net.user_pf_options.items() if k in _BRANCH_OPTIONS}
    # It refuses some of these even if they are out of service, as they are here.
    for table in (*LOAD_TABLES, *GENERATOR_TABLES, "storage", *UNMODELLED_TABLES):
        own[table] = own[table].iloc[:0]
    switches = own.switch[own.switch.et != "t3"]
    # It takes the switches' impedance, and the shunts of an `impedance`, on a wrong base.
    own["switch"] = switches.assign(z_ohm=3 * switches.z_ohm)
    for table, columns in ZERO_SEQUENCE.items():
        given = own[table].reindex(columns=columns)
        numbers = {c: pd.to_numeric(given[c], errors="coerce").astype(float) for c in columns}
        own[table] = own[table].assign(**numbers)
    shunts = own.impedance.reindex(columns=IMPEDANCE_SHUNTS).astype(float).fillna(0.0)
    own["impedance"] = own.impedance.assign(**shunts / 9)
    trafos = own.trafo
    groups = vector_groups(trafos).where(trafos.in_service.astype(bool), "dd")
    vk0 = trafos.vk0_percent.where(trafos.vk0_percent != 0, trafos.vk_percent)
    own["trafo"] = trafos.assign(vector_group=groups, vk0_percent=vk0)
    # A shunt at an external grid would replace that grid's earthing. It moves no voltage there.
    is_slack = np.append(balanced.slack, False)[balanced.bus_node]
    for table in ("shunt", *WARD_TABLES):
        own[table] = own[table][~own[table].bus.isin(net.bus.index[is_slack])]
    return own
