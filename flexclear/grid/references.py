"""References to a grid's elements, and the check that the grid has them."""

from collections.abc import Iterator, Sequence

from pandapower.auxiliary import pandapowerNet

from flexclear.grid.data_checks import ineffective_taps
from flexclear.model.errors import Fault
from flexclear.model.names.elements import as_index
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import TRANSFORMERS, WITH_LIMITS
from flexclear.model.terms import GridSettings


def missing_element(
    net: pandapowerNet, location: str, element: str, kinds: Sequence[str] = WITH_LIMITS
) -> Iterator[Fault]:
    """Yield a fault unless an element is given by its index, and the grid has it."""
    if as_index(element) != element:
        yield Fault(location, f"give its index like {kinds[0]}.7; only a case file takes names")
        return
    table, index = table_and_index(element)
    if table not in kinds:
        yield Fault(location, f"{element} does not fit here; give one like {kinds[0]}.7")
    elif index not in net[table].index:
        yield Fault(location, f"the grid has no {element}; give a name, an id or another index")


def settings_faults(net: pandapowerNet, settings: GridSettings) -> Iterator[Fault]:
    """Yield what the settings ask for that this grid does not have or cannot do."""
    for element in settings.switches:
        yield from missing_element(net, f"switches.{element}", element, ["switch"])
    for element, position in settings.taps.items():
        location = f"taps.{element}"
        if missing := list(missing_element(net, location, element, TRANSFORMERS)):
            yield from missing
        elif problem := _tap_problem(net, element, position):
            yield Fault(location, f"{GridNames.of(net, TRANSFORMERS).label(element)} {problem}")
    for row, outage in enumerate(settings.outages):
        yield from missing_element(net, f"outages[{row}].element", outage.element)
    for row, contingency in enumerate(settings.contingencies):
        for element in contingency.elements:
            yield from missing_element(net, f"contingencies[{row}].elements", element)


def _tap_problem(net: pandapowerNet, element: str, position: int) -> str | None:
    table, index = table_and_index(element)
    if ineffective_taps(net[table]).loc[index]:
        return (
            "has no tap changer that can be set; change the tap in the grid file, or in a "
            "pandapower file set tap_changer_type, tap_side, tap_neutral and a tap step"
        )
    low, high = sorted(net[table].loc[index, ["tap_min", "tap_max"]].astype(float))
    if position < low or position > high:
        return f"has no such tap; choose a position from {low:g} to {high:g}"
    return None


def table_and_index(element: str) -> tuple[str, int]:
    """Return the table and the index of an element such as `line.12`."""
    table, index = element.split(".")
    return table, int(index)
