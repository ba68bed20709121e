"""A topology: one switching state of the grid, with its power flow in any period and dispatch."""

from contextlib import suppress
from functools import lru_cache

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import Demand, consumers
from flexclear.grid.elements.switches import is_rated
from flexclear.grid.elements.tables import set_positions
from flexclear.grid.elements.voltage_control import unheld_targets
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.monitored import MonitoredLimits
from flexclear.grid.network import DEAD, Network, Sparse, read_network
from flexclear.grid.positions import Moves, SteppedNetwork
from flexclear.grid.power_flow import FixedPoint, newton
from flexclear.grid.powers.forecast import Forecast
from flexclear.grid.powers.nodal import NodalPowers
from flexclear.grid.powers.tables import PowerTables
from flexclear.grid.runpp import Pandapower, Runpp, quiet_pandapower
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Positions, Schedule, Snapshot
from flexclear.model.arrays import Complexes, Floats, Ints
from flexclear.model.result import PowerFlowMethod

_FACTORISATIONS_KEPT = 32


class Topology:
    """Runs the power flows of one pandapower net, which this object takes over and writes to."""

    _NODAL_POWERS: type[NodalPowers] = NodalPowers

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, schedule: Schedule, limits: Limits
    ) -> None:
        self._net, self._schedule = net, schedule
        self.assets = len(schedule.connections) - schedule.earlier_awards.shape[1]
        """How many of the connections are those of assets."""
        self._tables = PowerTables(net, forecast, schedule.connections)
        self.own_rows = self._tables.own_rows
        """How many rows of each table of loads and generators are the grid file's."""
        with quiet_pandapower():
            self.network = network = self._read_network(net)
        self.stepped = SteppedNetwork(net, network, self._read_network)
        self.monitored = MonitoredLimits(network, limits)
        self._nodal = nodal = self._NODAL_POWERS(self._tables, network)
        self.connection_sections: Ints = nodal.connection_sections
        """The sections that each connection feeds, in a column. DEAD where it has no supply."""
        self.connection_shares: Floats = nodal.connection_shares
        """The part of a connection's power that each of them gets."""
        self.methods_used: set[PowerFlowMethod] = set()
        self.undetermined_switches = self._undetermined_switches()
        """The closed, rated and supplied switches whose current the grid does not determine."""
        self.open_switches = {
            f"switch.{i}" for i in net.switch.index[~net.switch.closed.astype(bool)]
        }
        self.idle_regulators = unheld_targets(net, network.bus_node, network.remote)
        """The generators that cannot act on their remote target."""

        self._exact = not network.has_controls and all(p.column != "vm_pu" for p in forecast)
        self._fixed_point = lru_cache(_FACTORISATIONS_KEPT)(self._factorise)
        self._last_voltage: Complexes | None = None
        self._written_moves: Moves = frozenset()
        self._runpp = self._pandapower()
        self._has_dead_buses = bool((network.bus_node == DEAD).any())

    @property
    def has_plain_equations(self) -> bool:
        """Whether a solution's `Network` holds for other powers too, as no control acts."""
        return self._exact and not self.network.remote

    @property
    def demand_terms(self) -> int:
        """How many terms the `Demand` of this grid has."""
        return self._nodal.terms

    def sensitivities(self, point: OperatingPoint) -> AcSensitivities:
        """Return how one of this topology's solutions responds to injections."""
        return AcSensitivities(point)

    def snapshot(
        self, period: int, injection: Complexes | None = None, moved: Positions | None = None
    ) -> Snapshot:
        """Return a period as scheduled, with this P + jQ at the assets and these elements moved."""
        schedule = self._schedule
        earlier = schedule.earlier_awards[period]
        if injection is None:
            injection = np.zeros(self.assets, dtype=complex)
        positions = {**schedule.positions[period], **(moved or {})}
        return Snapshot(period, np.concatenate([injection, earlier]), positions)

    def network_at(self, positions: Positions) -> Network:
        """Return the equations with these taps and shunts moved."""
        return self.stepped.at(positions)

    def solve(
        self, snapshot: Snapshot, near: OperatingPoint | None = None
    ) -> OperatingPoint | None:
        """Solve by the fastest method that is exact for this grid, or return None if none can."""
        if self._exact:
            start = near.voltage if near else self._last_voltage
            network = self._network_for(snapshot)
            point, method = self._solve_fast(network, *self._powers(snapshot), start)
            if point:
                self.methods_used.add(method)
                self._last_voltage = point.voltage
                return point
        return self.solve_with_pandapower(snapshot)

    def solve_with_pandapower(self, snapshot: Snapshot) -> OperatingPoint | None:
        """Solve with a full `runpp`, or return None if it does not converge."""
        if (solved := self._run(snapshot, None)) is None:
            return None
        self.methods_used.add("pandapower")
        self._last_voltage = solved[0].voltage
        return solved[0]

    def run_pandapower(self, snapshot: Snapshot, guess: OperatingPoint | None) -> Floats | None:
        """Return pandapower's own loadings and voltages, each on its worst phase."""
        by_phase = self.run_pandapower_by_phase(snapshot, guess)
        return None if by_phase is None else self.monitored.worst_values(by_phase)

    def run_pandapower_by_phase(
        self, snapshot: Snapshot, guess: OperatingPoint | None
    ) -> Floats | None:
        """Return pandapower's element values, a row a phase, or None if it finds no solution.

        A guess saves time and nothing else: pandapower tests the guess against its own
        tolerance, and iterates on if it falls short.
        """
        solved = self._run(snapshot, guess)
        return solved[1] if solved else None

    def element_demand(self, table: str, snapshot: Snapshot) -> Sparse:
        """Return what each of the grid file's rows of a table adds to a `Demand`, a column each."""
        return self._nodal.element_demand(table, snapshot.period)

    def unsupplied_load_mw(self, period: int) -> float:
        """Return the load that is in service at a bus with no supply."""
        if not self._has_dead_buses:
            return 0.0
        self._write_powers(self.snapshot(period))
        return sum(
            float(power[self._tables.at_buses(rows, self.network.bus_node) == DEAD].sum())
            for rows, power in consumers(self._net)
            if len(power)
        )

    def _read_network(self, net: pandapowerNet) -> Network:
        return read_network(net)

    def _pandapower(self) -> Pandapower:
        return Runpp(self._net, self.network, recycles=self._exact)

    def _network_for(self, snapshot: Snapshot) -> Network:
        return self.network_at(snapshot.positions)

    def _run(
        self, snapshot: Snapshot, guess: OperatingPoint | None
    ) -> tuple[OperatingPoint, Floats] | None:
        self._write_powers(snapshot)
        self._write_positions(snapshot.positions)
        if (point := self._runpp.solve(self._powers(snapshot)[1], guess)) is None:
            return None
        limits = self.monitored.limits
        loading, voltage = map(np.atleast_2d, self._runpp.branch_and_bus_values())
        if (known := loading.shape[1]) < limits.branches:  # It has no result for most switches.
            switches = self.monitored.phase_values(point)[:, known : limits.branches]
            loading = np.hstack([loading, switches])
        values = np.hstack([loading, np.where(limits.real_buses, voltage, np.nan)])
        # NaN passes every limit.
        return (point, values) if np.isfinite(values[:, self.monitored.element]).all() else None

    def _factorise(self, network: Network) -> FixedPoint | None:
        if not network.remote and (network.regulated == network.slack).all():
            with suppress(RuntimeError):  # Y is singular; Newton may still cope.
                return FixedPoint(network)
        return None

    def _solve_fast(
        self, network: Network, generation: Complexes, demand: Demand, start: Complexes | None
    ) -> tuple[OperatingPoint | None, PowerFlowMethod]:
        fixed_point = self._fixed_point(network)
        with np.errstate(all="ignore"):  # A diverging iteration overflows before it is dropped.
            if fixed_point and (point := fixed_point.solve(generation, demand, start)):
                return point, "fixed_point"
            if start is None:
                return None, "newton"
            return newton(network, generation, demand, start), "newton"

    def _undetermined_switches(self) -> list[str]:
        switches, limits = self._net.switch, self.monitored.limits
        if not (rated := is_rated(switches)).any():
            return []
        ties = switches[rated & (switches.et == "b") & switches.closed.astype(bool)]
        for end in ("bus", "element"):
            ties = ties[self.network.bus_node[self._net.bus.index.get_indexer(ties[end])] != DEAD]
        measured = set(self.network.terminals.element.tolist())
        names = (f"switch.{index}" for index in ties.index)
        return [name for name in names if limits.position[name] not in measured]

    def _powers(self, snapshot: Snapshot) -> tuple[Complexes, Demand]:
        return self._nodal.at(snapshot)

    def _write_powers(self, snapshot: Snapshot) -> None:
        self._tables.write_snapshot(snapshot)

    def _write_positions(self, positions: Positions) -> None:
        if (moves := self.stepped.moves(positions)) != self._written_moves:
            given = {each: self.stepped.given_position(each) for each, _ in self._written_moves}
            set_positions(self._net, given | dict(moves))
            self._runpp.change_network(self.network_at(positions))
            self._written_moves = moves
