"""The tables of a net's loads and generators, into which each period's powers are written."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pandapower.create import create_sgens

from flexclear.grid.powers.forecast import POWER_COLUMNS, Forecast
from flexclear.grid.runpp import quiet_pandapower
from flexclear.grid.snapshot import Connection, Snapshot
from flexclear.model.arrays import Floats, Ints


class PowerTables:
    """Activations enter at the connections, through rows that are added to the `sgen` table."""

    def __init__(
        self, net: pandapowerNet, forecast: Forecast, connections: Sequence[Connection]
    ) -> None:
        self.net, self.connections = net, connections
        self.profiles = [(p, net[p.table].index.get_indexer(p.indices)) for p in forecast]
        """Each with the rows that it sets."""
        self.own_rows = {table: len(net[table]) for table in POWER_COLUMNS}
        """How many rows of each table are the grid file's."""
        self._given = {
            (table, column): net[table][column].to_numpy(float, copy=True)
            for table, columns in POWER_COLUMNS.items()
            for column in columns
        }
        self.connection_rows = _add_generators(net, connections)
        self._written_period: int | None = None
        self._written_factors: list[str] = []

    def forecast_values(self, table: str, column: str, period: int) -> Floats:
        """Return a column's powers in one period, for the grid file's own rows."""
        values: Floats = self._given[table, column].copy()
        for profile, rows in self.profiles:
            if (profile.table, profile.column) == (table, column):
                values[rows] = profile.values[period]
        return values

    def at_buses(self, elements: pd.DataFrame, by_bus: Ints) -> Ints:
        """Return the entry of each element's bus."""
        rows: Ints = self.net.bus.index.get_indexer(elements.bus)
        return by_bus[rows]

    def write_snapshot(self, snapshot: Snapshot) -> None:
        """Write a period's forecast, with its errors and its activations."""
        period = snapshot.period
        for profile, rows in self.profiles if period != self._written_period else ():
            self.write(profile.table, profile.column, rows, profile.values[period])
        for table in {*snapshot.factors, *self._written_factors}:
            rows = np.arange(self.own_rows[table])
            for column in POWER_COLUMNS[table]:
                values = self.forecast_values(table, column, period)
                self.write(table, column, rows, values * snapshot.factors.get(table, 1.0))
        self._written_period, self._written_factors = period, list(snapshot.factors)
        self.write("sgen", "p_mw", self.connection_rows, snapshot.injection.real)
        self.write("sgen", "q_mvar", self.connection_rows, snapshot.injection.imag)

    def write(self, table: str, column: str, rows: Ints, values: Floats) -> None:
        """Set some rows of one column."""
        updated = self.net[table][column].to_numpy(float, copy=True)
        updated[rows] = values
        self.net[table][column] = updated


def _add_generators(net: pandapowerNet, connections: Sequence[Connection]) -> Ints:
    """Add an idle static generator at each connection, and return their rows."""
    first = len(net.sgen)
    if connections:
        with quiet_pandapower():
            create_sgens(net, [each.bus for each in connections], p_mw=0.0)
    return np.arange(first, len(net.sgen))
