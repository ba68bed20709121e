"""The verdict on a coming delivery follows the orders that stand. pandapower judges it."""

import pandapower as pp
import pytest

from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.joint import Joint
from tests.support.market import code, told

WHY = {"reason": "A fault"}


@pytest.fixture
def grid(market):
    return market.grid()


def far_asset(market, grid, **more):
    return market.asset(place={"grid": grid, "bus": 3}, **more)


def on_grid(market, grid, *assets, **more):
    session = market.session(grid={"id": grid, "detect_needs": True}, **more)
    for asset in assets:
        market.bid(session, asset, 2)
    return session


def order_in(market, session):
    return f"/orders/{market.fsp.items('/orders', session=session.rpartition('/')[2])[0]['id']}"


def weak_line(far_load_mw):
    pp.runpp(net := feeder(far_load_mw), numba=False)
    return net.res_line.loc[1]


def loading(far_load_mw):
    return pytest.approx(weak_line(far_load_mw).loading_percent, abs=0.01)


def flow(far_load_mw):
    return weak_line(far_load_mw).p_from_mw


def outlook(market, session, party=None):
    market.work()
    return (party or market.dso).get(f"{session}/outlook")


def violations(seen):
    return [(each["period"], each["element"], each["value"]) for each in seen["violations"]]


def causes(seen):
    return [each["cause"] for each in seen["differences"]]


def test_a_decline_turns_it_and_a_later_award_turns_it_back(market, clock, grid):
    session = on_grid(market, grid, far_asset(market, grid))
    assert code(market.dso.refused(409, "GET", f"{session}/outlook")) == "no-result"
    result, order = market.clear(session), order_in(market, session)
    assert (outlook(market, session)["secure"], causes(outlook(market, session))) == (True, [])
    clock.advance(minutes=1)

    market.fsp.post(f"{order}/decline", WHY)

    assert market.dso.get(f"{session}/outlook")["current"] is False
    seen = outlook(market, session)
    assert (seen["secure"], seen["current"], causes(seen)) == (False, True, ["declined"])
    assert violations(seen) == [(period, "line.1", loading(4)) for period in (0, 1)]
    too_much = flow(4) - flow(4 - result["activations"][0]["quantity"])
    assert [each["quantity"] for each in seen["shortfalls"]] == [
        pytest.approx(too_much, abs=0.01)
    ] * 2
    assert market.dso.get(session)["buyer"]["indicators"]["secure"] is False
    assert market.dso.get(f"{session}/result") == result
    market.fsp.refused(403, "GET", f"{session}/outlook")

    clock.advance(minutes=1)
    market.clear(on_grid(market, grid, far_asset(market, grid)))
    seen = outlook(market, session)
    assert (seen["secure"], causes(seen)) == (True, ["declined", "later_award"])
    assert "the grid is secure for the forecast." in told(market.dso, "outlook.changed")[1]
    turns = ["not secure" in each for each in told(market.dso, "outlook.changed")]
    assert turns == [True, False]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
class TestOnOneDatabase:
    def test_a_session_that_leaned_on_another_turns_with_it(self, market, clock, grid):
        asset = far_asset(market, grid)
        market.clear(on_grid(market, grid, asset))
        clock.advance(minutes=1)
        later = on_grid(market, grid)
        assert market.clear(later)["validation"]["secure"] is True
        clock.advance(minutes=1)
        market.dso.post(f"/assets/{asset}/suspend", WHY)
        seen = outlook(market, later)
        assert (seen["secure"], causes(seen)) == (False, ["ended_elsewhere"])

    def test_an_award_without_a_grid_counts_at_its_worst_moment(self, market, clock, grid):
        session = on_grid(market, grid, far_asset(market, grid))
        relief = market.clear(session)["activations"][0]["quantity"]
        clock.advance(minutes=1)
        charger = market.asset(place={"grid": grid, "bus": 3, "impact_factors": {"zone": 1}})
        brief = market.session(start="2031-01-14T19:15+01:00", period_minutes=15, periods=1)
        market.dso.post(f"{brief}/requests", {"point": "zone", "direction": "down", "quantity": 1})
        market.bid(brief, charger, direction="down")
        market.clear(brief)
        assert violations(outlook(market, session)) == [(1, "line.1", loading(5 - relief))]

    def test_an_asset_that_was_misplaced_counts_where_it_is(self, market, grid):
        session = on_grid(market, grid, asset := far_asset(market, grid))
        market.clear(session)
        market.dso.post(f"/assets/{asset}/approve", {"grid": grid, "bus": 4})
        seen = outlook(market, session)
        assert (seen["secure"], causes(seen)) == (False, ["moved"])

    def test_a_sandbox_changes_no_real_outlook(self, market, clock, grid):
        asset = far_asset(market, grid)
        market.clear(real := on_grid(market, grid))
        market.clear(trial := on_grid(market, grid, asset, sandbox=True))
        assert [outlook(market, each)["secure"] for each in (real, trial)] == [False, True]

    def test_without_a_grid_it_compares_relief_with_the_requests(self, market, clock):
        order = market.order(market.asset(place={"impact_factors": {"zone": 1}}), 1.5)
        session = f"/sessions/{market.dso.get(order)['session']}"
        clock.advance(minutes=1)
        market.dso.post(f"{order}/release", WHY | {"from_period": 1})
        seen = outlook(market, session)
        assert (seen["secure"], seen["checked_by"]) == (False, "requests")
        assert [(each["period"], each["quantity"]) for each in seen["shortfalls"]] == [(1, 1.5)]
        clock.advance(minutes=1)
        market.order(market.asset(), [0, 1])
        assert outlook(market, session)["shortfall_mwh"] == 0.5

    def test_each_buyer_of_a_joint_session_sees_its_own_part(self, market):
        joint = Joint(market)
        joint.trade()
        market.clear(joint.session)
        joint.east.post(f"/assets/{joint.far}/suspend", WHY)
        east, west = (outlook(market, joint.session, each) for each in (joint.east, joint.west))
        assert {each["element"] for each in east["violations"]} == {"line.1"}
        assert (west["secure"], west["violations"]) == (True, [])
        assert [each["orders"] for each in west["differences"]] == [[]]
        assert told(joint.west, "outlook.changed") == []

    def test_the_needs_of_an_open_session_follow_the_awards_of_others(self, market, clock, grid):
        later = on_grid(market, grid)
        market.dso.call("PUT", f"{later}/forecast", forecast_csv({"load.1.p_mw": [5, 5]}))

        def need():
            market.work()
            (request,) = market.dso.items(f"{later}/requests")
            return request["estimate"]["quantity"][0]

        whole, first = need(), on_grid(market, grid, far_asset(market, grid))
        relief = market.clear(first)["activations"][0]["quantity"]
        assert need() == pytest.approx(whole - relief, abs=0.02)
        market.dso.post(f"{order_in(market, first)}/release", WHY)
        assert need() == pytest.approx(whole)
