"""Several buyers in one session, each with its own part."""

from collections import defaultdict

import pandapower as pp
import pytest

from tests.support.grids import feeder
from tests.support.joint import Joint
from tests.support.market import QUERY, awarded, feeder_json


@pytest.fixture
def joint(market):
    return Joint(market, scheme="multi_level")


def test_a_tso_is_held_back_by_a_dsos_line_and_each_pays_its_own(market, joint):
    joint.trade()

    whole = market.clear(joint.session)

    bought, net = awarded(whole), feeder()
    pp.create_sgens(net, [3, 4], [bought[joint.dear], bought[joint.cheap]])
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent[2] == pytest.approx(100, abs=0.02)
    assert (whole["status"], whole["validation"]["secure"]) == ("complete", True)
    parts = {p.id: p.get(f"{joint.session}/result") for p in (joint.tso, joint.east, joint.west)}
    assert {buyer: part["totals"]["payments"] for buyer, part in parts.items()} == {
        joint.west.id: 0,
        **whole["buyer_costs"],
    }
    assert sum(whole["buyer_costs"].values()) == pytest.approx(whole["totals"]["payments"])
    assert awarded(parts[joint.west.id]) == {joint.cheap: bought[joint.cheap]}
    assert [parts[p.id]["validation"]["violations_before"] for p in (joint.east, joint.west)] == [
        1,
        0,
    ]
    shown = joint.east.get(joint.session)["buyer"]["indicators"]
    assert shown["activation_cost"] == whole["buyer_costs"][joint.east.id] > 0


def test_no_route_shows_a_buyer_anothers_part(app, market, joint):
    joint.trade()
    market.clear(joint.session)
    [own_need] = joint.east.items(f"{joint.session}/requests")
    ids = {"session_id": joint.session.rpartition("/")[2], "grid_id": joint.grid}

    def everything(party):
        text = ""
        for path, methods in app.openapi()["paths"].items():
            for request in (joint.wish, own_need["id"]) if "get" in methods else ():
                named = {"request_id": request, "offer_id": joint.dear, "asset_id": joint.far}
                address = path.removeprefix("/api/v1").format_map(
                    defaultdict(lambda: "x", ids | named)
                )
                reply = party.send("GET", address, **QUERY)
                assert reply.status_code < 500
                text += reply.text if reply.is_success else ""
        return text

    easts = ('"line.1"', '"bus.3"', own_need["id"], "east-asset", joint.dear)
    seen = everything(joint.west)
    assert [secret for secret in (*easts, '"trafo.0"', joint.wish) if secret in seen] == ['"bus.3"']
    assert '"line.2"' in seen  # bus.3 is where its own open tie line ends.
    seen = everything(joint.east)
    assert all(secret in seen for secret in easts)
    seen = everything(joint.tso)
    assert [secret for secret in ('"line.1"', '"line.2"', own_need["id"]) if secret in seen] == []
    for path in ("case", "forecast", "runs", "studies"):
        joint.east.refused(403, "GET", f"{joint.session}/{path}")
    joint.east.refused(403, "GET", f"/grids/{joint.grid}/file")


def test_a_buyer_acts_only_in_its_own_area(market, joint):
    requests = f"{joint.session}/requests"
    foreign, unknown = (
        joint.west.faults("POST", requests, {"element": e}) for e in ("line.1", "line.9")
    )
    assert foreign["element"].replace("1", "9") == unknown["element"]
    assert joint.west.post(f"{requests}/draft")["items"] == []
    moved = joint.west.faults(
        "POST", f"/assets/{joint.spur}/approve", {"grid": joint.grid, "bus": 2}
    )
    assert "your area" in moved["bus"]
    request = joint.east.post(requests, {"element": "line.1"})["id"]
    joint.west.refused(404, "DELETE", f"/requests/{request}")
    joint.east.refused(403, "POST", f"{joint.session}/cancel", {"reason": "Mine is met."})
    joint.east.refused(403, "PATCH", joint.session, {"name": "Mine"}, {"If-Match": "*"})
    joint.east.refused(403, "POST", f"/grids/{joint.grid}/versions", feeder_json())


