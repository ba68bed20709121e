"""Offers with conditions, product templates, caps and subscriptions, through the API."""

import pytest

from tests.support.cases import START
from tests.support.market import awarded, bid


def test_contradictions_and_cycles_are_refused_and_nothing_is_stored(market):
    asset, session = market.asset(), market.session()
    offers = f"{session}/offers"
    assert "shortest_run" in market.fsp.faults("POST", offers, bid(asset, shortest_run=3))
    assert "parent" in market.fsp.faults("POST", offers, bid(asset, parent="nobody"))
    ring = [bid(asset, reference="a", parent="b"), bid(asset, reference="b", parent="a")]
    assert (
        "cycle" in market.fsp.faults("POST", f"{offers}/bulk", {"offers": ring})["offers[1].parent"]
    )
    assert market.fsp.items(offers) == []


def test_a_family_stays_whole_through_amendments_and_withdrawals(market):
    asset, session, rival = market.asset(), market.session(), market.admit("fsp")
    parent = market.bid(session, asset, reference="base")
    child = market.bid(session, asset, parent="base")
    anyway = {"If-Match": "*"}

    assert market.fsp.get(f"/offers/{child}")["parent"] == parent
    assert (
        "cycle"
        in market.fsp.faults("PATCH", f"/offers/{parent}", {"parent": child}, anyway)["parent"]
    )
    assert child in market.fsp.refused(409, "DELETE", f"/offers/{parent}")["detail"]
    assert "parent" in rival.faults(
        "POST", f"{session}/offers", bid(market.asset(rival), parent=parent)
    )
    market.fsp.amend(f"/offers/{child}", parent=None)
    assert market.fsp.call("DELETE", f"/offers/{parent}")["status"] == "withdrawn"


def test_a_portfolio_is_screened_asset_by_asset_and_uses_up_each(market):
    small, large = market.asset(max_up=1), market.asset(max_up=3)
    first, second = market.session(need=2), market.session(need=9)
    shares = {small: 0.25, large: 0.75}
    refused = market.fsp.faults("POST", f"{first}/offers", bid(None, 8, portfolio=shares))
    assert refused.keys() == {f"portfolio.{small}", f"portfolio.{large}"}
    market.bid(first, None, 4, portfolio=shares)
    later = market.bid(second, large, 3)

    market.clear(first)

    orders = market.fsp.get(f"{first}/result")["schedule"]
    assert {o["asset"]: o["quantity"] for o in orders if o["period"] == 0} == {
        small: 0.5,
        large: 1.5,
    }
    assert awarded(market.clear(second)) == {later: 1.5}


def test_a_provider_sees_its_own_reasons_rebounds_and_make_whole(market):
    rival, session = market.admit("fsp"), market.session(need=[2, 0], pricing="nodal")
    lump = market.bid(
        session, market.asset(), [1.5, 0], 30, indivisible=True, rebound={"latest": 1}
    )
    dear = market.bid(session, market.asset(), [2, 0], 90)
    theirs = market.bid(session, market.asset(rival), 1, 10, fsp=rival)
    market.clear(session)

    mine = market.fsp.send("GET", f"{session}/result")

    assert theirs not in mine.text
    assert [(r["offer"], r["reason"]) for r in mine.json()["reasons"]] == [
        (lump, "accepted"),
        (dear, "too_dear"),
    ]
    assert mine.json()["rebounds"] == [{"offer": lump, "period": 1, "quantity": 1.5}]
    [award] = mine.json()["activations"]
    assert (award["price"], award["make_whole"], award["payment"]) == (10, 30, 45)


def test_a_rebound_binds_later_sessions(market):
    asset, first, second = market.asset(), market.session(need=[1, 0]), market.session(need=[0, 1])
    market.bid(first, asset, [1, 0], rebound={"latest": 1})
    market.bid(second, asset)
    market.clear(first)
    assert market.clear(second)["activations"] == []


def test_a_store_is_not_drained_twice_by_overlapping_sessions(market):
    asset, sold = market.asset(), []
    store = {"storage": {"start_mwh": 1.5, "max_mwh": 2, "min_end_mwh": 0}}
    for needs in ([1, 0], [0, 1]):
        session = market.session(need=needs)
        market.fsp.call("PUT", f"{session}/availability/{asset}", store)
        market.bid(session, asset)
        sold.append(market.clear(session)["totals"]["volume_mwh"])
    assert sold == [1, 0.5]


