"""Turn pandapower's controller table into records, and keep them in the net."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd
from pandapower.auxiliary import pandapowerNet
from pydantic import ValidationError

from flexclear.formats.grids.controllers.inverters import read_characteristic, read_inverter
from flexclear.formats.grids.controllers.saved import Saved, UnsupportedError
from flexclear.formats.grids.controllers.stations import read_station, with_droop
from flexclear.formats.grids.controllers.steps import (
    read_impedance,
    read_shunt,
    read_tap,
    with_compounding,
)
from flexclear.grid.controllers.kept import acted_on, keep_controllers, kept_controllers
from flexclear.grid.controllers.records import AnyRecord, Controller, LeftOut
from flexclear.model.errors import InputError
from flexclear.model.grid_summary import GridWarning

CONTROLLER_TABLE = "controller"

_READERS: dict[str, Callable[[Saved, pandapowerNet], Controller]] = {
    "DiscreteTapControl": read_tap,
    "ContinuousTapControl": read_tap,
    "TapDependentImpedance": read_impedance,
    "DiscreteShuntController": read_shunt,
    "DERController": read_inverter,
    "CharacteristicControl": read_characteristic,
    "BinarySearchControl": read_station,
}
_SETPOINT_MOVERS: dict[
    str, tuple[str, Callable[[Any, Saved, Saved, pandapowerNet], Controller]]
] = {
    "VmSetTapControl": ("output_element_index", with_compounding),
    "USetTapControl": ("output_element_index", with_compounding),
    "DroopControl": ("controller_idx", with_droop),
}
"""Those that act on another controller: where they name it, and what joins them to its record."""
_TIME_SERIES = ("ConstControl", "PQController")
"""They write a profile's values, and do nothing in a single power flow."""
_DAMAGE = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


def take_controllers(net: pandapowerNet, tables: Mapping[str, pd.DataFrame]) -> list[GridWarning]:
    """Keep the file's active controllers in the net, and return any remark on them."""
    rows = tables.get(CONTROLLER_TABLE, pd.DataFrame())
    if (
        not all(isinstance(i, int) and 0 <= i < 10**18 for i in rows.index)
        or not rows.index.is_unique
    ):
        raise InputError.at(CONTROLLER_TABLE, "give each row its own whole number as its index")
    cells = rows.astype(object).where(rows.notna(), None).to_dict("records")
    saved = [Saved.of(index, row) for index, row in zip(rows.index, cells, strict=True)]  # type: ignore[arg-type]
    active = [each for each in saved if each.in_service]
    if records := list(_records([each for each in active if each.kind not in _TIME_SERIES], net)):
        # A stored grid that has been given further controllers keeps those of its other elements.
        taken = set(acted_on(records))
        earlier = [each for each in kept_controllers(net) if taken.isdisjoint(each.elements)]
        keep_controllers(net, [*earlier, *records])
    if any(each.state.get("data_source") for each in active):
        return [
            GridWarning.note("The controllers' profiles are left out. Give them as a forecast.")
        ]
    return []


def _records(active: list[Saved], net: pandapowerNet) -> Iterator[AnyRecord]:
    by_index = {each.index: each for each in active}
    records: dict[int, AnyRecord] = {}
    for each in sorted(active, key=lambda each: each.kind in _SETPOINT_MOVERS):
        try:
            if each.kind in _SETPOINT_MOVERS:
                attribute, join = _SETPOINT_MOVERS[each.kind]
                if (index := each.first(attribute)) in by_index:
                    records[index] = join(records[index], by_index[index], each, net)
            elif each.kind in _READERS:
                records[each.index] = _READERS[each.kind](each, net)
            else:
                records[each.index] = _left_out(each, _unknown(each.kind))
        except UnsupportedError as error:
            records[each.index] = _left_out(each, str(error))
        except _DAMAGE as error:
            records[each.index] = _left_out(each, _damaged(error))
    return iter(records.values())


def _left_out(saved: Saved, reason: str) -> LeftOut:
    return LeftOut(names=(saved.name,), elements=saved.elements, reason=reason)


def _unknown(kind: str) -> str:
    if not kind:
        return "the file does not hold them whole; save the grid again with pandapower.to_json"
    name = re.sub(r"[^\w.]", "?", kind[:120])
    return f"they are of the class {name}, which is not supported, and is never loaded"


def _damaged(error: Exception) -> str:
    detail = ""
    if isinstance(error, ValidationError):
        fault = error.errors()[0]
        where = "".join(f"{part}: " for part in fault["loc"][:1])
        detail = f" ({where}{fault['msg'].removeprefix('Value error, ')[:200]})"
    return f"their settings cannot be read{detail}; correct them and save the grid again"
