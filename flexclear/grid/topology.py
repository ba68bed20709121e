"""A topology: one switching state of the grid, with its power flow in any period and dispatch."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from scipy import sparse

from flexclear.grid.elements.demand import Demand, consumers, load_shares
from flexclear.grid.elements.switches import is_rated
from flexclear.grid.elements.voltage_control import unheld_targets
from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.monitored import MonitoredLimits
from flexclear.grid.network import DEAD, Sparse, read_network
from flexclear.grid.power_flow import FixedPoint, newton
from flexclear.grid.runpp import Runpp, quiet_pandapower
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


class Topology:
    """Runs the power flows of one pandapower net, which this object takes over and writes to.

    Activations enter at the *asset buses*, through the last rows of the net's `sgen` table.
    An *injection* is P + jQ at each asset bus, in MW and Mvar.
    """

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, asset_buses: int, limits: Limits
    ) -> None:
        self._net = net
        self._profiles = [(p, net[p.table].index.get_indexer(p.indices)) for p in forecast]
        self._sgen_rows = np.arange(len(net.sgen) - asset_buses, len(net.sgen))
        with quiet_pandapower():
            self.network = network = read_network(net)
        self.monitored = MonitoredLimits(network, limits)
        self.asset_section = self._at_buses(net.sgen, network.bus_section)[self._sgen_rows]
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
        self._fixed_point = None
        if self._exact and not network.remote and (network.regulated == network.slack).all():
            with suppress(RuntimeError):  # Y is singular; Newton may still cope.
                self._fixed_point = FixedPoint(network)
        self._last_voltage: Complexes | None = None
        self._written_period: int | None = None
        self._runpp = Runpp(net, network, recycles=self._exact)
        self._has_dead_buses = bool((network.bus_node == DEAD).any())

    def solve(
        self, period: int, injection: Complexes, near: OperatingPoint | None = None
    ) -> OperatingPoint | None:
        """Solve by the fastest method that is exact for this grid, or return None if none can."""
        if self._exact:
            start = near.voltage if near else self._last_voltage
            point, method = self._solve_fast(*self._powers(period, injection), start)
            if point:
                self.methods_used.add(method)
                self._last_voltage = point.voltage
                return point
        return self.solve_with_pandapower(period, injection)

    def solve_with_pandapower(self, period: int, injection: Complexes) -> OperatingPoint | None:
        """Solve with a full `runpp`, or return None if it does not converge."""
        if (solved := self._run(period, injection, None)) is None:
            return None
        self.methods_used.add("pandapower")
        self._last_voltage = solved[0].voltage
        return solved[0]

    def run_pandapower(
        self, period: int, injection: Complexes, guess: OperatingPoint | None
    ) -> Floats | None:
        """Return pandapower's own loadings and voltages, or None if it finds no solution.

        A guess saves time and nothing else: pandapower builds the injections from its tables,
        tests the guess against its own tolerance, and iterates on if it falls short.
        """
        solved = self._run(period, injection, guess)
        return solved[1] if solved else None

    def unsupplied_load_mw(self, period: int) -> float:
        """Return the load that is in service at a bus with no supply."""
        if not self._has_dead_buses:
            return 0.0
        self._write_forecast(period)
        return sum(
            float(power[self._at_buses(rows, self.network.bus_node) == DEAD].sum())
            for rows, power in consumers(self._net)
            if len(power)
        )

    def _run(
        self, period: int, injection: Complexes, guess: OperatingPoint | None
    ) -> tuple[OperatingPoint, Floats] | None:
        self._write_forecast(period)
        self._write("sgen", "p_mw", self._sgen_rows, injection.real)
        self._write("sgen", "q_mvar", self._sgen_rows, injection.imag)
        if (point := self._runpp.solve(self._powers(period, injection)[1], guess)) is None:
            return None
        limits, (loading, voltage) = self.monitored.limits, self._runpp.branch_and_bus_values()
        if len(loading) < limits.branches:  # pandapower has no result for most kinds of switch.
            switches = self.monitored.element_values(point)[len(loading) : limits.branches]
            loading = np.append(loading, switches)
        values = np.append(loading, np.where(limits.real_buses, voltage, np.nan))
        # NaN passes every limit.
        return (point, values) if np.isfinite(values[self.monitored.element]).all() else None

    def _solve_fast(
        self, generation: Complexes, demand: Demand, start: Complexes | None
    ) -> tuple[OperatingPoint | None, PowerFlowMethod]:
        with np.errstate(all="ignore"):  # A diverging iteration overflows before it is dropped.
            if self._fixed_point and (point := self._fixed_point.solve(generation, demand, start)):
                return point, "fixed_point"
            if start is None:
                return None, "newton"
            return newton(self.network, generation, demand, start), "newton"

    def _powers(self, period: int, injection: Complexes) -> tuple[Complexes, Demand]:
        """Return each node's generation and each section's demand, in per unit."""
        generation, terms = self.network.generation.copy(), self._demand.copy()
        for profile, static, to_places in self._shifts:
            target = generation if profile.table == "gen" else terms.reshape(-1)
            part = target.real if profile.column == "p_mw" else target.imag
            part[: to_places.shape[0]] += to_places @ (profile.values[period] - static)
        live = self.asset_section != DEAD
        np.subtract.at(terms[0], self.asset_section[live], injection[live] / self.network.base_mva)
        return generation, Demand(terms)

    def _static_demand(self) -> Complexes:
        """Return the terms of each section's demand, with the grid file's own values."""
        network, loads = self.network, self._net.load
        by_load = Demand.of_loads(self._net).terms[1:] * loads.scaling.to_numpy(float)
        weights = np.ones((1, len(loads)))
        to_sections = self._to_places("load", np.arange(len(loads)), weights)
        return np.vstack([network.demand, by_load @ to_sections.T])

    def _shift(self, profile: Profile, rows: Ints) -> tuple[Profile, Floats, Sparse]:
        """Return a profile's values in the grid file, and the map from its changes to powers."""
        weights = np.full((1, len(rows)), -1.0 if profile.table == "sgen" else 1.0)
        if profile.table == "load":
            weights = load_shares(self._net, profile.column)[:, rows]
        static = self._net[profile.table][profile.column].to_numpy(float)[rows]
        return profile, static, self._to_places(profile.table, rows, weights)

    def _to_places(self, table: str, rows: Ints, weights: Floats) -> Sparse:
        """Map MW of these rows to per unit at their sections, once for each row of weights.

        A `gen` injects at its node.
        """
        network, elements = self.network, self._net[table]
        by_bus, size = network.bus_section, network.sections
        if table == "gen":
            by_bus, size = network.bus_node, network.size
        places = self._at_buses(elements, by_bus)[rows]
        live = np.flatnonzero((places != DEAD) & elements.in_service.to_numpy(bool)[rows])
        stacked = places[live] + size * np.arange(len(weights))[:, None]
        entries = weights[:, live].ravel() / network.base_mva
        where = stacked.ravel(), np.tile(live, len(weights))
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

    def _write_forecast(self, period: int) -> None:
        for profile, rows in self._profiles if period != self._written_period else ():
            self._write(profile.table, profile.column, rows, profile.values[period])
        self._written_period = period

    def _write(self, table: str, column: str, rows: Ints, values: Floats) -> None:
        updated = self._net[table][column].to_numpy(float, copy=True)
        updated[rows] = values
        self._net[table][column] = updated
