"""Load areas, volume caps and eligible areas on the platform."""

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from tests.support.chain import CAP_MW, ring
from tests.support.intraday import id_of
from tests.support.market import awarded, bid

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def upload(market, load_mw=0.0):
    net = ring()
    net.load.p_mw = load_mw
    return market.dso.post("/grids", pp.to_json(net).encode(), name="Chain")["id"]


def placed(market, grid, bus, fsp=None):
    return market.asset(fsp, place={"grid": grid, "bus": bus, "impact_factors": {"zone": 1}})


def pooled(*assets, **more):
    return bid(None, 0.2, 10, portfolio=dict.fromkeys(assets, 1 / len(assets)), **more)


def members(areas):
    return [each["buses"] for each in areas["load_areas"]]


def test_a_grid_tells_its_areas_by_any_terms_switching_and_version(market):
    dso, path = market.dso, f"/grids/{upload(market)}"
    areas = dso.get(f"{path}/load-areas", watched="Cable 4")
    assert (members(areas), areas["cap_mw"]) == ([[1], [2, 3], [4]], CAP_MW)
    assert dso.get(f"{path}/eligible-area", bus="Station 4", reach=15)["buses"] == [3, 4]
    assert dso.get(f"{path}/eligible-area", bus="4", reach=15, closed="switch.0")["meshed"]
    assert dso.get(f"{path}/load-areas", closed="switch.0")["scores"]["4"] < 1

    longer = ring()
    longer.line.loc[3, "length_km"] = 10
    dso.post(f"{path}/versions", pp.to_json(longer).encode())
    assert members(dso.get(f"{path}/load-areas")) == [[1], [2, 3], [4]]
    assert members(dso.get(f"{path}/load-areas", version=1)) == [[1], [2, 3, 4]]

    assert [*dso.faults("GET", f"{path}/load-areas", gap=2, min_cap_mw=0)] == ["gap", "min_cap_mw"]
    assert dso.faults("GET", f"{path}/load-areas", watched="Station 1")
    assert "bus" in dso.faults("GET", f"{path}/eligible-area", bus="Nowhere", reach=1)


def test_the_cap_holds_over_an_auction_its_top_up_and_the_trading_that_follows(market):
    grid, rival = upload(market), market.admit("fsp")
    session = market.session(need=1, periods=1, grid={"id": grid, "load_areas": {}})
    first = market.bid(session, placed(market, grid, 2), 0.3, 10)
    second = market.bid(session, placed(market, grid, 3, rival), 0.2, 20, rival)
    third = market.bid(session, placed(market, grid, 4), 0.9, 30, stay_open=True)
    [sealed] = market.dso.get(f"{session}/load-areas")["states"]
    assert (sealed["areas"]["cap_mw"], sealed["competition"]) == (CAP_MW, [])

    result = market.clear(session)
    assert awarded(result) == {first: 0.3, second: 0.2, third: 0.075698}
    assert [r["reason"] for r in result["reasons"] if r["offer"] == third] == ["capped"]
    report = market.dso.get(f"{session}/load-areas")
    assert report == result["load_areas"] | {"names": {}}
    assert report["mean_herfindahl_index"] == pytest.approx((1.2**2 + 0.2**2) / 1.4**2, abs=1e-6)
    assert "load_areas" not in market.fsp.get(f"{session}/result")

    def accepted(path):
        market.work()
        [state] = market.dso.get(f"{path}/load-areas")["states"]
        return {each["voltage_area"]: each["accepted_mw"] for each in state["cap_use"]}

    # An offer that is sold out is in no later case, and still counts. A declined one makes room.
    [order] = rival.items("/orders")
    rival.post(f"/orders/{order['id']}/decline", {"reason": "A fault"})
    assert accepted(session) == {"V2": [0.375698]}
    market.dso.post(f"{session}/top-up", {})
    assert accepted(session) == {"V2": [CAP_MW]}

    new = {"follows": id_of(session), "gate_opens": market.platform.now().isoformat()}
    later = f"/sessions/{market.dso.post('/sessions', new)['id']}"
    market.dso.post(f"{later}/requests", {"point": "zone", "direction": "up", "quantity": 0.3})
    market.bid(later, placed(market, grid, 2), 0.3, 1)
    market.bid(later, placed(market, grid, 1), 0.3, 90)
    assert accepted(later) == accepted(session) == {"V1": [0.3], "V2": [CAP_MW]}
    with market.platform.reading() as context:
        for run in market.operator.items(f"{session}/runs"):
            evidence = stored_evidence(context, id_of(session), run["number"])
            assert [claim for holds, claim in check(evidence, "highs") if not holds] == []


