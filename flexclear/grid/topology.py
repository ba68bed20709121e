"""A topology: one switching state of the grid, with its power flow in any period and dispatch."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pandapower.auxiliary import pandapowerNet
from scipy import sparse

from flexclear.grid.jacobian import OperatingPoint
from flexclear.grid.limits import Limits
from flexclear.grid.monitored import MonitoredLimits
from flexclear.grid.network import DEAD, Sparse, read_network, read_solution, suggest_start
from flexclear.grid.power_flow import FixedPoint, newton
from flexclear.grid.runpp import pandapower_values, quiet_pandapower, run_pandapower
from flexclear.model.arrays import Complexes, Floats, Ints
from flexclear.model.result import PowerFlowMethod

FORECAST_COLUMNS = {
    "load": ("p_mw", "q_mvar"),
    "sgen": ("p_mw", "q_mvar"),
    "storage": ("p_mw", "q_mvar"),
    "gen": ("p_mw", "vm_pu"),
    "ext_grid": ("vm_pu",),
}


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
        self.asset_bus_node = self._nodes("sgen")[self._sgen_rows]
        self.methods_used: set[PowerFlowMethod] = set()

        self._exact = not network.has_controls and all(p.column != "vm_pu" for p in forecast)
        self._shifts = [self._shift(*each) for each in self._profiles] if self._exact else []
        self._fixed_point = None
        if self._exact and (network.regulated == network.slack).all():
            with suppress(RuntimeError):  # Y is singular; Newton may still cope.
                self._fixed_point = FixedPoint(network)
        self._last_voltage: Complexes | None = None
        self._pandapower_is_warm = False

    def solve(
        self, period: int, injection: Complexes, near: OperatingPoint | None = None
    ) -> OperatingPoint | None:
        """Solve by the fastest method that is exact for this grid, or return None if none can."""
        if self._exact:
            generation, demand = self._powers(period, injection)
            start = near.voltage if near else self._last_voltage
            voltage, method = self._solve_fast(generation, demand, start)
            if voltage is not None:
                self.methods_used.add(method)
                self._last_voltage = voltage
                return OperatingPoint(self.network, voltage, demand)
        return self.solve_with_pandapower(period, injection)

    def solve_with_pandapower(self, period: int, injection: Complexes) -> OperatingPoint | None:
        """Solve with a full `runpp`, or return None if it does not converge."""
        if self.run_pandapower(period, injection, None) is None:
            return None
        self.methods_used.add("pandapower")
        network, self._last_voltage = read_solution(self._net, self.network)
        return OperatingPoint(network, self._last_voltage, self._powers(period, injection)[1])

    def run_pandapower(
        self, period: int, injection: Complexes, guess: OperatingPoint | None
    ) -> Floats | None:
        """Return pandapower's own loadings and voltages, or None if it finds no solution.

        A guess saves time and nothing else: pandapower builds the injections from its tables,
        tests the guess against its own tolerance, and iterates on if it falls short.
        """
        for profile, rows in self._profiles:
            self._write(profile.table, profile.column, rows, profile.values[period])
        self._write("sgen", "p_mw", self._sgen_rows, injection.real)
        self._write("sgen", "q_mvar", self._sgen_rows, injection.imag)
        reuse = self._pandapower_is_warm and guess is not None
        if reuse and guess:
            suggest_start(self._net, guess.voltage)
        self._pandapower_is_warm = False
        if not run_pandapower(self._net, only_powers_changed=reuse):
            return None
        values = pandapower_values(self._net)
        # pandapower can report convergence with NaN, and NaN passes every limit.
        if not np.isfinite(values[self.monitored.element]).all():
            return None
        self._pandapower_is_warm = self._exact and not self.network.slack.all()
        return values

    def unsupplied_load_mw(self, period: int) -> float:
        """Return the load that is in service at a bus with no supply."""
        loads = self._net.load
        power = loads.p_mw.to_numpy(float, copy=True)
        for profile, rows in self._profiles:
            if (profile.table, profile.column) == ("load", "p_mw"):
                power[rows] = profile.values[period]
        return float(power[(self._nodes("load") == DEAD) & loads.in_service.to_numpy(bool)].sum())

    def _solve_fast(
        self, generation: Complexes, demand: Complexes, start: Complexes | None
    ) -> tuple[Complexes | None, PowerFlowMethod]:
        with np.errstate(all="ignore"):  # A diverging iteration overflows before it is dropped.
            if self._fixed_point:
                voltage = self._fixed_point.solve(generation, demand, start)
                if voltage is not None:
                    return voltage, "fixed_point"
            if start is None:
                return None, "newton"
            return newton(self.network, generation, demand, start), "newton"

    def _powers(self, period: int, injection: Complexes) -> tuple[Complexes, Complexes]:
        """Return each node's generation and demand, in per unit."""
        generation, demand = self.network.generation.copy(), self.network.demand.copy()
        for profile, static, to_nodes in self._shifts:
            target = generation if profile.table == "gen" else demand
            part = target.real if profile.column == "p_mw" else target.imag
            part += to_nodes @ (profile.values[period] - static)
        live = self.asset_bus_node != DEAD
        np.subtract.at(demand, self.asset_bus_node[live], injection[live] / self.network.base_mva)
        return generation, demand

    def _shift(self, profile: Profile, rows: Ints) -> tuple[Profile, Floats, Sparse]:
        """Return a profile's values in the grid file, and the map from its changes to nodes."""
        table, nodes = self._net[profile.table], self._nodes(profile.table)[rows]
        live = np.flatnonzero((nodes != DEAD) & table.in_service.to_numpy(bool)[rows])
        weight = (-1 if profile.table == "sgen" else 1) / self.network.base_mva
        to_nodes = sparse.csr_array(
            (np.full(len(live), weight), (nodes[live], live)), shape=(self.network.size, len(rows))
        )
        return profile, table[profile.column].to_numpy(float)[rows], to_nodes

    def _nodes(self, table: str) -> Ints:
        buses: Ints = self._net.bus.index.get_indexer(self._net[table].bus)
        return self.network.bus_node[buses]

    def _write(self, table: str, column: str, rows: Ints, values: Floats) -> None:
        updated = self._net[table][column].to_numpy(float, copy=True)
        updated[rows] = values
        self._net[table][column] = updated
