"""Elements go by name through the API and the forms, and are stored by index."""

import gzip
import re

import pandapower as pp
import pytest
from pandapower.toolbox import drop_lines

from tests.support.market import told
from tests.support.named import MILL_ID, named_json, renumbered

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
ANY_VERSION = {"If-Match": "*"}


@pytest.fixture
def grid(market):
    return market.dso.post("/grids", named_json())["id"]


def upload(party, grid, net):
    return party.post(f"/grids/{grid}/versions", pp.to_json(net).encode())


def test_a_session_is_set_up_by_name_and_answers_with_index_and_name(market, grid):
    dso, asset = market.dso, market.asset(place={"grid": grid, "bus": f"urn:uuid:{MILL_ID}"})
    session = market.session(grid={"id": grid, "taps": {"t1": -1}})
    buyer = dso.amend(session, grid={"switches": {"Ring": "open"}})["buyer"]
    template = dso.send("GET", "/tables/forecast", session=session[10:]).content
    violations = dso.call("PUT", f"{session}/forecast", template)["buyer"]["forecast"]["violations"]
    [request] = dso.post(f"{session}/requests/file", b"reference,element\nr,Mill Lane")["records"]
    twice = dso.faults("POST", f"{session}/requests", {"element": "line.1"})
    market.bid(session, asset, 2)
    result = market.clear(session)

    place = dso.get(f"/assets/{asset}")["placement"]
    assert (place["bus"], place["bus_name"]) == (3, "Mill")
    assert (
        "may mean"
        in dso.faults("POST", f"/assets/{asset}/approve", {"grid": grid, "bus": "4"})["bus"]
    )
    assert buyer["grid"]["taps"] | buyer["grid"]["switches"] == {"trafo.0": -1, "switch.0": "open"}
    assert buyer["names"] == {"trafo.0": "T1", "switch.0": "Ring"}
    titles, first, _ = template.decode("utf-8-sig").splitlines()
    assert re.findall(r'"([^"]+)\.p_mw"', titles) == ["Bakery", "Mill", "'=Farm"]
    assert (first.partition(",")[2], violations) == ("1.0,0.2,4.0,0.4,1.0,0.2", 2)
    assert (request["element"], request["element_name"]) == ("line.1", "Mill Lane")
    assert "already holds it" in twice["element"]
    assert (result["validation"]["secure"], result["names"]) == (True, {"line.1": "Mill Lane"})
    [state] = dso.items(f"{session}/result/elements", element="High St, north")
    assert (state["element"], state["name"]) == ("line.0", "High St, north")
    assert dso.get(f"/grids/{grid}")["names"] == {"line.1": "Mill Lane"}
    paths = (
        session,
        f"{session}/result",
        f"/assets/{asset}",
        "/tables/forecast",
        "/needs",
        "/events",
    )
    seen = [market.fsp.send("GET", path, session=session[10:]).text for path in paths]
    assert not re.search('Mill|Bakery|T1"|Ring', "".join(seen))


def test_a_buyer_learns_no_name_of_another_area_and_areas_follow_their_elements(market):
    operator, east, west = market.operator, market.dso, market.admit("dso")
    grid = operator.post("/grids", named_json())["id"]
    areas = [
        {"buyer": east.id},
        {"buyer": west.id, "buses": ["Bus 9"], "elements": ["<b>Spur</b>"]},
    ]
    operator.call("PUT", f"/grids/{grid}/areas", {"areas": areas})
    upload(operator, grid, renumbered())
    buyers = [{"participant": each.id} for each in (east, west)]
    session = market.session(operator, grid={"id": grid, "taps": {"T1": 1}}, buyers=buyers)
    asset = market.fsp.post("/assets", market.registration(west))["id"]

    seen = [
        west.faults("POST", f"{session}/requests", {"element": "Mil Lane"}),
        west.faults("POST", f"/assets/{asset}/approve", {"grid": grid, "bus": "Mil"}),
        west.get(session),
        west.items(f"/grids/{grid}/elements"),
        west.send("GET", "/tables/forecast", session=session[10:]).text,
        own := west.items(f"/grids/{grid}/areas")[0]["names"],
    ]

    assert not re.search("Mill|Süd|Bakery|'T1'", str(seen))
    assert {"bus.3": "Bus 9", "line.1": "<b>Spur</b>"}.items() <= own.items()
    assert (
        "Mill Lane"
        in east.faults("POST", f"{session}/requests", {"element": "Mil Lane"})["element"]
    )
    drop_lines(net := renumbered(), [1])
    [lost] = operator.faults("POST", f"/grids/{grid}/versions", pp.to_json(net).encode()).values()
    assert lost.startswith("<b>Spur</b> (line.1) of version 3 is gone")


def test_a_calendar_follows_its_elements_into_a_new_version_or_stops_and_says_which(
    market, clock, grid
):
    dso, settings = market.dso, {"id": grid, "contingencies": [{"id": "c", "elements": ["line.2"]}]}
    new = {"name": "Daily", "timezone": "UTC", "gate_time": "09:00"}
    new["session"] = {"period_minutes": 60, "shortfall_price": 900, "grid": settings}
    new["requests"] = [{"element": "Mill Lane"}]
    calendar = f"/calendars/{dso.post('/calendars', new)['id']}"
    template = dso.send("GET", "/tables/forecast", calendar=calendar[11:]).content
    dso.post(f"{calendar}/forecasts", template.replace(b",4.0,", b",4.5,"))

    upload(dso, grid, renumbered())
    market.work()

    [created] = dso.items("/sessions")
    session = f"/sessions/{created['id']}"
    assert created["buyer"]["grid"]["contingencies"][0]["elements"] == ["line.1"]
    [need] = [each for each in dso.items(f"{session}/requests") if each["origin"] == "posted"]
    assert (need["element"], need["element_name"]) == ("line.2", "Mill Lane")
    titles, first = gzip.decompress(dso.send("GET", f"{session}/forecast").content).split()[:2]
    assert dict(zip(titles.split(b","), first.split(b","), strict=True))[b"load.2.p_mw"] == b"4.5"
    assert dso.get(calendar)["names"] == {"line.1": "<b>Spur</b>", "line.2": "Mill Lane"}

    net = renumbered()
    net.line.loc[1, ["name", "from_bus"]] = "Another", 2
    upload(dso, grid, net)
    clock.advance(days=1)
    market.work()

    warned, missed = told(dso, "calendar.failed")
    assert all("<b>Spur</b> (line.2) of version 1 is gone" in each for each in (warned, missed))
    assert len(dso.items("/sessions")) == 1
    shown = {name: value for name, value in dso.get(calendar).items() if name in new}
    assert list(dso.faults("PUT", calendar, shown, ANY_VERSION)) == [
        "session.grid.contingencies[0].elements"
    ]
    assert dso.call("PUT", calendar, shown | {"paused": True}, ANY_VERSION)["paused"]