def test_a_portfolio_is_refused_across_areas_and_left_out_once_switching_parts_it(market):
    grid, fsp = upload(market), market.fsp
    at = {bus: placed(market, grid, bus) for bus in (1, 2, 3)}
    placed(market, grid, 4, market.admit("fsp"))
    terms = {"gap": 0.2, "watched": ["Cable 2"]}
    session = market.session(need=1, grid={"id": grid, "load_areas": terms})
    [problem] = fsp.faults("POST", f"{session}/offers", pooled(at[1], at[2])).values()
    assert f"{at[1]} in L1, {at[2]} in L2" in problem
    offer = fsp.post(f"{session}/offers", pooled(at[2], at[3]))["id"]
    label = {"periods": [0, 1], "load_area": "L2", "voltage_area": "V2", "cap_mw": CAP_MW}
    own = fsp.get(f"{session}/asset-areas")
    assert [each["asset"] for each in own["assets"]] == [*at.values()]
    assert own["assets"][2] == {"asset": at[3], "spans": [label], "eligible_for": []}
    assert own["split_portfolios"] == []

    # In period 1, the buses 3 and 4 are fed from the other side.
    outages = [{"element": "Tie", "periods": [0]}, {"element": "Cable 3", "periods": [1]}]
    market.dso.amend(session, grid={"switches": {"switch.0": "closed"}, "outages": outages})
    assert fsp.get(f"{session}/asset-areas")["split_portfolios"] == [offer]
    [problem] = fsp.faults("POST", f"{session}/offers", pooled(at[2], at[3])).values()
    assert "in period 1" in problem
    early = fsp.post(f"{session}/offers", pooled(at[2], at[3]) | {"quantity": [0.1, 0]})["id"]
    result = market.clear(session)
    assert (awarded(result), awarded(result, 1)) == ({offer: 0.2, early: 0.1}, {})
    rejection = {"offer": offer, "reason": "spans_load_areas", "periods": [1]}
    assert fsp.get(f"{session}/result")["rejections"] == [rejection]
    change, any_version = {"grid": {"load_areas": None}}, {"If-Match": "*"}
    assert "load_areas" in market.dso.refused(409, "PATCH", session, change, any_version)["detail"]


def test_a_need_with_a_reach_is_shown_to_and_served_by_its_eligible_area_alone(market):
    grid, outsider, dso = upload(market, 1.0), market.admit("fsp"), market.dso
    product = market.operator.post("/templates", {"name": "Tenths", "step": 0.1})["id"]
    session = market.session(periods=1, template=product, grid={"id": grid, "min_vm_pu": 0.9488})
    near, far = placed(market, grid, 3), placed(market, grid, 2, outsider)
    request = dso.post(f"{session}/requests", {"element": "Station 4"})["id"]
    assert [each["id"] for each in outsider.items("/needs")] == [request]
    dso.refused(409, "GET", f"/requests/{request}/eligible-area")

    amended = dso.amend(f"/requests/{request}", reach=15)
    assert (amended["reach"], amended["estimate"]["quantity"]) == (15, [0.1])
    assert dso.get(f"/requests/{request}/eligible-area")["buses"] == [3, 4]
    assert (outsider.items("/needs"), len(market.fsp.items("/needs"))) == ([], 1)
    eligible = [p.get(f"{session}/asset-areas")["assets"][0] for p in (market.fsp, outsider)]
    assert [each["eligible_for"] for each in eligible] == [[request], []]
    assert "reach" in dso.faults("POST", f"{session}/requests", {"element": "Cable 1", "reach": 5})

    dear = market.bid(session, near, 0.3, 90)
    market.bid(session, far, 0.3, 1, outsider)
    assert [*awarded(market.clear(session))] == [dear]
    assert [r["reason"] for r in outsider.get(f"{session}/result")["reasons"]] == ["not_eligible"]
