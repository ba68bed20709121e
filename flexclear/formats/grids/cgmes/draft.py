"""The rows of a net while a model is converted, and what the user must be told about them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import pandas as pd
from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.cgmes.objects import CimModel, CimObject
from flexclear.formats.grids.pandapower_net import column_types, empty_net
from flexclear.grid.controllers.kept import keep_controllers
from flexclear.grid.controllers.records import TapController
from flexclear.model.grid_summary import GridWarning

Row: TypeAlias = dict[str, Any]

_DEFAULTS = {"scaling": 1.0, "parallel": 1, "df": 1.0, "step": 1.0, "max_step": 1, "z_ohm": 0.0}
_TRANSMISSION_KV = 150


class Draft:
    """A net in the making. Stored cases name elements by index, so the order of rows is fixed."""

    def __init__(self, model: CimModel) -> None:
        self.model = model
        self.rows: dict[str, dict[int, Row]] = defaultdict(dict)
        self.place: dict[CimObject, tuple[str, int]] = {}
        """The table and index of each object that has become an element."""
        self.tap_steps: list[Row] = []
        self.controllers: list[TapController] = []
        self.options: dict[str, bool] = {}
        self._next_index: Counter[str] = Counter()
        self._reports: dict[str, list[CimObject]] = defaultdict(list)
        self._notes: dict[str, None] = {}

    def add(self, table: str, origin: CimObject | None, **columns: Any) -> int:
        """Add a row under the next index, with the name and mRID of the object that it is."""
        index = self.skip(table)
        self.rows[table][index] = {"origin_id": None, **columns}
        if origin:
            self.rows[table][index] = {"name": origin.name, "origin_id": origin.mrid, **columns}
            self.place[origin] = table, index
        return index

    def skip(self, table: str) -> int:
        """Use up an index, so that the elements after it keep theirs."""
        self._next_index[table] += 1
        return self._next_index[table] - 1

    def report(self, message: str, about: CimObject) -> None:
        """Record that something of this object is left out or approximated."""
        self._reports[message].append(about)

    def note(self, message: str) -> None:
        """Record a harmless remark, once."""
        self._notes[message] = None

    def elements(self, objects: list[CimObject]) -> list[str]:
        """Return references such as `line.3` for those objects that have become elements."""
        places = dict.fromkeys(self.place[each] for each in objects if each in self.place)
        return [f"{table}.{index}" for table, index in places]

    def warnings(self) -> Iterator[GridWarning]:
        """Yield the remarks, and each report with all the elements that it concerns."""
        yield from map(GridWarning.note, self._notes)
        for message, objects in self._reports.items():
            yield GridWarning.not_taken_over(message, self.elements(objects))

    def net(self) -> pandapowerNet:
        """Return the finished net."""
        net = empty_net()
        for table, rows in self.rows.items():
            if rows:
                net[table] = _frame(table, rows)
        if self.tap_steps:
            net["trafo_characteristic_table"] = pd.DataFrame(self.tap_steps)
        # On 1 MVA, rounding errors at a transmission grid's short lines exceed the tolerance.
        net.sn_mva = 100.0 if net.bus.vn_kv.max() > _TRANSMISSION_KV else 1.0
        net.user_pf_options = self.options
        if self.controllers:
            keep_controllers(net, self.controllers)
        return net


def _frame(table: str, rows: dict[int, Row]) -> pd.DataFrame:
    frame = pd.DataFrame(list(rows.values()), index=list(rows))
    standard = column_types(table)
    frame = frame.reindex(columns=list(dict.fromkeys([*standard, *frame])))
    for name, dtype in {**standard, "origin_id": object}.items():
        column = frame[name].fillna(_DEFAULTS[name]) if name in _DEFAULTS else frame[name]
        kind = pd.api.types.pandas_dtype(dtype).kind
        if kind in "OU":
            frame[name] = column.astype(object).where(column.notna(), None)
        else:
            frame[name] = column.isin([True]) if kind == "b" else column.astype(dtype)
    return frame
