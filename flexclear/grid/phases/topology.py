"""A topology whose power flows run phase by phase."""

from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import active_power
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD, Network, read_network
from flexclear.grid.phases.network import Links, PhaseNetwork, phase_network
from flexclear.grid.phases.requirements import INJECTING_TABLES, in_delta
from flexclear.grid.phases.runpp_3ph import Runpp3ph
from flexclear.grid.snapshot import Schedule, Snapshot
from flexclear.grid.topology import POWER_COLUMNS, Forecast, Topology
from flexclear.model.arrays import Complexes, Floats, Ints

_SETPOINTS_KEPT = 32


class PhaseTopology(Topology):
    """Has three nodes a bus, and `runpp_3ph` in place of `runpp`.

    What the grid file gives as balanced draws a third of its power on each phase.
    """

    network: PhaseNetwork

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, schedule: Schedule, limits: Limits
    ) -> None:
        self._links: Links | None = None
        self._in_delta = {t: in_delta(net[t]).to_numpy(bool) for t in INJECTING_TABLES}
        buses = [*(net[t].bus for t in INJECTING_TABLES), [c.bus for c in schedule.connections]]
        is_delta = [*self._in_delta.values(), np.zeros(len(schedule.connections), dtype=bool)]
        rows = np.concatenate([net.bus.index.get_indexer(pd.Index(each)) for each in buses])
        self._phase_runpp = Runpp3ph(net, rows, np.concatenate(is_delta))
        super().__init__(net, forecast, schedule, limits)
        self._exact = True
        self._with_setpoints = lru_cache(_SETPOINTS_KEPT)(_with_setpoints)

    def _read_network(self, net: pandapowerNet) -> Network:
        balanced = read_network(net)
        # Networks at other tap positions are compared with the first, so they share its links.
        self._links = self._links or Links.of(balanced, self._phase_runpp.delta_sections(balanced))
        return phase_network(balanced, self._phase_runpp.admittances(net, balanced), self._links)

    def _pandapower(self) -> Runpp3ph:
        self._phase_runpp.change_network(self.network)
        return self._phase_runpp

    def _network_for(self, snapshot: Snapshot) -> Network:
        network, held = self.network_at(snapshot.positions), []
        for profile, rows in self._profiles:
            if profile.table == "ext_grid":
                sources = self._net.ext_grid.iloc[rows]
                nodes = self._at_buses(sources, self.network.balanced.bus_node)
                live = (nodes != DEAD) & sources.in_service.to_numpy(bool)
                held += zip(nodes[live], profile.values[snapshot.period, live], strict=True)
        return self._with_setpoints(network, tuple(held)) if held else network

    def _connect(self) -> tuple[Ints, Floats]:
        connections = self._schedule.connections
        sections = self.network.each_phase(super()._connect()[0][0])
        shares = [[c.phase == phase if c.phase else 1 / 3 for c in connections] for phase in "abc"]
        return sections, np.array(shares, dtype=float) * (sections != DEAD)

    def _places(self, table: str, column: str, rows: Ints) -> Ints:
        if table == "gen":  # None is in service.
            return np.full((1, len(rows)), DEAD)
        buses: Ints = self._net.bus.index.get_indexer(self._net[table].bus)[rows]
        sections = self.network.sections_of(buses, self._in_delta[table][rows])
        phase = column.split("_")[1]
        return sections[["abc".index(phase)]] if len(phase) == 1 else sections

    def _static_demand(self) -> Complexes:
        no_rows = np.empty(0, dtype=np.int64)
        shape = len(self._demand_shares("load", "p_mw", no_rows)), self.network.sections
        terms = np.zeros(shape, dtype=complex)
        for table in INJECTING_TABLES:
            rows = np.arange(len(self._in_delta[table]))
            for column, power in _powers_of(self._net, table).items() if len(rows) else ():
                weights = self._demand_shares(table, column, rows)
                drawn = self._to_places(table, column, rows, weights) @ power[rows]
                terms.reshape(-1)[: len(drawn)] += drawn * (1 if column[0] == "p" else 1j)
        return terms


def _powers_of(net: pandapowerNet, table: str) -> dict[str, Floats]:
    """Return the MW and Mvar of a table's rows, by the columns that a load would have them in."""
    rows = net[table]
    if table == "ward":
        return {"p_mw": rows.ps_mw.to_numpy(float), "q_mvar": rows.qs_mvar.to_numpy(float)}
    if table == "motor":
        active = active_power(net, table)
        return {
            "p_mw": active,
            "q_mvar": np.abs(active) * np.sqrt(rows.cos_phi.to_numpy(float) ** -2 - 1),
        }
    columns = POWER_COLUMNS.get(table, POWER_COLUMNS["load"])
    return {each: rows[each].to_numpy(float) * rows.scaling.to_numpy(float) for each in columns}


def _with_setpoints(network: Network, held: tuple[tuple[int, float], ...]) -> Network:
    """Return the equations with other voltages at some of the balanced network's slacks."""
    balanced = cast(PhaseNetwork, network).balanced
    sources, setpoint = balanced.setpoint.copy(), network.setpoint.copy()
    for node, magnitude in held:
        sources[node] *= magnitude / abs(sources[node])
    setpoint[network.slack] = sources[balanced.slack]
    return replace(network, setpoint=setpoint)
