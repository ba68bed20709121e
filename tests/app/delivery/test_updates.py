"""News of the grid reaches a published or trading session, and never its result."""

import pandapower as pp
import pytest

from app.delivery.outlook.present import Present
from app.market.sessions.models import MarketSession
from flexclear import clear
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.intraday import ask, continuous, follow, id_of
from tests.support.market import code, told
from tests.support.outlook import (
    by_runpp,
    causes,
    forecast,
    hour,
    missing,
    on_feeder,
    outlook,
    peaks,
)

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def grid(market):
    return market.grid()


def published(market, grid, far_load, **more):
    """Clear a session in which an asset at bus 3 holds line.1. Returns its MW by period too."""
    session = on_feeder(market, grid, far_load, **more)
    place = {"grid": grid, "bus": 3, "impact_factors": {"zone": 1}}
    market.bid(session, market.asset(place=place), 2)
    bought = {each["period"]: each["quantity"] for each in market.clear(session)["activations"]}
    return session, [bought.get(period, 0.0) for period in range(len(far_load))]


def unmet(market, session):
    with market.platform.reading() as context:
        present = Present(context, context.db.get_one(MarketSession, id_of(session)))
    return [(each.period, each.quantity) for each in clear(present.unmet()).shortfalls]


def change(market, session, status, **fields):
    version = {"If-Match": market.dso.send("GET", session).headers["ETag"]}
    return market.dso.refused(status, "PATCH", session, fields, version)


def test_a_newer_forecast_counts_for_the_periods_ahead(market, clock, grid):
    session, bought = published(market, grid, [4, 4, 4, 3])
    frozen = [market.dso.send("GET", f"{session}/{part}").content for part in ("case", "result")]
    assert peaks(outlook(market, session))[3] == by_runpp(3)
    clock.time = hour(1.5)

    seen = forecast(market, session, [9, 4.5, 5])

    assert "The other periods keep what they had" in seen["buyer"]["forecast"]["notes"][0]
    seen = outlook(market, session)
    loads = [load - relief for load, relief in zip([4, 4.5, 5, 3], bought, strict=True)]
    assert peaks(seen) == [by_runpp(load) for load in loads]
    assert (seen["secure"], causes(seen)) == (False, ["forecast"])
    assert [(each["stage"], each["secure"]) for each in seen["periods"]] == [
        *(("over", True), ("closed", False), ("open", False), ("open", True))
    ]
    assert missing(seen) == unmet(market, session)
    assert seen["open_shortfall_mwh"] == missing(seen)[1][1] == pytest.approx(1, abs=0.05)
    assert "not secure. The forecast is newer." in told(market.dso, "outlook.changed")[0]
    assert frozen == [market.dso.send("GET", f"{session}/{p}").content for p in ("case", "result")]

    past = forecast_csv({"load.1.p_mw": [9]})
    assert "still ahead" in market.dso.faults("PUT", f"{session}/forecast", past)["column 'time'"]
    clock.time = hour(4)
    assert code(market.dso.refused(409, "PUT", f"{session}/forecast", past)) == "gate-closed"


def test_a_series_that_one_forecast_lacks_is_as_in_the_grid_file(market, grid):
    session, _ = published(market, grid, [3, 2])
    other = forecast_csv({"load.0.p_kw": [1000]}, hour(1).isoformat())
    notes = market.dso.call("PUT", f"{session}/forecast", other)["buyer"]["forecast"]["notes"]
    assert "It lacks 1 of the earlier series" in notes[1]
    assert peaks(outlook(market, session)) == [by_runpp(3), by_runpp(4)]

    high = forecast_csv({"load.1.p_mw": [3.8]})
    market.dso.call("PUT", f"{session}/further-forecasts", high, name="high")
    broken = {
        (v["period"], v["forecast"]): v["value"] for v in outlook(market, session)["violations"]
    }
    loads = {(0, "high"): 3.8, (1, None): 4, (1, "high"): 4}
    assert broken == {key: by_runpp(load)[0] for key, load in loads.items()}