@pytest.fixture
def product(market):
    rules = {
        "min_quantity": 0.2,
        "max_quantity": 1.5,
        "step": 0.1,
        "min_price": 0,
        "max_price": 500,
    }
    rules |= {"name": "Hourly", "period_minutes": 60, "pricing": "uniform"}
    return market.operator.post(
        "/templates", rules | {"conditions": ["min_quantity", "price_curve"]}
    )


def test_orders_are_screened_against_their_product(market, product):
    asset, session = market.asset(), market.session(template=product["id"])
    broken = [
        bid(asset, [0, 0.1]),
        bid(asset, 1.6),
        bid(asset, 0.75),
        bid(asset, price=[10, -1]),
        bid(asset, price_curve=[{"above": 0.5, "price": 501}]),
        bid(asset, indivisible=True),
        bid(asset, [0.3, 0], [500, 9999], min_quantity=0.2),
    ]
    assert list(market.fsp.faults("POST", f"{session}/offers/bulk", {"offers": broken})) == [
        *(f"offers[{row}].quantity" for row in range(3)),
        *("offers[3].price", "offers[4].price_curve[0].price", "offers[5].indivisible"),
    ]
    odd = {"point": "zone", "direction": "up", "quantity": 0.25}
    assert "step" in market.dso.faults("POST", f"{session}/requests", odd)["quantity"]
    store = {"storage": {"start_mwh": 1, "max_mwh": 2}}
    assert "storage" in market.fsp.faults("PUT", f"{session}/availability/{asset}", store)
    assert market.fsp.faults(
        "PATCH", f"/offers/{market.bid(session, asset)}", {"price": 501}, {"If-Match": "*"}
    )


def test_a_session_keeps_the_rules_that_it_was_created_with(market, product):
    session, path = market.session(template=product["id"]), f"/templates/{product['id']}"
    other = market.new_session(template=product["id"], period_minutes=15, pricing="nodal")
    assert market.dso.faults("POST", "/sessions", other).keys() == {"period_minutes", "pricing"}

    market.operator.call("PUT", path, {"name": "Loose"}, {"If-Match": '"1"'})
    market.operator.call("DELETE", path)

    kept = market.dso.get(session)
    assert (kept["pricing"], kept["template"]["max_price"]) == ("uniform", 500)
    assert "template" in market.dso.faults("POST", "/sessions", other)


def test_a_cap_holds_in_every_period_that_it_touches_until_it_is_lifted(market):
    asset = market.asset()
    window = {"starts": START, "ends": "2031-01-14T18:10:00+01:00", "reason": "Works"}
    market.dso.post(f"/assets/{asset}/caps", window | {"max_up": 0.4})
    block = market.dso.post(f"/assets/{asset}/caps", window | {"max_up": 0})["id"]
    market.dso.call("DELETE", f"/assets/{asset}/caps/{block}")
    session = market.session(need=1)
    market.bid(session, asset)

    result = market.clear(session)

    assert [a["quantity"] for a in result["activations"]] == [0.4, 1]
    assert {r["reason"]: r["periods"] for r in result["reasons"]} == {
        "accepted": [1],
        "capped": [0],
    }


def test_a_subscription_is_shown_as_an_estimate_and_bought_down_to(market):
    grid = market.grid()
    asset, session = market.asset(place={"grid": grid, "bus": 1}), market.session(grid={"id": grid})
    new = {"element": "trafo.0", "subscribed_mw": [5.5, 9], "max_price": 100}
    estimate = market.dso.post(f"{session}/requests", new)["estimate"]
    offer = market.bid(session, asset)

    result = market.clear(session)

    assert estimate["directions"] == ["up", None]
    assert awarded(result)[offer] == pytest.approx(estimate["quantity"][0], rel=0.01)
    assert estimate["quantity"][0] == pytest.approx(0.57, abs=0.01)


def test_a_sessions_budget_bounds_its_payments_and_only_its_buyer_sees_it(market):
    session = market.session(need=1, budget=75)
    market.bid(session, market.asset(), price=[50, 100])

    result = market.clear(session)

    assert [each["quantity"] for each in result["activations"]] == [1, 0.25]
    assert (result["budget_reached"], market.dso.get(session)["buyer"]["budget"]) == (True, 75)
    assert "budget" not in market.fsp.get(session)
    for terms in ({"pricing": "nodal"}, {"template": market.product(pricing="uniform")}):
        new = market.new_session(budget=75, **terms)
        assert "pricing" in market.dso.faults("POST", "/sessions", new)["budget"]
