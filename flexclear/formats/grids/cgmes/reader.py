"""A CGMES model as a pandapower net."""

from collections.abc import Mapping

from pandapower.auxiliary import pandapowerNet

from flexclear.formats.grids.cgmes.branches import add_branches
from flexclear.formats.grids.cgmes.buses import Buses
from flexclear.formats.grids.cgmes.coordinates import add_coordinates
from flexclear.formats.grids.cgmes.draft import Draft
from flexclear.formats.grids.cgmes.left_out import left_out
from flexclear.formats.grids.cgmes.limits import add_voltage_limits
from flexclear.formats.grids.cgmes.loads import add_loads
from flexclear.formats.grids.cgmes.profiles import parse_profiles
from flexclear.formats.grids.cgmes.sources import add_sources
from flexclear.formats.grids.cgmes.state_variables import add_solved_state
from flexclear.formats.grids.cgmes.transformers import add_transformers
from flexclear.grid.data_checks import grid_faults
from flexclear.model.errors import Fault, refuse
from flexclear.model.grid_summary import GridWarning


def read_cgmes(files: Mapping[str, bytes], notes: list[GridWarning]) -> pandapowerNet:
    """Read a model from its XML files, boundary set included."""
    draft = Draft(parse_profiles(files, notes))
    buses = Buses(draft)
    add_branches(draft, buses)
    add_transformers(draft, buses)
    add_loads(draft, buses)
    add_sources(draft, buses)
    add_voltage_limits(draft, buses)
    add_coordinates(draft, buses)
    net = draft.net()
    refuse(_with_origin(fault, net) for fault in grid_faults(net))
    add_solved_state(net, draft, buses)
    notes.append(
        GridWarning.note(
            "Buses are numbered from 0 in the order of the model's nodes. Another export may "
            "number them differently, so name elements by their name or mRID."
        )
    )
    notes.extend([*draft.warnings(), *left_out(draft)])
    return net


def _with_origin(fault: Fault, net: pandapowerNet) -> Fault:
    """Add the element's mRID, since its index appears nowhere in the model."""
    table, _, index = fault.location.partition(".")
    if not index or not isinstance(mrid := net[table].origin_id[int(index)], str):
        return fault
    return Fault(f"{fault.location} (mRID {mrid})", fault.message)
