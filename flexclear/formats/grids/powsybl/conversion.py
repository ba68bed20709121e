"""A network's tables as equipment."""

from flexclear.formats.grids.equipment.model import Equipment
from flexclear.formats.grids.powsybl.branches import add_branches
from flexclear.formats.grids.powsybl.injections import add_injections
from flexclear.formats.grids.powsybl.network import Network
from flexclear.formats.grids.powsybl.topology import Topology

_LEFT_OUT = {
    "voltage_source_converters": "Converters of a detailed DC grid are left out.",
    "grounds": "Earthing connections are left out.",
    "voltage_angle_limits": "Limits on voltage angles are not watched.",
    "overload_management_systems": "Automata that trip equipment on overload are not run.",
}


def equipment_of(network: Network) -> Equipment:
    """Convert a network. It gives susceptances and no frequency, so any serves."""
    equipment = Equipment()
    topology = Topology(network, equipment)
    add_branches(network, topology)
    add_injections(network, topology)
    for table, message in _LEFT_OUT.items():
        equipment.lose(message, *(row["id"] for row in network[table]))
    return equipment
