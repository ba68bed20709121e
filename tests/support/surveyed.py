"""The small feeder on the map, where a thousandth of a degree to the north is 111.2 m."""

import json
from functools import cache

import pandapower as pp

from tests.support.grids import add_line, add_trafo, feeder

PLACES = {
    "Süd 110": (8.0, 48.0),
    "Süd": (8.0, 48.0),
    "Bakery": (8.0, 48.015),
    "Mill": (8.0, 48.03),
    "Farm": (8.02, 48.0),
    "Mill LV": (8.0, 48.03),
    "Cut off": (8.0, 48.016),
}


def surveyed_feeder(project=lambda east, north: (east, north)):
    net = feeder()
    add_trafo(net, 3, pp.create_bus(net, 0.4), sn_mva=0.63)
    dead = pp.create_bus(net, 20)
    pp.create_switch(net, dead, add_line(net, 2, dead, km=0.15), "l", closed=False)
    net.bus["name"] = list(PLACES)
    points = ({"type": "Point", "coordinates": project(*each)} for each in PLACES.values())
    net.bus["geo"] = list(map(json.dumps, points))
    return net


@cache
def surveyed_json():
    return pp.to_json(surveyed_feeder()).encode()


def north_of(bus, thousandths):
    longitude, latitude = PLACES[bus]
    return {"latitude": round(latitude + thousandths / 1000, 6), "longitude": longitude}
