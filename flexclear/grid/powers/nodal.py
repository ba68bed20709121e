"""The powers of the network equations, in any period and with any activations."""

from functools import cache

import numpy as np
from scipy import sparse

from flexclear.grid.elements.demand import Demand, load_shares
from flexclear.grid.network import DEAD, Network, Sparse
from flexclear.grid.powers.forecast import POWER_COLUMNS, Profile
from flexclear.grid.powers.tables import PowerTables
from flexclear.grid.snapshot import Snapshot
from flexclear.model.arrays import Complexes, Floats, Ints


class NodalPowers:
    """Maps the tables' rows to nodes and sections. It must see the tables before any is written."""

    def __init__(self, tables: PowerTables, network: Network) -> None:
        self._tables, self._net, self.network = tables, tables.net, network
        self.connection_sections, self.connection_shares = self._connect()
        self._demand = self._static_demand()
        self.terms = len(self._demand)
        """How many terms the `Demand` of this grid has."""
        self._shifts = [self._shift(p, rows) for p, rows in tables.profiles if p.column != "vm_pu"]
        self._unit_demand = cache(self._read_unit_demand)

    def at(self, snapshot: Snapshot) -> tuple[Complexes, Demand]:
        """Return each node's generation and each section's demand, in per unit."""
        generation, terms = self.network.generation.copy(), self._demand.copy()
        for profile, static, to_places in self._shifts:
            target = generation if profile.table == "gen" else terms.reshape(-1)
            part = target.real if profile.column[0] == "p" else target.imag
            part[: to_places.shape[0]] += to_places @ (profile.values[snapshot.period] - static)
        for table, factors in snapshot.factors.items():
            terms += (self.element_demand(table, snapshot.period) @ (factors - 1)).reshape(
                terms.shape
            )
        injected = self.connection_shares * snapshot.injection / self.network.base_mva
        np.subtract.at(terms[0], self.connection_sections, injected)
        return generation, Demand(terms)

    def element_demand(self, table: str, period: int) -> Sparse:
        """Return what each of the grid file's rows of a table adds to a `Demand`, in per unit.

        The matrix has a column for each row, and a row for each term at each section.
        """
        unit, count = self._unit_demand(table), self._tables.own_rows[table]
        powers = [self._tables.forecast_values(table, c, period) for c in POWER_COLUMNS[table]]
        entries = unit.data * np.concatenate(powers)[unit.col]
        where = unit.row, unit.col % max(count, 1)
        return sparse.csr_array((entries, where), shape=(unit.shape[0], count))

    def _read_unit_demand(self, table: str) -> sparse.coo_array:
        """Return what one MW or Mvar adds, with a column for each row of each power in turn."""
        rows, parts = np.arange(self._tables.own_rows[table]), []
        scaling = self._net[table].scaling.to_numpy(float)[rows]
        for column in POWER_COLUMNS[table]:
            weights = np.zeros((self.terms, len(rows)))
            shares = self._demand_shares(table, column, rows)
            weights[: len(shares)] = shares * scaling
            to_places = self._to_places(table, column, rows, weights)
            parts.append(to_places * (1 if column[0] == "p" else 1j))
        return sparse.coo_array(sparse.hstack(parts))

    def _connect(self) -> tuple[Ints, Floats]:
        """Return the sections that each connection feeds, and the part that each of them gets."""
        sections = self._tables.at_buses(self._net.sgen, self.network.bus_section)[
            self._tables.connection_rows
        ]
        return sections[None], (sections != DEAD)[None].astype(float)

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

    def _places(self, table: str, column: str, rows: Ints) -> Ints:
        """Return the sections that share each row's power, in a column. A `gen` has its node."""
        by_bus = self.network.bus_node if table == "gen" else self.network.bus_section
        return self._tables.at_buses(self._net[table], by_bus)[None, rows]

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
