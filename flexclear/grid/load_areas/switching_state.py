"""The areas of one switching state, from the grid file's own powers on the balanced model.

No forecast or order enters, so the areas stay as they are while providers bid.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.tables import copy_tables
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.load_areas.parts import SLACK, Parts
from flexclear.grid.load_areas.volume_cap import VolumeCap
from flexclear.grid.network import DEAD
from flexclear.grid.powers.forecast import without_powers
from flexclear.grid.sensitivity import AcSensitivities, dc_ptdfs
from flexclear.grid.snapshot import Connection, Schedule
from flexclear.grid.topology import Topology
from flexclear.model.arrays import Bools, Floats, Ints
from flexclear.model.errors import InputError
from flexclear.model.load_areas import (
    EligibleArea,
    LoadArea,
    LoadAreaMap,
    LoadAreaTerms,
    OverloadArea,
    VoltageArea,
)

LEAST_PTDF = 0.1
_DIGITS = 9
"""Scores and ratios are compared at so many decimals, which drops the solvers' noise."""
_RIGID_PU_PER_MW = 1e-12
_INFLUENCES_KEPT = 512
_SOLVED_TOGETHER = 16
"""More would outgrow the processor's cache on a large grid, and take twice as long."""


class Influence(NamedTuple):
    """How the buses act on the voltage of one of them."""

    pu_per_mw: float
    """Of that bus on itself. 0 where active power does not raise its voltage."""
    ratios: Floats
    """For each row of the bus table, as a share of that."""
    meshed: bool

    def within(self, reach: float) -> Bools:
        """Return which buses are eligible."""
        return (self.ratios > 0) & (self.ratios >= round(1 - reach / 100, _DIGITS))


class _BaseCase(NamedTuple):
    """A solved topology with a connection at each bus."""

    topology: Topology
    point: OperatingPoint
    sensitivities: AcSensitivities
    unloaded: bool


