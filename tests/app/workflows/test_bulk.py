"""Many approvals at once, copies of sessions, the list of sessions, and warnings of a price."""

import pandapower as pp
import pytest

from tests.support.market import bid
from tests.support.named import named_feeder, named_json, renumbered
from tests.support.surveyed import north_of, surveyed_json

ON_ONE_DATABASE = pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)


def registered(market, point, fsp=None, **more):
    return (fsp or market.fsp).post("/assets", market.registration(metering_point=point, **more))[
        "id"
    ]


def places(market):
    assets = market.dso.items("/assets", status="approved")
    return {each["metering_point"]: each["placement"]["bus_name"] for each in assets}


def test_a_list_of_approvals_is_stored_whole_or_names_every_faulty_row(market):
    grid, dso = market.dso.post("/grids", surveyed_json())["id"], market.dso
    a, b, grown, barred = (registered(market, point) for point in "abcd")
    rival = registered(market, "A", market.admit("fsp"))
    foreign = registered(market, "e", dso=market.admit("dso"))
    market.fsp.amend(f"/assets/{grown}", max_up=9)
    dso.post(f"/assets/{barred}/reject", {"reason": "Not ours"})
    rows = [{"asset": each, "grid": grid, "bus": "Mill"} for each in (a, a, rival, foreign, barred)]
    rows += [{"asset": b, "grid": grid, "bus": "Mil"}, rows[0] | {"asset": grown, "version": 1}]

    faults = dso.faults("POST", "/assets/approvals", {"approvals": rows})
    said = (
        "names this asset too",
        "Hand the point over",
        "no asset",
        "rejected",
        "Mill",
        "changed",
    )
    assert [int(location[10]) for location in faults] == [1, 2, 3, 4, 5, 6]
    assert all(map(str.__contains__, faults.values(), said))
    sound = {"approvals": [rows[0], {"asset": b, "impact_factors": {"north": 0.5}}]}
    dso.post("/assets/approvals", sound, dry_run=True)
    assert places(market) == {}
    assert [each["id"] for each in dso.post("/assets/approvals", sound)["items"]] == [a, b]
    assert places(market) == {"a": "Mill", "b": None}


@ON_ONE_DATABASE
def test_a_bus_is_proposed_from_coordinates_and_stored_only_once_it_is_given(market):
    grid, dso = market.dso.post("/grids", surveyed_json())["id"], market.dso
    sites = b"metering_point,dso,technology,max_up [kW],lat,lon,voltage [V]\n"
    sites += f"a,{dso.id},load,900,48.031,8,400\nb,{dso.id},load,900,,,\n".encode()
    market.fsp.post("/assets/file", sites, decimal="point")
    near, unknown = dso.items(f"/grids/{grid}/bus-proposals")
    assert (near["bus_name"], near["distance_m"], near["voltage_kv"]) == ("Mill LV", 111.2, 0.4)
    assert (unknown["bus"], unknown["reason"]) == (None, "The asset has no coordinates.")
    assert "no geographic" in dso.items(f"/grids/{market.grid()}/bus-proposals")[0]["reason"]
    assert "longitude" in market.fsp.faults("POST", "/assets", market.registration(latitude=48))

    table = b"Metering point;Bus;Latitude;Longitude\nA;;;\nb;;48,0160;8,0\n"
    proposed = dso.post(f"/grids/{grid}/bus-proposals", table)["items"]
    assert [each["bus_name"] for each in proposed] == ["Mill LV", "Bakery"]
    faults = dso.faults("POST", "/assets/approvals/file", table + b"x;Mill;;\n", grid=grid)
    assert len(faults) == 3
    assert "the nearest is Bakery (bus.2), 111 m away" in str(faults)
    assert places(market) == {}

    blank = dso.send("GET", "/tables/approvals").content.decode("utf-8-sig")
    blank = blank.replace('"', "")
    filled = (
        blank.replace("\na,,", "\na,Mill LV,B").replace("\nb,,,", "\nb,Farm,,north=0.5").encode()
    )
    assert "grid" in dso.faults("POST", "/assets/approvals/file", filled)
    dso.post("/assets/approvals/file", filled, grid=grid)
    a, b = (each["placement"] for each in dso.items("/assets"))
    assert (a["bus"], a["phase"], b["bus"], b["impact_factors"]) == (5, "b", 4, {"north": 0.5})
    assert (
        market.fsp.amend(f"/assets/{near['asset']}", **north_of("Farm", 0))["status"] == "approved"
    )
    assert places(market)["a"] == "Mill LV"


