"""References to a grid's elements, and the check that the grid has them."""

from collections.abc import Iterator, Sequence
from math import ceil, floor, isfinite

from pandapower.auxiliary import pandapowerNet

from flexclear.grid.data_checks import ineffective_taps
from flexclear.grid.elements.tables import position_of, position_range, row_of, table_and_index
from flexclear.grid.phases.requirements import phase_faults
from flexclear.model.errors import Fault
from flexclear.model.grid_settings import GridSettings
from flexclear.model.measures import fixed_tap_problem, position_column, position_problem
from flexclear.model.names.elements import as_index
from flexclear.model.names.grid_names import GridNames
from flexclear.model.names.references import BRANCHES, STEPPED, TRANSFORMERS, WITH_LIMITS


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
    yield from phase_faults(net, settings.phases)
    for element in settings.switches:
        yield from missing_element(net, f"switches.{element}", element, ["switch"])
    for element, position in settings.taps.items():
        yield from position_faults(net, f"taps.{element}", element, position, TRANSFORMERS)
    for row, control in enumerate(settings.controls):
        for element in control.elements:
            location = f"controls[{row}].elements"
            yield from _control_faults(net, location, element, settings.taps.get(element))
    for row, outage in enumerate(settings.outages):
        yield from missing_element(net, f"outages[{row}].element", outage.element)
    for row, contingency in enumerate(settings.contingencies):
        for element in contingency.elements:
            yield from missing_element(net, f"contingencies[{row}].elements", element)
    for element in settings.load_areas.watched if settings.load_areas else ():
        yield from missing_element(net, "load_areas.watched", element, BRANCHES)


def free_elements(net: pandapowerNet) -> dict[str, tuple[int, int, int]]:
    """Return the transformers and shunts that can be free, each with its range and its position."""
    found = {}
    for table in STEPPED:
        rows = net[table]
        for index in rows.index if table == "shunt" else rows.index[~ineffective_taps(rows)]:
            if not _not_free(net, element := f"{table}.{index}", None):
                low, high = position_range(net, element)
                found[element] = ceil(low), floor(high), round(position_of(net, element))
    return found


def position_faults(
    net: pandapowerNet, location: str, element: str, position: int, kinds: Sequence[str] = STEPPED
) -> Iterator[Fault]:
    """Yield a fault unless the grid has this transformer or shunt, and it has this position."""
    if missing := list(missing_element(net, location, element, kinds)):
        yield from missing
    elif problem := position_problem(element, row_of(net, element), position):
        yield Fault(location, f"{GridNames.of(net, STEPPED).label(element)} {problem}")


def _control_faults(
    net: pandapowerNet, location: str, element: str, stated: int | None
) -> Iterator[Fault]:
    if missing := list(missing_element(net, location, element, STEPPED)):
        yield from missing
        return
    fixed = fixed_tap_problem(element, row_of(net, element))
    if problem := fixed or _not_free(net, element, stated):
        yield Fault(location, f"{GridNames.of(net, STEPPED).label(element)} {problem}")


def _not_free(net: pandapowerNet, element: str, stated: int | None) -> str | None:
    low, high = position_range(net, element)
    position = position_of(net, element) if stated is None else stated
    if not (low < high and isfinite(high - low)):
        columns = "max_step" if position_column(element) == "step" else "tap_min and tap_max"
        return f"has no range to move in; set its {columns} in the grid file"
    if position % 1 or not low <= position <= high:
        return f"stands at {position:g}; give it a whole position from {low:g} to {high:g}"
    return None