class SwitchingState:
    """A pandapower net with its switches and outages in place, which this object takes over."""

    def __init__(self, net: pandapowerNet, limits: Limits, terms: LoadAreaTerms) -> None:
        self._net, self._limits, self._terms = net, limits, terms
        self._buses: Ints = net.bus.index.to_numpy(np.int64)
        self._base = self._solve_base_case()
        self._network = self._base.topology.network
        self._parts = Parts(self._network)
        self._live: Bools = (self._network.bus_node != DEAD) & limits.real_buses
        self.influence = lru_cache(_INFLUENCES_KEPT)(self._influence)
        """Returns how the buses act on the one in a row of the bus table."""

    @cached_property
    def map(self) -> LoadAreaMap:
        """Its load, voltage and overload areas, with the volume cap."""
        terms, bus_node = self._terms, self._network.bus_node
        nodes, scores = self._sorted_nodes()
        jumps = np.diff(scores).round(_DIGITS)
        cuts = (jumps > terms.gap) | (np.diff(self._parts.of_node[nodes]) != 0)
        place = np.full(self._network.size, -1)
        place[nodes] = np.arange(len(nodes))
        rows = np.flatnonzero(self._live & (place[bus_node] >= 0))
        buses, places = self._buses[rows], place[bus_node[rows]]
        first_row = rows[np.unique(places, return_index=True)[1]]

        search = VolumeCap(
            jumps,
            cuts,
            terms.voltage_error_pu,
            lambda own: self._by_active_power(nodes[own], first_row),
            lambda own, megawatts: self._voltages(first_row[own], megawatts, nodes),
        )
        cap = search.find(terms.min_cap_mw)
        members = defaultdict[int, list[int]](list)
        area_at = np.concatenate([[0], np.cumsum(search.cuts)])
        for bus, area in sorted(zip(buses.tolist(), area_at[places].tolist(), strict=True)):
            members[area].append(bus)
        voltage = [VoltageArea(label=f"V{n + 1}", buses=(*members[n],)) for n in sorted(members)]
        overload = list(self._overload_areas())
        return LoadAreaMap(
            load_areas=tuple(_load_areas(voltage, overload)),
            voltage_areas=tuple(voltage),
            overload_areas=tuple(overload),
            scores=dict(sorted(zip(buses.tolist(), scores[places].round(6).tolist(), strict=True))),
            cap_mw=cap.megawatts if cap else None,
            estimated_cap_mw=round(cap.estimate, 6) if cap else None,
            cap_buses=tuple(self._buses[first_row[[*cap.move[1:]]]].tolist()) if cap else (),
            unloaded=self._base.unloaded,
        )

    def eligible_area(self, bus: int, reach: float) -> EligibleArea:
        """Return the buses that may serve a voltage need at a bus."""
        found = self.influence(int(np.flatnonzero(self._buses == bus)[0]))
        acts = found.ratios > 0
        ratios = zip(self._buses[acts].tolist(), found.ratios[acts].round(6).tolist(), strict=True)
        return EligibleArea(
            bus=bus,
            reach=reach,
            buses=tuple(sorted(self._buses[found.within(reach)].tolist())),
            ratios=dict(sorted(ratios)),
            pu_per_mw=float(f"{found.pu_per_mw:.9g}"),
            meshed=found.meshed,
        )

    def _influence(self, row: int) -> Influence:
        network, node = self._network, int(self._network.bus_node[row])
        effects, meshed = np.zeros(len(self._buses)), False
        if node != DEAD and self._parts.of_node[node] != SLACK:
            shared = self._parts.shared_resistance(node)
            if shared is None:
                every = np.arange(len(effects))
                effects, meshed = self._by_active_power(np.array([node]), every)[0], True
            else:
                effects = shared[network.bus_node] / network.base_mva
        own = float(effects[row]) if effects[row] > _RIGID_PU_PER_MW else 0.0
        return Influence(own, (effects * self._live / (own or np.inf)).round(_DIGITS), meshed)

    def _solve_base_case(self) -> _BaseCase:
        connections = [Connection(bus) for bus in self._buses.tolist()]
        schedule = Schedule(connections, np.zeros((1, 0), dtype=complex), [{}])
        for unloaded in (False, True):
            net = without_powers(self._net) if unloaded else copy_tables(self._net)
            topology = Topology(net, (), schedule, self._limits)
            if point := topology.solve(topology.snapshot(0)):
                return _BaseCase(topology, point, topology.sensitivities(point), unloaded)
        advice = "check its switches and outages, or leave out `load_areas` and `reach`"
        raise InputError.at("grid", f"has no power flow for its areas, even unloaded; {advice}")

    def _sorted_nodes(self) -> tuple[Ints, Floats]:
        """Return the nodes that have a bus, part by part in rising order, and their scores."""
        parts, has_bus = self._parts, np.zeros(self._network.size, dtype=bool)
        has_bus[self._network.bus_node[self._live]] = True
        nodes, scores = np.flatnonzero(has_bus & ~self._network.slack), np.zeros(len(has_bus))
        for part in np.unique(parts.of_node[nodes]).tolist():
            own = parts.nodes(part)
            found = parts.participation(part) * has_bus[own]
            scores[own] = (found / (found.max() or 1.0)).round(_DIGITS)
        nodes = nodes[np.lexsort((scores[nodes], parts.of_node[nodes]))]
        return nodes, scores[nodes]

    def _by_active_power(self, nodes: Ints, rows: Ints) -> Floats:
        """Return dV/dP of some nodes, for power at some rows of the bus table."""
        columns, voltage = 2 * self._network.bus_section[rows], self._base.sensitivities.voltage
        few = np.split(nodes, range(_SOLVED_TOGETHER, len(nodes), _SOLVED_TOGETHER))
        return np.vstack([voltage(each).take(columns, axis=1) for each in few])

    def _voltages(self, row: int, megawatts: float, nodes: Ints) -> Floats | None:
        topology, injection = self._base.topology, np.zeros(len(self._buses), dtype=complex)
        injection[row] = megawatts
        point = topology.solve(topology.snapshot(0, injection), self._base.point)
        return point.magnitude[nodes] if point else None

    def _overload_areas(self) -> Iterator[OverloadArea]:
        """Yield each watched branch's areas. With no mesh, a PTDF is ±1 downstream and else 0."""
        network, watched, count = self._network, [*dict.fromkeys(self._terms.watched)], 0
        terminals = network.terminals.first_of([self._limits.position[each] for each in watched])
        live = np.flatnonzero(terminals != DEAD)
        ptdfs = dc_ptdfs(network, terminals[live])[:, 2 * network.bus_section] * self._live
        for number, own in zip(live.tolist(), ptdfs.round(_DIGITS), strict=True):
            for sign in ("negative", "positive"):
                if (inside := (own if sign == "positive" else -own) >= LEAST_PTDF).any():
                    count, buses = count + 1, tuple(sorted(self._buses[inside].tolist()))
                    yield OverloadArea(
                        label=f"O{count}", buses=buses, element=watched[number], sign=sign
                    )


def _load_areas(
    voltage: Sequence[VoltageArea], overload: Sequence[OverloadArea]
) -> Iterator[LoadArea]:
    within = defaultdict[int, tuple[str, ...]](tuple)
    for each in overload:
        for bus in each.buses:
            within[bus] += (each.label,)
    members = defaultdict[tuple[str, tuple[str, ...]], list[int]](list)
    for area in voltage:
        for bus in area.buses:
            members[area.label, within[bus]].append(bus)
    for number, ((label, others), buses) in enumerate(members.items(), 1):
        yield LoadArea(
            label=f"L{number}", buses=tuple(buses), voltage_area=label, overload_areas=others
        )
