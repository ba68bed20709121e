"""A topology: one switching state of the grid, with its power flow in any period and dispatch."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_sgens
from scipy import sparse

from flexclear.grid.elements.demand import Demand, consumers, load_shares
from flexclear.grid.elements.switches import is_rated
from flexclear.grid.elements.tables import set_positions
from flexclear.grid.elements.voltage_control import unheld_targets
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.monitored import MonitoredLimits
from flexclear.grid.network import DEAD, Network, Sparse, read_network
from flexclear.grid.positions import Moves, SteppedNetwork
from flexclear.grid.power_flow import FixedPoint, newton
from flexclear.grid.runpp import Pandapower, Runpp, quiet_pandapower
from flexclear.grid.sensitivity import AcSensitivities
from flexclear.grid.snapshot import Connection, Positions, Schedule, Snapshot
from flexclear.model.arrays import Complexes, Floats, Ints
from flexclear.model.result import PowerFlowMethod


@dataclass(frozen=True, eq=False)
class Profile:
    """The forecast of one column of one pandapower table, for some of its rows."""

    table: str
    column: str
    indices: Ints
    values: Floats
    """Periods by rows, in pandapower's signs."""


Forecast = tuple[Profile, ...]
POWER_COLUMNS = {
    **dict.fromkeys(("load", "sgen"), ("p_mw", "q_mvar")),
    **dict.fromkeys(
        ("asymmetric_load", "asymmetric_sgen"),
        ("p_a_mw", "p_b_mw", "p_c_mw", "q_a_mvar", "q_b_mvar", "q_c_mvar"),
    ),
}
"""The tables whose forecast can be off, with the columns that a draw multiplies."""
_FACTORISATIONS_KEPT = 32


