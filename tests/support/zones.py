"""A grid with real places, for zones."""

import json
from functools import cache

import pandapower as pp

from tests.support.grids import add_line, add_trafo, empty_net

WEST, EAST = range(2, 8), range(8, 14)
WEST_LINE, EAST_LINE = "line.0", "line.6"


def place_of(bus):
    """Buses lie 0.005 degrees apart, which is 370 m, on either side of the substation."""
    steps = 0 if bus < 2 else -(bus + 5) if bus in WEST else bus - 1
    return round(7.8 + 0.005 * steps, 6), round(48.4 + 0.0007 * (bus % 3), 6)


def two_feeders(convert=lambda *place: place):
    """Return a substation with six loads in a row to its west, and six to its east."""
    net = empty_net()
    pp.create_buses(net, 14, [110] + [20] * 13, name=[f"Secret {n}" for n in range(14)])
    pp.create_ext_grid(net, 0, vm_pu=1.0)
    add_trafo(net, 0, 1, sn_mva=40)
    for feeder in (WEST, EAST):
        add_line(net, 1, feeder[0], km=8, max_i_ka=0.4)
        for bus in feeder[1:]:
            add_line(net, bus - 1, bus, km=0.5, max_i_ka=0.4)
        pp.create_loads(net, feeder, 0.2)
    points = ({"type": "Point", "coordinates": convert(*place_of(bus))} for bus in range(14))
    net.bus["geo"] = list(map(json.dumps, points))
    return net


@cache
def two_feeders_json():
    return pp.to_json(two_feeders()).encode()


def square(west=7.0, south=50.0, size=0.02):
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, 0)]
    ring = [[round(west + size * x, 6), round(south + size * y, 6)] for x, y in corners]
    return {"type": "Polygon", "coordinates": [ring]}


def publish(dso, name, grid=None, **more):
    basis = {"grid": grid, "crs": "EPSG:4326"} if grid else {"outline": square()}
    return dso.post("/zones", {"name": name} | basis | more)
