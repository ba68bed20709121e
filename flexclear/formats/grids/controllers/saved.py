"""A row of pandapower's controller table, stripped to plain data. No class is ever loaded."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from pandapower.auxiliary import pandapowerNet
from pandapower.control.util.characteristic import Characteristic

from flexclear.formats.grids.pandapower_net import column_types
from flexclear.formats.grids.pandapower_objects import kind_of
from flexclear.grid.controllers.records import Curve

_TARGETS = (
    ("output_element", "output_element_index"),
    ("element", "element_index"),
    ("trafotable", "tid"),
    ("trafotable", "transformer_index"),
    ("trafotype", "tid"),
)
"""The attributes in which controllers of any version name a table, and some of its rows."""
_OLD_TABLES = {"2W": "trafo", "3W": "trafo3w"}


class UnsupportedError(Exception):
    """Says why a controller is left out, in words that follow a list of such controllers."""


@dataclass(frozen=True)
class Saved:
    """One controller as a file has it."""

    index: int
    kind: str
    """The name of its class. That of a class from outside pandapower has its module too."""
    state: dict[str, Any]
    """Its attributes, and the cells of its row."""

    @classmethod
    def of(cls, index: int, row: dict[str, Any]) -> "Saved":
        """Read a row. Where its object is damaged, it has no kind."""
        cells = {name: _decoded(cell) for name, cell in row.items() if cell is not None}
        saved = cells.pop("object", cells.pop("controller", None))
        module, name = kind_of(saved) or ("pandapower.control.", "")
        kind = name if module.startswith("pandapower.control.") else f"{module}.{name}"
        state = plain(saved)
        return cls(index, kind, (state if isinstance(state, dict) else {}) | plain(cells))

    @property
    def name(self) -> str:
        """What messages call it."""
        return f"controller.{self.index}"

    @property
    def in_service(self) -> bool:
        """Whether it is switched on."""
        return str(self.state.get("in_service")).lower() not in ("false", "0", "0.0")

    @property
    def elements(self) -> tuple[str, ...]:
        """What it acts on, as far as it says."""
        targets = [(self.state.get(table), self.state.get(rows)) for table, rows in _TARGETS]
        for table, rows in [*targets, ("shunt", self.state.get("shunt_index"))]:
            name = _OLD_TABLES.get(str(table), str(table))
            if column_types(name) and rows is not None:
                return tuple(f"{name}.{row}" for row in listed(rows) if _is_index(row))
        return ()

    @property
    def turn(self) -> tuple[float, int]:
        """Its place among the controllers of its level."""
        return float(self.state.get("order", 0)), self.index

    def common(self) -> dict[str, Any]:
        """Return the fields that every controller's record has."""
        levels = listed(self.state.get("level", 0))
        return {
            "names": [self.name],
            "elements": self.elements,
            "levels": levels,
            "order": self.turn[0],
        }

    def first(self, *names: str) -> Any:
        """Return an attribute that has had these names in different versions."""
        for name in names:
            if self.state.get(name) is not None:
                return self.state[name]
        raise UnsupportedError(f"they have no {names[0]}; set it and save the grid again")

    def characteristic(self, net: pandapowerNet) -> Curve:
        """Return the curve of the net that it follows."""
        found = net["characteristic"].object.at[self.first("characteristic_index")]
        if type(found) is not Characteristic:
            raise UnsupportedError("they follow a spline; give them a plain Characteristic")
        return Curve(x=tuple(found.x_vals), y=tuple(found.y_vals))


def listed(value: Any) -> list[Any]:
    """Return a list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def plain(value: Any) -> Any:
    """Return the data inside the wrappers and the JSON text in which pandapower saves objects."""
    if kind := kind_of(value):
        inner = _decoded(value.get("_object", value.get("_state")))
        is_series = kind[1] == "Series" and isinstance(inner, dict)
        return plain(inner.get("data") if is_series else inner)
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


def _decoded(value: Any) -> Any:
    with suppress(ValueError):
        while isinstance(value, str):
            value = json.loads(value)
    return value


def _is_index(value: Any) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and 0 <= value < 10**18
