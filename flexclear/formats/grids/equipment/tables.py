"""The rows of a pandapower net, gathered one by one and then made into its tables."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.equipment.model import Bus, Equipment, Item
from flexclear.formats.grids.pandapower_net import column_types, empty_net

_DEFAULTS = {
    **dict.fromkeys(("df", "parallel", "scaling", "step", "max_step"), 1),
    "z_ohm": 0.0,
    "slack_weight": 1.0,
    "current_source": True,
}
_BLANKS = {"b": False, "f": np.nan}


class Tables:
    """Rows by table and index. Each table counts from 0, in the order of adding."""

    def __init__(self, equipment: Equipment) -> None:
        self.equipment = equipment
        self.rows: dict[str, dict[int, dict[str, Any]]] = defaultdict(dict)
        self.index: dict[Bus, int] = {}
        self.element: dict[Item, str] = {}
        self._next_bus = max((bus.number or -1 for bus in equipment.buses), default=-1) + 1

    def add(self, table: str, item: Item, **cells: Any) -> int:
        """Add a row for an item, and return its index."""
        return self._add(table, len(self.rows[table]), item, cells)

    def add_bus(self, bus: Bus) -> None:
        """Add a bus under its own number, or else after all that have one."""
        index = bus.number
        if index is None:
            index, self._next_bus = self._next_bus, self._next_bus + 1
        self.index[bus] = index
        place = bus.longitude_latitude
        cells = {"vn_kv": bus.kv, "min_vm_pu": bus.min_vm_pu, "max_vm_pu": bus.max_vm_pu}
        geo = place and json.dumps({"coordinates": place, "type": "Point"})
        self._add(
            "bus", index, bus, cells | {"type": "b", "geo": geo, "auxiliary": bus.is_auxiliary}
        )

    def add_shunt(self, item: Item, bus: Bus, admittance: complex) -> None:
        """Add an admittance to earth."""
        power = admittance.conjugate() * bus.kv**2
        self.add(
            "shunt", item, bus=self.index[bus], vn_kv=bus.kv, p_mw=power.real, q_mvar=power.imag
        )

    def store(self, table: str, index: int, **results: float) -> None:
        """Keep a part of the file's own solved state."""
        if not np.isnan(list(results.values())).all():
            self.rows[f"res_{table}"][index] = results

    def net(self) -> pandapowerNet:
        """Return the net of all rows."""
        net = empty_net()
        net.f_hz, net.sn_mva = self.equipment.hz, self.equipment.base_mva
        for name, rows in self.rows.items():
            if not rows:
                continue
            table = pd.DataFrame(list(rows.values()), index=list(rows)).sort_index()
            types = dict(net[name].dtypes)
            for column, dtype in types.items():
                if column not in table:
                    table[column] = _DEFAULTS.get(column, _BLANKS.get(dtype.kind))
            net[name] = table.astype(types)[[*types, *table.columns.difference(list(types))]]
        return net

    def _add(self, table: str, index: int, item: Item, cells: dict[str, Any]) -> int:
        row: dict[str, Any] = {"name": item.name or item.id, "origin_id": item.id}
        if "in_service" in column_types(table):
            row["in_service"] = item.in_service
        self.rows[table][index] = row | cells
        self.element.setdefault(item, f"{table}.{index}")
        return index