def test_outages_go_by_the_clock_and_switching_leaves_the_past_alone(market, clock, grid):
    session, bought = published(market, grid, [4, 4, 4])
    load = 4 - bought[0]
    clock.time = hour(1.25)

    market.dso.amend(session, add_outages=[{"element": "line.1", "ends": hour(1.5).isoformat()}])
    seen = market.dso.amend(session, add_outages=[{"element": "line.0", "starts": str(hour(2.9))}])

    assert [(each["element"], each["periods"]) for each in seen["buyer"]["grid"]["outages"]] == [
        *(("line.1", [1]), ("line.0", [2]))
    ]
    seen = outlook(market, session)
    assert (causes(seen), seen["unsupplied_load_mw"]) == (["cut_off", "outage"], 5)
    assert seen["differences"][0]["orders"] == [market.fsp.items("/orders")[0]["id"]]
    assert "cut off" in told(market.dso, "outlook.changed")[0]

    back = [{"element": "line.0"}]
    market.dso.amend(session, grid={"switches": {"switch.0": "closed"}}, end_outages=back)
    seen = outlook(market, session)
    assert causes(seen) == ["outage", "switching"]
    assert peaks(seen) == [by_runpp(load), by_runpp(load, 1, ring=True), by_runpp(load, ring=True)]

    late = [{"element": "line.0", "starts": str(hour(3))}]
    assert "add_outages[0].starts" in str(change(market, session, 422, add_outages=late))
    assert "phases" in change(market, session, 409, grid={"phases": 3})["detail"]
    assert code(change(market, session, 409, name="Another")) == "gate-closed"


def test_a_stuck_tap_replaces_its_schedule_in_every_session(market, grid):
    free = {"min_vm_pu": 0.99, "controls": [{"elements": ["trafo.0"]}]}
    market.clear(session := on_feeder(market, grid, [3], free))
    market.clear(other := on_feeder(market, grid, [3]))
    assert market.dso.items(f"{session}/schedule")[0]["position"] < 0

    market.dso.amend(session, grid={"taps": {"trafo.0": 1}})

    assert [peaks(outlook(market, each)) for each in (session, other)] == [[by_runpp(3, tap=1)]] * 2


def test_nothing_changes_between_the_gate_and_the_result(market, grid):
    market.clear(session := on_feeder(market, grid, [3], review=True))
    refusal = market.dso.refused(
        409, "PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [9]})
    )
    assert "once the result is published" in refusal["detail"]
    assert code(change(market, session, 409, add_outages=[{"element": "line.1"}])) == "gate-closed"


def test_linked_sessions_share_news_and_others_are_warned(market, clock, grid):
    market.clear(day_ahead := on_feeder(market, grid, [3, 3]))
    market.clear(other := on_feeder(market, grid, [3, 3], name="Other"))
    intraday = follow(market, day_ahead)
    clock.advance(minutes=1)

    forecast(market, intraday, [2], first=1)
    ring = {"switches": {"switch.0": "closed"}, "outages": [{"element": "line.1", "periods": [0]}]}
    market.dso.amend(day_ahead, grid=ring)

    for seen in (outlook(market, each) for each in (day_ahead, intraday)):
        assert peaks(seen) == [by_runpp(3, 1, ring=True), by_runpp(2, ring=True)]
        assert seen["warnings"] == []
    seen = outlook(market, other)
    assert peaks(seen) == [by_runpp(3)] * 2
    assert "has a newer forecast and an outage of line.1 and another state" in seen["warnings"][0]
    assert any("may be out of date" in each for each in told(market.dso, "outlook.changed"))


def test_the_requests_of_a_published_session_can_change(market):
    session = market.session(need=1)
    market.bid(session, market.asset(), 2)
    result, (first,) = market.clear(session), market.dso.items(f"{session}/requests")

    market.dso.amend(f"/requests/{first['id']}", quantity=[1.5, 0], headroom=0.25)
    opposed = {"point": "zone", "direction": "down", "quantity": [0, 0], "headroom": [9, 0.4]}
    second = market.dso.post(f"{session}/requests", opposed)["id"]

    seen = outlook(market, session)
    assert (missing(seen), causes(seen)) == ([(0, 0.5), (1, 0.6)], ["requests"])
    assert unmet(market, session) == missing(seen)
    market.dso.call("DELETE", f"/requests/{second}")
    assert missing(outlook(market, session)) == [(0, 0.5)]
    assert market.dso.get(f"{session}/result") == result


