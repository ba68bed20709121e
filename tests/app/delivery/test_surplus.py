"""The surplus is safe to release together, and saves what the product says."""

import pytest

from flexclear.analysis import surplus
from tests.support.intraday import id_of
from tests.support.joint import Joint
from tests.support.market import binding, code, told
from tests.support.outlook import by_runpp, forecast, hour, on_feeder, outlook, peaks

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def listed(market, session, party=None):
    """Return each surplus order's offer and periods."""
    return [
        (market.fsp.get(f"/orders/{each['order']}")["offer"], each["periods"])
        for each in outlook(market, session, party)["surplus"]
    ]


def need_falls(market, session, quantity):
    (request,) = market.dso.items(f"{session}/requests")
    market.dso.amend(f"/requests/{request['id']}", quantity=quantity)


def three_orders(market, grid, periods):
    """Buy 0.3 MW each at 40, 60 and 80 for a load of 4.3 MW, of which line.1 takes 3.4."""
    session = on_feeder(market, grid, [4.25] * periods)
    assets = [market.asset(place={"grid": grid, "bus": 3}) for _ in range(3)]
    offers = [
        market.bid(session, asset, 0.3, price, indivisible=True)
        for asset, price in zip(assets, (40, 60, 80), strict=True)
    ]
    assert len(market.clear(session)["activations"]) == 3 * periods
    return session, offers


def test_the_dearest_go_and_the_grid_stays_secure(market, clock):
    session, (_, middle, dear) = three_orders(market, market.grid(), 3)
    release = f"{session}/release-surplus"
    forecast(market, session, [3.6, 3.9, 4.25])
    assert by_runpp(3.9 - 0.6)[0].expected < 100 < by_runpp(3.9 - 0.3)[0].expected

    assert listed(market, session) == [(dear, [0, 1]), (middle, [0])]
    assert [each["saving"] for each in outlook(market, session)["surplus"]] == [48, 18]
    clock.time = hour(-0.5)  # With an hour's notice or less, a released period is paid in full.
    seen = outlook(market, session)
    assert [(each["energy"], each["saving"]) for each in seen["surplus"]] == [(0.6, 24), (0.3, 0)]

    as_read = {"If-Match": f'"{seen["version"]}"'}
    done = market.dso.call("POST", release, None, as_read)
    assert done == {"items": seen["surplus"], "saving": 24}
    assert market.dso.call("POST", release, None, as_read) == {"items": [], "saving": 0}
    assert len(told(market.fsp, "activation.released")) == 1
    seen = outlook(market, session)
    assert (seen["secure"], seen["surplus"]) == (True, [])
    assert peaks(seen) == [by_runpp(load) for load in (3.6 - 0.3, 3.9 - 0.6, 4.25 - 0.9)]


@on_sqlite
def test_the_power_flow_overrules_a_hopeful_estimate(market, monkeypatch):
    monkeypatch.setattr(surplus, "AC_MISMATCH", 300)  # It now allows 30 points more loading.
    session, (*_, dear) = three_orders(market, market.grid(), 1)
    forecast(market, session, [3.9])
    assert listed(market, session) == [(dear, [0])]


@on_sqlite
@pytest.mark.parametrize(
    "basis",
    [
        {"uncertainty": {"confidence": 0.95, "load": {"common": 0.1}}},
        {"contingencies": [{"id": "spur", "elements": ["line.2"]}]},
    ],
)
def test_an_order_stays_for_all_that_the_verdict_rests_on(market, basis):
    grid, ring = (
        market.grid(),
        {"switches": {"switch.0": "closed"}} if "contingencies" in basis else {},
    )
    load = 3.2 if "uncertainty" in basis else 3
    session = on_feeder(market, grid, [load, load], basis | ring)
    offer = market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    market.clear(session)
    assert by_runpp(load, ring=bool(ring))[0].expected < 100
    forecast(market, session, [load, 1])
    assert listed(market, session) == [(offer, [1])]


