"""Where in the equations of one switching state a controller measures and acts."""

from dataclasses import dataclass

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.controllers.records import END_NAMES
from flexclear.grid.elements.tables import table_and_index
from flexclear.grid.limits import Limits
from flexclear.grid.network import DEAD, Network


@dataclass(frozen=True, eq=False)
class Places:
    """Finds nodes and terminals, those of the first phase. Each is DEAD with no supply."""

    net: pandapowerNet
    network: Network
    limits: Limits

    def cell(self, element: str, column: str) -> object:
        """Return one value of an element's row."""
        table, index = table_and_index(element)
        return self.net[table][column].at[index] if column in self.net[table] else None

    def number(self, element: str, column: str) -> float:
        """Return one number of an element's row, and NaN if it is blank."""
        return float(np.array(self.cell(element, column), dtype=float))

    def node(self, bus: float) -> int:
        """Return the node of a bus."""
        return int(self.network.bus_node[self.net.bus.index.get_loc(int(bus))])

    def section(self, element: str) -> int:
        """Return the section of a generator, storage unit or shunt that is in service."""
        row = self.net.bus.index.get_loc(self.cell(element, "bus"))
        return int(self.network.bus_section[row]) if self.cell(element, "in_service") else DEAD

    def terminal(self, element: str, side: str) -> int:
        """Return the terminal at one end of a branch."""
        ends = END_NAMES[table_and_index(element)[0]]
        own = np.flatnonzero(self.network.terminals.element == self.limits.position[element])
        own = own[:: self.network.phases]
        if len(own) < len(ends):  # A winding with no supply has no terminal.
            node = self.node(self.number(element, f"{side}_bus"))
            return int(next((t for t in own if self.network.terminals.node[t] == node), DEAD))
        return int(own[ends.index(side)])