def test_a_top_up_buys_what_the_outlook_lacks(market, grid):
    """A flow's request has lost its order, and line.2 is overloaded with no request to hold it."""
    session = on_feeder(market, grid, [3], {"detect_needs": False})
    lower = {"element": "line.0", "direction": "up", "quantity": 0.5}
    request = market.dso.post(f"{session}/requests", lower)["id"]
    first, second, spur = (market.asset(place={"grid": grid, "bus": bus}) for bus in (2, 2, 4))
    market.bid(session, first, 0.2, 10)
    for asset in (second, spur):
        market.bid(session, asset, 2, stay_open=True)
    market.clear(session)
    declined = min(market.fsp.items("/orders"), key=lambda each: each["schedule"][0]["quantity"])
    market.fsp.post(f"/orders/{declined['id']}/decline", {"reason": "A fault"})
    market.dso.call(
        "PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [3], "load.2.p_mw": [4]})
    )
    lacking = {each["request"]: each["quantity"] for each in outlook(market, session)["shortfalls"]}
    assert lacking.keys() == {request, "line.2"}

    market.dso.post(f"{session}/top-up")

    seen = outlook(market, session)
    assert (seen["secure"], seen["shortfalls"], seen["surplus"]) == (True, [], [])
    assert causes(seen) == ["forecast", "declined", "top_up"]
    net = feeder(3)
    net.load.loc[2, "p_mw"] = 4
    pp.runpp(net, numba=False)
    before = net.res_line.p_from_mw[0]
    for order in (each for each in market.fsp.items("/orders") if each["state"] != "declined"):
        (step,) = order["schedule"]
        pp.create_sgen(net, 4 if step["asset"] == spur else 2, step["quantity"])
    pp.runpp(net, numba=False)
    assert before - net.res_line.p_from_mw[0] == pytest.approx(0.5, abs=1e-3)
    assert peaks(seen)[0][0] == pytest.approx(net.res_line.loading_percent[2], abs=2e-3)


def test_pools_lapse_as_the_grid_is_no_longer_the_one_they_were_validated_on(market, grid):
    tso = market.admit("tso")
    session = on_feeder(market, grid, [3], forward_to=tso.id)
    market.bid(session, market.asset(place={"grid": grid, "bus": 2}), 2, forward=True)
    market.clear(session)
    assert [each["state"] for each in tso.items("/pools")] == ["offered"]
    market.dso.amend(session, add_outages=[{"element": "line.0"}])
    assert [each["state"] for each in tso.items("/pools")] == ["lapsed"]


def test_advisory_periods_lack_nothing(market, grid):
    market.clear(session := on_feeder(market, grid, [3, 3], firm_periods=1))
    forecast(market, session, [2, 9])
    seen = outlook(market, session)
    assert (seen["secure"], [each["stage"] for each in seen["periods"]]) == (
        True,
        ["open", "advisory"],
    )
    assert peaks(seen) == [by_runpp(2), (None, None, None)]


def test_an_asset_that_is_cut_off_relieves_no_point(market, grid):
    session = on_feeder(market, grid, [3, 3], need=1)
    market.bid(session, market.asset(place={"grid": grid, "bus": 4, "impact_factors": {"zone": 1}}))
    market.clear(session)
    market.dso.amend(session, add_outages=[{"element": "line.2", "starts": str(hour(1))}])
    assert missing(outlook(market, session)) == unmet(market, session) == [(1, 1)]


def test_a_continuous_session_keeps_what_its_closed_periods_lacked(market, clock):
    session = continuous(market)
    assert market.dso.get(f"{session}/outlook")["current"] is False
    assert (outlook(market, session)["secure"], told(market.dso, "outlook.changed")) == (True, [])
    request = f"/requests/{ask(market, session, [1, 2])}"
    market.bid(session, market.asset(), [0, 0.5])
    market.work()
    assert [each["quantity"] for each in market.fsp.items("/needs")] == [[1, 1.5]]
    clock.time = hour(-2)

    assert market.dso.amend(request, quantity=3)["quantity"] == [1, 3]
    assert code(change(market, request, 409, quantity=[0, 3])) == "gate-closed"
    seen = outlook(market, session)
    assert (missing(seen), seen["open_shortfall_mwh"]) == ([(0, 1), (1, 2.5)], 2.5)

    market.dso.call("DELETE", request)
    assert missing(outlook(market, session)) == [(0, 1)]