@on_sqlite
def test_an_order_stays_while_another_session_counts_on_it(market):
    session, (_, middle, dear) = three_orders(market, grid := market.grid(), 1)
    market.clear(other := on_feeder(market, grid, [3.9]))
    forecast(market, session, [3.6])
    assert listed(market, session) == [(dear, [0])]
    forecast(market, other, [3.6])
    assert listed(market, session) == [(dear, [0]), (middle, [0])]


@on_sqlite
def test_a_release_is_refused_once_anything_has_changed(market):
    session = market.session(need=2)
    cheap, dear = (market.bid(session, market.asset(), 1, price) for price in (10, 20))
    market.clear(session)
    need_falls(market, session, 1)
    release, seen = f"{session}/release-surplus", outlook(market, session)
    orders = {each["offer"]: each["id"] for each in market.fsp.items("/orders")}
    assert "orders[0]" in market.dso.faults("POST", release, {"orders": [orders[cheap]]})

    need_falls(market, session, [2, 1])
    assert code(market.dso.refused(409, "POST", release)) == "conflict"
    market.work()
    market.dso.refused(412, "POST", release, None, {"If-Match": f'"{seen["version"]}"'})

    for _ in range(2):
        market.dso.post(release, {"orders": [orders[dear]]})
        market.work()
    assert binding(market.fsp.get(f"/orders/{orders[dear]}")) == [1, 0]


@on_sqlite
@pytest.mark.parametrize(
    ("conditions", "need", "surplus_periods"),
    [
        ({}, [0, 1, 0, 0, 0], [0, 3, 4]),
        ({"block": True, "quantity": [1, 1, 0, 1, 1]}, [0, 1, 0, 0, 0], None),
        ({"shortest_run": 2}, [0, 1, 0, 0, 0], [3, 4]),
    ],
)
def test_what_an_offer_ties_together_goes_together(market, conditions, need, surplus_periods):
    session = market.session(need=[1, 1, 0, 1, 1], periods=5)
    offer = market.bid(session, market.asset(), **conditions)
    market.clear(session)
    need_falls(market, session, need)
    assert listed(market, session) == ([(offer, surplus_periods)] if surplus_periods else [])


@on_sqlite
def test_a_rebound_goes_with_its_cause_and_a_store_goes_whole(market):
    session = market.session(need=[2, 0, 0], periods=3)
    store = {"storage": {"start_mwh": 1, "max_mwh": 1}}
    market.fsp.call("PUT", f"{session}/availability/{(battery := market.asset())}", store)
    market.bid(session, battery, [1, 0, 0], 30)
    market.bid(session, battery, [0, 0, 1], 5, direction="down")
    heater = market.bid(session, market.asset(), [1, 0, 0], 20, rebound={"latest": 1})
    market.clear(session)
    need_falls(market, session, [0, 0, 0])

    drain, pause, refill = outlook(market, session)["surplus"]

    assert (drain["together_with"], pause["together_with"]) == ([refill["order"]], [])
    release = f"{session}/release-surplus"
    assert (
        refill["order"]
        in market.dso.faults("POST", release, {"orders": [drain["order"]]})["orders[0]"]
    )
    assert market.dso.post(release)["saving"] == 55
    orders = {each["offer"]: binding(each) for each in market.fsp.items("/orders")}
    assert (orders.pop(heater), list(orders.values())) == ([0, 0], [[0], [0]])


@on_sqlite
def test_a_joint_buyer_sees_and_releases_only_what_it_pays_for(market):
    joint = Joint(market)
    joint.trade()
    market.clear(joint.session)
    joint.tso.call("DELETE", f"/requests/{joint.wish}")
    assert listed(market, joint.session, joint.tso)[0] == (joint.cheap, [0, 1])
    assert listed(market, joint.session, joint.west) == []
    assert joint.west.post(f"{joint.session}/release-surplus")["items"] == []
    assert {
        each["state"] for each in market.fsp.items("/orders", session=id_of(joint.session))
    } == {"pending"}
