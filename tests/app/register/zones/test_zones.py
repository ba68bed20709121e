import json

import pandapower as pp
import pytest
import shapely
from pyproj import Transformer
from shapely.geometry import shape

from tests.support.grids import add_line
from tests.support.market import told
from tests.support.zones import (
    EAST,
    EAST_LINE,
    WEST,
    WEST_LINE,
    place_of,
    publish,
    square,
    two_feeders,
    two_feeders_json,
)

ANY = {"If-Match": "*"}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def upload(market, net=None):
    content = two_feeders_json() if net is None else pp.to_json(net).encode()
    return market.dso.post("/grids", content, name="Secret grid")["id"]


def inside(zone, buses):
    return {bus for bus in buses if shape(zone["outline"]).contains(shapely.Point(place_of(bus)))}


def test_a_dso_previews_publishes_renames_and_withdraws(market):
    dso, fsp, grid = market.dso, market.fsp, upload(market)
    new = {"name": "West", "grid": grid, "element": WEST_LINE, "crs": "EPSG:4326"}
    preview = dso.post("/zones", new, dry_run=True)
    assert dso.items("/zones") == []

    zone = dso.post("/zones", new)
    path = f"/zones/{zone['id']}"
    assert (zone["outline"], zone["details"]["buses"]) == (preview["outline"], list(WEST))
    assert inside(zone, [*WEST, *EAST]) == set(WEST)
    assert fsp.get(path) == zone | {"details": None}
    assert market.admit("fsp", sandbox=True).items("/zones") == []

    rival = market.admit("fsp")
    own, _, others = (
        market.asset(party, place={"grid": grid, "bus": bus})
        for party, bus in ((fsp, 3), (fsp, 9), (rival, 4))
    )
    assert [p.get(f"{path}/assets")["assets"] for p in (dso, fsp)] == [[own, others], [own]]

    publish(dso, "East", grid, buses=["Secret 8", 9, "bus.10"])
    assert "name" in dso.faults("PATCH", path, {"name": " east"}, ANY)
    assert dso.amend(path, name="Westside")["name"] == fsp.get(path)["name"] == "Westside"
    dso.refused(412, "DELETE", path, None, {"If-Match": '"1"'})
    assert dso.call("DELETE", path)["status"] == "withdrawn"
    fsp.refused(404, "GET", path)
    assert dso.call("PUT", path, new, ANY)["status"] == fsp.get(path)["status"] == "published"


@on_sqlite
def test_load_areas_give_their_buses_and_bad_terms_are_refused(market):
    dso, grid = market.dso, upload(market)
    terms = {"gap": 1, "watched": [WEST_LINE, EAST_LINE]}
    zones = [publish(dso, e, grid, load_areas=[e], load_area_terms=terms) for e in ("L2", "L3")]
    assert sorted(zone["details"]["buses"] for zone in zones) == [list(WEST), list(EAST)]

    base = {"name": "Any", "grid": grid, "crs": "EPSG:4326"}
    for change, field, said in (
        ({"load_areas": ["L99"]}, "load_areas[0]", "no load area"),
        ({"buses": [0, 1, 2, 3]}, "buses", "singles out no one. This has 2"),
        ({"buses": [2, 3], "outline": square()}, "buses", "singles out no one"),
        ({"buses": [2, 3, 99]}, "buses[2]", "99"),
        ({"element": "line.5"}, "buses", "This has 1"),
        ({"element": WEST_LINE, "side": "positive"}, "side", "negative (6 buses)"),
        ({"element": WEST_LINE, "crs": None}, "crs", "say what the grid's coordinates are"),
        ({"element": WEST_LINE, "cell_metres": 100}, "cell_metres", "500"),
        ({"buses": [*WEST], "crs": None, "outline": square(*place_of(4))}, "outline", "on a bus"),
        ({"grid": None, "crs": None, "points": ["north"]}, "outline", "no place"),
        ({"grid": market.grid(market.admit("dso")), "buses": [2]}, "grid", "no grid"),
    ):
        assert said in dso.faults("POST", "/zones", base | change)[field]
    assert len(dso.items("/zones")) == 2


@on_sqlite
def test_coordinates_count_only_in_a_stated_system_that_fits_them(market):
    to_utm = Transformer.from_crs(4326, 25832, always_xy=True).transform
    geographic, projected = upload(market), upload(market, two_feeders(to_utm))
    schematic = upload(market, two_feeders(lambda x, y: (200 * (x - 7.7), 1000 * (y - 48.39))))

    def refusal(grid, crs):
        new = {"name": "Any", "grid": grid, "buses": [2, 3, 4], "crs": crs}
        return market.dso.faults("POST", "/zones", new)["crs"]

    for grid, crs in ((projected, 4326), (projected, 31467), (schematic, 4326), (geographic, 3857)):
        assert "do not fit" in refusal(grid, f"EPSG:{crs}")
    assert "no known system" in refusal(geographic, "EPSG:999999")
    assert "no coordinates" in refusal(market.grid(), "EPSG:4326")

    plain = publish(market.dso, "Plain", geographic, buses=[*WEST])
    utm = publish(market.dso, "UTM", projected, buses=[*WEST], crs="EPSG:25832")
    assert utm["outline"] == plain["outline"]
    own = publish(market.dso, "Own", schematic, buses=[*WEST], crs=None, outline=square())
    assert shape(own["outline"]).equals(shape(square()))
    astray = publish(market.dso, "Astray", geographic, buses=[*WEST], outline=square(48.4, 7.7))
    assert astray["details"]["warnings"] == [
        "6 of its 6 buses with customers lie outside its outline."
    ]


@on_sqlite
def test_zones_follow_their_buses_and_are_flagged_where_that_is_not_enough(market):
    dso, grid = market.dso, upload(market)
    west, east = (publish(dso, e, grid, element=e) for e in (WEST_LINE, EAST_LINE))

    def after(net):
        dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())
        return [each["details"] for each in dso.items("/zones")]

    renumbered = two_feeders()
    pp.toolbox.reindex_buses(renumbered, {bus: 100 + bus for bus in range(14)})
    assert [(each["buses"], each["warnings"]) for each in after(renumbered)] == [
        ([100 + bus for bus in feeder], []) for feeder in (WEST, EAST)
    ]
    assert told(dso, "zone.outdated") == []

    rebuilt = two_feeders()
    pp.toolbox.drop_buses(rebuilt, [7])
    rebuilt.bus.loc[2, "geo"] = json.dumps({"type": "Point", "coordinates": [7.76, 48.45]})
    add_line(rebuilt, 13, pp.create_bus(rebuilt, 20, "New estate"))
    assert [each["warnings"] for each in after(rebuilt)] == [
        [
            "1 of its 5 buses with customers lie outside its outline.",
            "1 of its 6 buses are gone or in doubt.",
        ],
        ["It is joined to the rest of the grid at other buses than before."],
    ]
    assert len(told(dso, "zone.outdated")) == 2
    assert market.fsp.get(f"/zones/{west['id']}")["outline"] == west["outline"]

    again = {"name": "East", "grid": grid, "element": EAST_LINE, "crs": "EPSG:4326"}
    redrawn = dso.call("PUT", f"/zones/{east['id']}", again, ANY)["details"]
    assert (redrawn["buses"], redrawn["warnings"], redrawn["drawn_in"]) == ([*EAST, 14], [], 3)
