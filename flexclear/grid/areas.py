"""Who runs which element of a grid model that several operators share."""

from collections.abc import Iterator, Sequence

import numpy as np
from pandapower.auxiliary import pandapowerNet

from flexclear.grid.references import missing_element
from flexclear.model.errors import Fault
from flexclear.model.grid_settings import Area
from flexclear.model.names.elements import auxiliary_buses
from flexclear.model.names.grid_names import GridNames

_ENDS = {
    "line": ["from_bus", "to_bus"],
    "trafo": ["lv_bus", "hv_bus"],
    "trafo3w": ["lv_bus", "mv_bus", "hv_bus"],
}


def area_faults(net: pandapowerNet, areas: Sequence[Area]) -> Iterator[Fault]:
    """Yield what the areas name that the grid lacks, and the buses that they leave to nobody."""
    for row, area in enumerate(areas):
        for field, names in (
            ("buses", [f"bus.{b}" for b in area.buses]),
            ("elements", area.elements),
        ):
            for name in names:
                yield from missing_element(net, f"areas[{row}].{field}", name)
        for kv in area.voltage_kv:
            if not np.isclose(net.bus.vn_kv, kv).any():
                known = ", ".join(f"{each:g}" for each in sorted(set(net.bus.vn_kv)))
                message = f"no bus has {kv:g} kV; choose from {known}"
                yield Fault(f"areas[{row}].voltage_kv", message)
    orphans = [bus for bus, held in _holders_of_buses(net, areas).items() if not held]
    if areas and orphans:
        first = GridNames.of(net, ["bus"]).label(f"bus.{orphans[0]}")
        yield Fault(
            "areas",
            f"{len(orphans)} buses, such as {first}, are in no area; "
            "add them to one, or add an area that names nothing and gets the rest",
        )


def holders(net: pandapowerNet, areas: Sequence[Area]) -> dict[str, list[Area]]:
    """Return the areas that hold each element, the most local first. The first one runs it."""
    if not areas:
        return {}
    buses = _holders_of_buses(net, areas)
    held = {f"bus.{bus}": own for bus, own in buses.items()}
    for table, columns in _ENDS.items():
        for index, *ends in net[table][columns].itertuples():
            held[f"{table}.{index}"] = min((buses[end] for end in ends), key=lambda a: a[0].level)
    rated = net.switch[net.switch.reindex(columns=["in_ka"]).in_ka.notna()]
    for index, bus, kind, other in rated[["bus", "et", "element"]].itertuples():
        ends = [bus, other] if kind == "b" else [bus]
        held[f"switch.{index}"] = min((buses[end] for end in ends), key=lambda a: a[0].level)
    for area in sorted(areas, key=lambda each: (each.level, each.buyer), reverse=True):
        held |= {element: [area] for element in area.elements}
    return held


def _holders_of_buses(net: pandapowerNet, areas: Sequence[Area]) -> dict[int, list[Area]]:
    ranked = sorted(areas, key=lambda area: (area.level, area.buyer))
    listed = [(area, set(area.buses)) for area in ranked]
    rest = [area for area in ranked if not (area.buses or area.voltage_kv or area.elements)]
    by_voltage = {
        kv: [area for area in ranked if np.isclose(area.voltage_kv, kv).any()]
        for kv in set(net.bus.vn_kv)
    }
    held = {
        bus: [area for area, buses in listed if bus in buses] or by_voltage[kv] or rest
        for bus, kv in net.bus.vn_kv.items()
    }
    # A bus that a reader added is inside a branch, and goes with that branch's most local end.
    inside = auxiliary_buses(net)
    beside: dict[int, list[list[Area]]] = {bus: [] for bus in inside}
    for table, columns in _ENDS.items() if inside else ():
        for ends in net[table][columns].to_numpy().tolist():
            for bus in inside.intersection(ends):
                beside[bus] += [held[end] for end in ends if end not in inside and held[end]]
    return held | {bus: min(own, key=lambda a: a[0].level) for bus, own in beside.items() if own}
