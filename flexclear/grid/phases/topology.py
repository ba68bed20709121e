"""A topology whose power flows run phase by phase."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD, Network, read_network
from flexclear.grid.phases.network import Links, PhaseNetwork, phase_network
from flexclear.grid.phases.powers import PhasePowers
from flexclear.grid.phases.requirements import INJECTING_TABLES, in_delta
from flexclear.grid.phases.runpp_3ph import Runpp3ph
from flexclear.grid.powers.forecast import Forecast
from flexclear.grid.snapshot import Schedule, Snapshot
from flexclear.grid.topology import Topology

_SETPOINTS_KEPT = 32


class PhaseTopology(Topology):
    """Has three nodes a bus, and `runpp_3ph` in place of `runpp`."""

    network: PhaseNetwork
    _NODAL_POWERS = PhasePowers

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, schedule: Schedule, limits: Limits
    ) -> None:
        self._links: Links | None = None
        super().__init__(net, forecast, schedule, limits)
        self._exact = True  # No control is left, and `_network_for` takes care of the setpoints.
        self._with_setpoints = lru_cache(_SETPOINTS_KEPT)(_with_setpoints)

    @cached_property
    def _phase_runpp(self) -> Runpp3ph:
        tables = [self._net[table] for table in INJECTING_TABLES]
        buses = np.concatenate([self._net.bus.index.get_indexer(each.bus) for each in tables])
        return Runpp3ph(self._net, buses, np.concatenate([*map(in_delta, tables)]))

    def _read_network(self, net: pandapowerNet) -> Network:
        balanced = read_network(net)
        # Networks at other tap positions are compared with the first, so they share its links.
        self._links = self._links or Links.of(balanced, self._phase_runpp.delta_sections(balanced))
        return phase_network(balanced, self._phase_runpp.admittances(net, balanced), self._links)

    def _pandapower(self) -> Runpp3ph:
        self._phase_runpp.change_network(self.network)
        return self._phase_runpp

    def _network_for(self, snapshot: Snapshot) -> Network:
        network, held = self.network_at(snapshot.positions), list[tuple[int, float]]()
        for profile, rows in self._tables.profiles:
            if profile.table == "ext_grid":
                sources = self._net.ext_grid.iloc[rows]
                nodes = self._tables.at_buses(sources, self.network.balanced.bus_node)
                live = (nodes != DEAD) & sources.in_service.to_numpy(bool)
                held += zip(nodes[live], profile.values[snapshot.period, live], strict=True)
        return self._with_setpoints(network, tuple(held)) if held else network


def _with_setpoints(network: Network, held: tuple[tuple[int, float], ...]) -> Network:
    """Return the equations with other voltages at some of the balanced network's slacks."""
    balanced = cast(PhaseNetwork, network).balanced
    sources, setpoint = balanced.setpoint.copy(), network.setpoint.copy()
    for node, magnitude in held:
        sources[node] *= magnitude / abs(sources[node])
    setpoint[network.slack] = sources[balanced.slack]
    return replace(network, setpoint=setpoint)
