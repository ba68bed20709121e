"""The small feeder with names and ids, and its next export with other indices."""

from functools import cache

import pandapower as pp
from pandapower.toolbox import reindex_buses, reindex_elements

from tests.support.grids import feeder

MILL_ID = "5f1c0a52-7b0e-4c55-9d3e-0a6a1c2b3d4e"


def named_feeder():
    """Return the feeder. `Bus 4` is bus.2, and bus.4 is `Bus 9`."""
    net = feeder()
    net.bus["name"] = ["Süd 110", "Süd", "Bus 4", "Mill", "Bus 9"]
    net.bus["mrid"] = [None, None, None, f"_{MILL_ID}", None]
    net.bus["zone"] = [None, None, "East", "East", "West"]
    net.line["name"] = ["High St, north", "Mill Lane", "<b>Spur</b>", '=E01+Q0; "tie"']
    net.trafo["name"], net.switch["name"] = ["T1"], ["Ring"]
    net.load["name"], net.load["type"] = ["Bakery", "Mill", "=Farm"], ["G1", "G1", "L0"]
    return net


def renumbered():
    """Swap Mill with `Bus 9`, Mill Lane with the spur, and the loads at those buses."""
    net = named_feeder()
    reindex_buses(net, {3: 4, 4: 3})
    reindex_elements(net, "line", lookup={1: 2, 2: 1})
    reindex_elements(net, "load", lookup={1: 2, 2: 1})
    return net


def with_auxiliary_mill():
    net = named_feeder()
    net.bus["auxiliary"] = net.bus.name == "Mill"
    return pp.to_json(net).encode()


@cache
def named_json():
    return pp.to_json(named_feeder()).encode()