@ON_ONE_DATABASE
def test_a_copy_keeps_its_clock_times_across_both_clock_changes(market):
    hours, dso, asset = [float(hour) for hour in range(24)], market.dso, market.asset()
    day = {"start": "2031-01-14T00:00:00+01:00", "periods": 24, "timezone": "Europe/Berlin"}
    session = market.session(need=hours, counter_trade_price=hours, budget=70, **day)
    dso.call("PUT", f"{session}/impact-factors", {"points": {"zone": {asset: [1] + [0.5] * 23}}})
    market.bid(session, asset)

    def copied(source, day):
        new = dso.post(f"{source}/copy", {"day": day})["session"]
        path = f"/sessions/{new['id']}"
        [need], factors = dso.items(f"{path}/requests"), dso.get(f"{path}/impact-factors")
        assert need["quantity"] == new["buyer"]["counter_trade_price"]
        assert factors["points"]["zone"][asset] == [1] + [0.5] * (new["periods"] - 1)
        assert (new["buyer"]["budget"], market.fsp.items(f"{path}/offers")) == (70, [])
        return path, new, need["quantity"]

    spring, _, needs = copied(session, "2031-03-30")
    assert needs == hours[:2] + hours[3:]
    autumn, _, needs = copied(session, "2031-10-26")
    assert needs == hours[:3] + hours[2:]
    assert copied(spring, "2031-04-01")[2] == [0, 1, 1, *hours[3:]]
    _, summer, needs = copied(autumn, "2031-07-02")
    assert (needs, summer["start"], summer["state"]) == (hours, "2031-07-02T00:00:00+02:00", "open")
    assert summer["gate_closes"] == "2031-07-01T07:30:00Z"
    assert "day" in dso.faults("POST", f"{session}/copy", {"day": "2031-01-01"})
    dso.post(f"{session}/copy", {"day": "2031-01-01", "sandbox": True}, dry_run=True)
    assert len(dso.items("/sessions")) == 5


def test_a_copy_follows_its_elements_into_the_latest_grid_or_names_those_that_are_lost(market):
    dso, grid = market.dso, market.dso.post("/grids", named_json())["id"]
    outages = [{"element": "<b>Spur</b>", "periods": [1]}]
    session = market.session(grid={"id": grid, "outages": outages, "min_vm_pu": 0.93})
    dso.post(f"{session}/requests", {"element": "Mill Lane", "max_price": 900})
    market.asset(place={"grid": grid, "bus": "Mill"})
    dso.post(f"/grids/{grid}/versions", pp.to_json(renumbered()).encode())

    copy = dso.post(f"{session}/copy", {"day": "2031-02-01", "with_outages": True})
    settings, path = copy["session"]["buyer"]["grid"], f"/sessions/{copy['session']['id']}"
    assert (settings["version"], settings["min_vm_pu"]) == (2, 0.93)
    assert settings["outages"] == [{"element": "line.1", "periods": [1]}]
    [need] = dso.items(f"{path}/requests")
    assert (need["element"], need["element_name"], need["max_price"]) == (
        "line.2",
        "Mill Lane",
        900,
    )
    [seen] = market.fsp.items("/needs", session=copy["session"]["id"])
    assert seen["quantity"][0] > 0.5, "4 MW flow through a line that carries 3.4"

    net = named_feeder()
    net.line, net.switch["closed"] = net.line.drop(1), True
    dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())
    lost = dso.faults("POST", f"{session}/copy", {"day": "2031-02-02"})
    assert "Mill Lane (line.1) of version 1 is gone" in lost["grid_version"]
    old = dso.post(f"{session}/copy", {"day": "2031-02-02", "grid_version": 1})
    assert old["session"]["buyer"]["grid"]["outages"] == []
    assert "The outages are not copied." in old["notes"]


def test_sessions_are_filtered_and_sorted_across_pages(market):
    for name, day, more in (("b 50%", 16, {}), ("C", 15, {"sandbox": True}), ("a", 16, {})):
        gate = f"2031-01-14T0{'Cab'.index(name[0])}:00:00+01:00"
        market.session(name=name, start=f"2031-01-{day}T18:00:00+01:00", gate_closes=gate, **more)

    def names(**query):
        page = market.dso.get("/sessions", limit=1, **query)
        rest = names(**query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else ""
        return "".join(each["name"][0] for each in page["items"]) + rest

    orders = ("created", "-created", "delivery", "-delivery", "gate", "name", "-name")
    assert [names(order=each) for each in orders] == [
        "bCa",
        "aCb",
        "Cba",
        "abC",
        "Cab",
        "abC",
        "Cba",
    ]
    assert (names(search="% B"), names(search="_"), names(sandbox=False)) == ("b", "", "ba")
    assert names(delivers_from="2031-01-15T20:00:00+01:00") == "ba"
    assert names(delivers_until="2031-01-16T18:00:00+01:00", trading="auction") == "C"


@ON_ONE_DATABASE
def test_a_dso_closes_the_gate_of_its_own_sandbox_and_no_other(market):
    trial, real = market.session(need=1, sandbox=True), market.session()
    market.dso.refused(403, "POST", f"{real}/close")
    market.admit("dso").refused(403, "POST", f"{trial}/close")
    market.dso.post(f"{trial}/close")
    market.work()
    assert (market.state(trial), market.state(real)) == ("published", "open")


def test_a_warning_of_a_price_rests_on_nothing_that_is_secret(market):
    asset, rival = market.asset(), market.admit("fsp")
    theirs = market.asset(rival)

    def warned(session, price, fsp=market.fsp, asset=asset):
        return " ".join(fsp.post(f"{session}/offers", bid(asset, price=price))["warnings"])

    frugal, lavish = (market.session(need=1, shortfall_price=each) for each in (100, 900_000))
    answers = [[warned(s, price) for price in (101, 5000, 5001)] for s in (frugal, lavish)]
    assert answers[0] == answers[1]
    assert [bool(each) for each in answers[0]] == [False, False, True]
    assert not warned(market.session(template=market.product(max_price=20_000)), 19_000)

    market.order(asset, price=80)
    assert not warned(lavish, 800)
    assert "sold at here, 80.00 EUR/MWh" in warned(lavish, [10, 801])
    assert not warned(lavish, 801, rival, theirs)
    assert market.fsp.amend(f"/offers/{market.bid(lavish, asset)}", price=900)["warnings"]
