"""References to a grid's elements, and the check that the grid has them."""

from collections.abc import Iterator

from pandapower.auxiliary import pandapowerNet

from flexclear.grid.data_checks import ineffective_taps
from flexclear.model.errors import Fault
from flexclear.model.terms import GridSettings


def missing_element(net: pandapowerNet, location: str, element: str) -> Iterator[Fault]:
    """Yield a fault if the grid has no such element."""
    table, index = table_and_index(element)
    if index not in net[table].index:
        yield Fault(location, f"the grid has no {element}; use an index of its {table} table")


def settings_faults(net: pandapowerNet, settings: GridSettings) -> Iterator[Fault]:
    """Yield what the settings ask for that this grid does not have or cannot do."""
    switches = {f"switch.{index}" for index in net.switch.index} if settings.switches else set()
    for name in sorted(settings.switches.keys() - switches):
        yield Fault("switches", f"the grid has no {name!r}; name a switch like switch.14")
    for element, position in settings.taps.items():
        yield from _tap_faults(net, element, position)
    for row, outage in enumerate(settings.outages):
        yield from missing_element(net, f"outages[{row}].element", outage.element)
    for row, contingency in enumerate(settings.contingencies):
        for element in contingency.elements:
            yield from missing_element(net, f"contingencies[{row}].elements", element)


def _tap_faults(net: pandapowerNet, element: str, position: int) -> Iterator[Fault]:
    table, index = table_and_index(element)
    location = f"taps.{element}"
    if not table.startswith("trafo"):
        yield Fault(location, "only a trafo or a trafo3w has taps")
    elif index not in net[table].index:
        yield from missing_element(net, location, element)
    elif ineffective_taps(net[table]).loc[index]:
        yield Fault(
            location,
            "its tap has no effect; set tap_changer_type, tap_side, tap_neutral and a tap step "
            "in the grid file",
        )
    else:
        low, high = sorted(net[table].loc[index, ["tap_min", "tap_max"]].astype(float))
        if position < low or position > high:
            yield Fault(location, f"choose a position from {low:g} to {high:g}")


def table_and_index(element: str) -> tuple[str, int]:
    """Return the table and the index of an element such as `line.12`."""
    table, index = element.split(".")
    return table, int(index)