class Topology:
    """Runs the power flows of one pandapower net, which this object takes over and writes to.

    Activations enter at the schedule's connections, through the last rows of the `sgen` table.
    """

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, schedule: Schedule, limits: Limits
    ) -> None:
        self._net, self._schedule = net, schedule
        self.assets = len(schedule.connections) - schedule.earlier_awards.shape[1]
        """How many of the connections are those of assets."""
        self._profiles = [(p, net[p.table].index.get_indexer(p.indices)) for p in forecast]
        self.own_rows = {table: len(net[table]) for table in POWER_COLUMNS}
        """How many rows of each table are the grid file's."""
        self._sgen_rows = _add_generators(net, schedule.connections)
        with quiet_pandapower():
            self.network = network = self._read_network(net)
        self.stepped = SteppedNetwork(net, network, self._read_network)
        self.monitored = MonitoredLimits(network, limits)
        sections, shares = self._connect()
        self.connection_sections: Ints = sections
        """The sections that each connection feeds, in a column. DEAD where it has no supply."""
        self.connection_shares: Floats = shares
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
        self._demand = self._static_demand()
        self._shifts = [self._shift(p, rows) for p, rows in self._profiles if p.column != "vm_pu"]
        self._fixed_point = lru_cache(_FACTORISATIONS_KEPT)(self._factorise)
        self._last_voltage: Complexes | None = None
        self._given_powers = {
            (table, column): net[table][column].to_numpy(float, copy=True)
            for table, columns in POWER_COLUMNS.items()
            for column in columns
        }
        self._written_period: int | None = None
        self._written_factors: list[str] = []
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
        return len(self._demand)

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
        """Return what each of the grid file's rows of a table adds to a `Demand`, in per unit.

        The matrix has a column for each row, and a row for each term at each section.
        """
        rows, parts = np.arange(self.own_rows[table]), []
        scaling = self._net[table].scaling.to_numpy(float)[rows]
        for column in POWER_COLUMNS[table]:
            power = self._forecast_values(table, column, snapshot.period)[rows] * scaling
            weights = np.zeros((len(self._demand), len(rows)))
            shares = self._demand_shares(table, column, rows)
            weights[: len(shares)] = shares * power
            to_places = self._to_places(table, column, rows, weights)
            parts.append(to_places * (1 if column[0] == "p" else 1j))
        return sum(parts[1:], start=parts[0])

    def unsupplied_load_mw(self, period: int) -> float:
        """Return the load that is in service at a bus with no supply."""
        if not self._has_dead_buses:
            return 0.0
        self._write_powers(self.snapshot(period))
        return sum(
            float(power[self._at_buses(rows, self.network.bus_node) == DEAD].sum())
            for rows, power in consumers(self._net)
            if len(power)
        )

    def _read_network(self, net: pandapowerNet) -> Network:
        return read_network(net)

    def _pandapower(self) -> Pandapower:
        return Runpp(self._net, self.network, recycles=self._exact)

    def _network_for(self, snapshot: Snapshot) -> Network:
        return self.network_at(snapshot.positions)

    def _connect(self) -> tuple[Ints, Floats]:
        """Return the sections that each connection feeds, and the part that each of them gets."""
        sections = self._at_buses(self._net.sgen, self.network.bus_section)[self._sgen_rows]
        return sections[None], (sections != DEAD)[None].astype(float)

    def _run(
        self, snapshot: Snapshot, guess: OperatingPoint | None
    ) -> tuple[OperatingPoint, Floats] | None:
        self._write_powers(snapshot)
        self._write_positions(snapshot.positions)
        self._write("sgen", "p_mw", self._sgen_rows, snapshot.injection.real)
        self._write("sgen", "q_mvar", self._sgen_rows, snapshot.injection.imag)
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

    def _powers(self, snapshot: Snapshot) -> tuple[Complexes, Demand]:
        """Return each node's generation and each section's demand, in per unit."""
        generation, terms = self.network.generation.copy(), self._demand.copy()
        for profile, static, to_places in self._shifts:
            target = generation if profile.table == "gen" else terms.reshape(-1)
            part = target.real if profile.column[0] == "p" else target.imag
            part[: to_places.shape[0]] += to_places @ (profile.values[snapshot.period] - static)
        for table, factors in snapshot.factors.items():
            terms += (self.element_demand(table, snapshot) @ (factors - 1)).reshape(terms.shape)
        injected = self.connection_shares * snapshot.injection / self.network.base_mva
        np.subtract.at(terms[0], self.connection_sections, injected)
        return generation, Demand(terms)

    def _static_demand(self) -> Complexes:
        """Return the terms of each section's demand, with the grid file's own values."""
        network, loads = self.network, self._net.load
        by_load = Demand.of_loads(self._net).terms[1:] * loads.scaling.to_numpy(float)
        weights = np.ones((1, len(loads)))
        to_sections = self._to_places("load", "p_mw", np.arange(len(loads)), weights)
        return np.vstack([network.demand, by_load @ to_sections.T])

    def _shift(self, profile: Profile, rows: Ints) -> tuple[Profile, Floats, Sparse]:
        """Return a profile's values in the grid file, and the map from its changes to powers."""
        weights = self._demand_shares(profile.table, profile.column, rows)
        static = self._net[profile.table][profile.column].to_numpy(float)[rows]
        return profile, static, self._to_places(profile.table, profile.column, rows, weights)

    def _demand_shares(self, table: str, column: str, rows: Ints) -> Floats:
        """Return what one MW or Mvar of these rows adds to each term of the demand."""
        if table == "load":
            return load_shares(self._net, column)[:, rows]
        return np.full((1, len(rows)), -1.0 if table.endswith("sgen") else 1.0)

    def _forecast_values(self, table: str, column: str, period: int) -> Floats:
        values: Floats = self._given_powers[table, column].copy()
        for profile, rows in self._profiles:
            if (profile.table, profile.column) == (table, column):
                values[rows] = profile.values[period]
        return values

    def _places(self, table: str, column: str, rows: Ints) -> Ints:
        """Return the sections that share each row's power, in a column. A `gen` has its node."""
        by_bus = self.network.bus_node if table == "gen" else self.network.bus_section
        return self._at_buses(self._net[table], by_bus)[None, rows]

    def _to_places(self, table: str, column: str, rows: Ints, weights: Floats) -> Sparse:
        """Map MW of these rows to per unit at their places, once for each row of weights."""
        network, places = self.network, self._places(table, column, rows)
        size = network.size if table == "gen" else network.sections
        in_service = self._net[table].in_service.to_numpy(bool)[rows]
        live = np.flatnonzero((places[0] != DEAD) & in_service)
        stacked = places[:, None, live] + size * np.arange(len(weights))[:, None]
        entries = np.tile(weights[:, live].ravel(), len(places)) / len(places) / network.base_mva
        where = stacked.ravel(), np.tile(live, len(places) * len(weights))
        return sparse.csr_array((entries, where), shape=(size * len(weights), len(rows)))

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

    def _at_buses(self, elements: pd.DataFrame, by_bus: Ints) -> Ints:
        rows: Ints = self._net.bus.index.get_indexer(elements.bus)
        return by_bus[rows]

    def _write_powers(self, snapshot: Snapshot) -> None:
        period = snapshot.period
        for profile, rows in self._profiles if period != self._written_period else ():
            self._write(profile.table, profile.column, rows, profile.values[period])
        for table in {*snapshot.factors, *self._written_factors}:
            rows = np.arange(self.own_rows[table])
            for column in POWER_COLUMNS[table]:
                values = self._forecast_values(table, column, period)[rows]
                self._write(table, column, rows, values * snapshot.factors.get(table, 1.0))
        self._written_period, self._written_factors = period, list(snapshot.factors)

    def _write_positions(self, positions: Positions) -> None:
        if (moves := self.stepped.moves(positions)) != self._written_moves:
            given = {each: self.stepped.given_position(each) for each, _ in self._written_moves}
            set_positions(self._net, given | dict(moves))
            self._runpp.change_network(self.network_at(positions))
            self._written_moves = moves

    def _write(self, table: str, column: str, rows: Ints, values: Floats) -> None:
        updated = self._net[table][column].to_numpy(float, copy=True)
        updated[rows] = values
        self._net[table][column] = updated


def _add_generators(net: pandapowerNet, connections: Sequence[Connection]) -> Ints:
    """Add an idle static generator at each connection, and return their rows."""
    first = len(net.sgen)
    if connections:
        with quiet_pandapower():
            create_sgens(net, [each.bus for each in connections], p_mw=0.0)
    return np.arange(first, len(net.sgen))
