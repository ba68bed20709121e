"""What each element draws on each phase."""

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.elements.demand import active_power
from flexclear.grid.network import DEAD
from flexclear.grid.phases.network import PhaseNetwork
from flexclear.grid.phases.requirements import INJECTING_TABLES, in_delta
from flexclear.grid.powers.forecast import POWER_COLUMNS
from flexclear.grid.powers.nodal import NodalPowers
from flexclear.model.arrays import Complexes, Floats, Ints


class PhasePowers(NodalPowers):
    """What the grid file gives as balanced draws a third of its power on each phase."""

    network: PhaseNetwork

    def _connect(self) -> tuple[Ints, Floats]:
        connections = self._tables.connections
        sections = self.network.each_phase(super()._connect()[0][0])
        shares = [[c.phase == phase if c.phase else 1 / 3 for c in connections] for phase in "abc"]
        return sections, np.array(shares, dtype=float) * (sections != DEAD)

    def _places(self, table: str, column: str, rows: Ints) -> Ints:
        if table == "gen":  # None is in service.
            return np.full((1, len(rows)), DEAD)
        buses: Ints = self._net.bus.index.get_indexer(self._net[table].bus)[rows]
        sections = self.network.sections_of(buses, in_delta(self._net[table])[rows])
        phase = column.split("_")[1]
        return sections[["abc".index(phase)]] if len(phase) == 1 else sections

    def _static_demand(self) -> Complexes:
        no_rows = np.empty(0, dtype=np.int64)
        shape = len(self._demand_shares("load", "p_mw", no_rows)), self.network.sections
        terms = np.zeros(shape, dtype=complex)
        for table in INJECTING_TABLES:
            rows = np.arange(len(self._net[table]))
            for column, power in _powers_of(self._net, table).items() if len(rows) else ():
                weights = self._demand_shares(table, column, rows)
                drawn = self._to_places(table, column, rows, weights) @ power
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