def test_detected_needs_go_to_whoever_runs_the_element(market, joint):
    market.operator.amend(joint.session, grid={"detect_needs": True, "max_loading_percent": 20})
    owners = {r["element"]: r["buyer"] for r in market.operator.items(f"{joint.session}/requests")}
    east, west, tso = joint.east.id, joint.west.id, joint.tso.id
    assert owners == {"trafo.0": tso, "line.0": east, "line.1": east, "line.2": west}


def test_a_joint_session_names_real_buyers_and_all_who_share_its_grid(market, joint):
    def faults(party=market.operator, **more):
        return party.faults("POST", "/sessions", market.new_session(**more))

    assert "buyers" in faults()
    assert "buyers" in faults(joint.east, buyers=joint.buyers)
    assert "grid.id" in faults(joint.east, grid={"id": joint.grid})
    assert "buyers[0].participant" in faults(buyers=[{"participant": market.fsp.id}])
    assert "runs a part" in faults(buyers=joint.buyers[:2], grid={"id": joint.grid})["buyers"]
    assert (
        "needs a shared grid" in faults(buyers=joint.buyers, grid={"id": market.grid()})["grid.id"]
    )


def test_a_new_version_of_a_shared_grid_keeps_its_areas(market, joint):
    assert market.operator.post(f"/grids/{joint.grid}/versions", feeder_json())["version"] == 3
    [area] = joint.west.items(f"/grids/{joint.grid}/areas")
    assert area["elements"] == ["bus.4", "line.2", "line.3"]


def test_an_award_on_a_shared_grid_is_part_of_the_dsos_own_base_case(market, joint):
    own_grid = market.grid()
    joint.east.post(f"/assets/{joint.far}/approve", {"grid": own_grid, "bus": 3})
    joint.trade()
    market.clear(joint.session)

    later = market.clear(market.session(grid={"id": own_grid, "detect_needs": True}, periods=1))

    assert later["validation"]["violations_before"] == 0


def test_with_impact_factors_each_buyers_points_are_its_own(market):
    tso, west = market.admit("tso"), market.admit("dso")
    here, there = market.asset(), market.asset(dso=west)
    buyers = [{"participant": party.id} for party in (market.dso, west, tso)]
    session = market.session(market.operator, buyers=buyers, periods=1)
    for party, quantity in ((market.dso, 1), (west, 0.5), (tso, 1)):
        party.post(
            f"{session}/requests", {"point": "zone", "direction": "up", "quantity": quantity}
        )
    tso.call(
        "PUT", f"{session}/impact-factors", {"points": {"zone": {market.dso.id: 0.5, west.id: 0.5}}}
    )
    offers = market.bid(session, here, 2, 10), market.bid(session, there, 2, 30)

    needs = market.fsp.items("/needs")
    result = market.clear(session)

    assert [len(need["assets"]) for need in needs] == [1, 1, 2]
    assert awarded(result) == dict(zip(offers, (1.5, 0.5), strict=True))
    assert result["buyer_costs"] == {market.dso.id: 0, west.id: 10, tso.id: 20}


def test_the_only_buyer_with_a_need_pays_for_all(market):
    tso, asset = market.admit("tso"), market.asset()
    buyers = [{"participant": party.id} for party in (market.dso, tso)]
    session = market.session(market.operator, buyers=buyers)
    tso.post(f"{session}/requests", {"point": "p", "direction": "up", "quantity": 1})
    tso.call("PUT", f"{session}/impact-factors", {"points": {"p": {market.dso.id: 1}}})
    market.bid(session, asset)
    market.clear(session)
    assert [p.get(f"{session}/result")["totals"]["payments"] for p in (tso, market.dso)] == [100, 0]
