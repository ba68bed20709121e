"""Whether a controller fits the net that it is to run on."""

from collections.abc import Iterable, Iterator

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.controllers.records import (
    END_NAMES,
    AnyRecord,
    Controller,
    LeftOut,
    StationController,
    TapController,
)
from flexclear.grid.data_checks import ineffective_taps

_TRANSFORMERS = ("trafo", "trafo3w")
_TABLES = {
    "discrete_tap": _TRANSFORMERS,
    "continuous_tap": _TRANSFORMERS,
    "impedance": _TRANSFORMERS,
    "shunt": ("shunt",),
    "inverter": ("sgen", "storage"),
    "station": ("sgen",),
}
_TAP_COLUMNS = ["tap_min", "tap_max", "tap_step_percent"]


def checked(net: pandapowerNet, records: Iterable[AnyRecord]) -> Iterator[AnyRecord]:
    """Yield each controller, or the reason why it cannot run on this net."""
    taken = set[str]()
    for each in records:
        if isinstance(each, LeftOut):
            yield each
        elif reason := next(_faults(net, each, taken), None):
            yield LeftOut(names=each.names, elements=each.elements, reason=reason)
        else:
            taken.update(_settings(each))
            yield each


def _faults(net: pandapowerNet, controller: Controller, taken: set[str]) -> Iterator[str]:
    elements, tables = controller.elements, _TABLES[controller.kind]
    if not elements or not all(_exists(net, element, tables) for element in elements):
        yield f"what they act on is no {' or '.join(tables)} of this grid"
    if not taken.isdisjoint(_settings(controller)) or len(set(elements)) < len(elements):
        yield "an earlier controller acts on the same element; keep one"
    if controller.kind == "impedance":
        if any(controller.column not in net[each.split(".")[0]] for each in elements):
            yield "their transformer has no such short-circuit voltage"
        if controller.column.startswith("vk_") and min(controller.by_position.y) <= 0:
            yield "their characteristic is not above 0 at every tap position; correct it"
        return
    bus = None if controller.kind == "inverter" else controller.bus
    if bus is not None and bus not in net.bus.index:
        yield "the bus that they watch is not in the grid"
    if isinstance(controller, StationController):
        for meter in controller.meters:
            if not (_exists(net, meter.element, END_NAMES) and _has_end(meter.element, meter.side)):
                yield "they measure at no end of a line or transformer of this grid"
    if isinstance(controller, TapController):
        for element in elements:
            yield from _tap_faults(net, controller, element)


def _tap_faults(net: pandapowerNet, controller: TapController, element: str) -> Iterator[str]:
    table, index = element.split(".")
    row, compounding = net[table].loc[[int(index)]], controller.compounding
    sides = [controller.side, *([compounding.side] if compounding else [])]
    if not all(_has_end(element, side) for side in sides):
        yield "their transformer has no such side"
    low, high, step = row.reindex(columns=_TAP_COLUMNS).to_numpy(float)[0]
    if ineffective_taps(row).any() or not (low <= high and np.isfinite([low, high, step]).all()):
        yield (
            "their transformer's tap has no effect or no range; set tap_changer_type, tap_side, "
            "tap_neutral, tap_min, tap_max and tap_step_percent"
        )
    if controller.lower_pu > controller.upper_pu:
        yield "their vm_lower_pu is above their vm_upper_pu; swap them"
    by_table = row.reindex(columns=["tap_dependency_table"]).isin([True]).any(axis=None)
    if controller.kind == "continuous_tap" and (by_table or not step):
        yield "a continuous tap needs a tap_step_percent and no table of steps; make it discrete"


def _settings(controller: Controller) -> list[str]:
    """Return what a controller sets, which no other may."""
    column = controller.column if controller.kind == "impedance" else ""
    return [f"{element} {column}" for element in controller.elements]


def _exists(net: pandapowerNet, element: str, tables: Iterable[str]) -> bool:
    table, index = element.split(".")
    return table in tables and int(index) in net[table].index


def _has_end(element: str, side: str) -> bool:
    return side in END_NAMES[element.split(".")[0]]
