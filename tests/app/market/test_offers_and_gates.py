from datetime import datetime

import pytest

from app.workflows.tick import tick
from tests.support.market import GATE, awarded, bid, code


def test_a_bulk_with_any_fault_stores_nothing_and_names_every_row(market):
    session, asset, foreign = market.session(), market.asset(), market.asset(market.admit("fsp"))
    offers = [
        bid(asset),
        bid(asset, quantity=[1, 2.5]),
        bid(foreign),
        bid(asset, price=[1, 2, 3]),
        bid(asset, product="reactive_power"),
        bid(asset, min_quantity=1.5),
    ]

    faults = market.fsp.faults("POST", f"{session}/offers/bulk", {"offers": offers})

    assert list(faults) == [
        "offers[1].quantity",
        "offers[2].asset",
        "offers[3].price",
        "offers[4].quantity",
        "offers[5].min_quantity",
    ]
    assert "max_up of 2.0 MW" in faults["offers[1].quantity"]
    assert market.fsp.items(f"{session}/offers") == []


def test_the_clearing_sees_amendments_and_not_withdrawn_offers(market):
    session, asset = market.session(need=1), market.asset()
    withdrawn, amended = market.bid(session, asset, price=1), market.bid(session, asset, price=99)
    market.bid(session, asset, price=50)

    market.fsp.call("DELETE", f"/offers/{withdrawn}")
    market.fsp.amend(f"/offers/{amended}", price=10)
    assert "quantity" in market.fsp.faults(
        "PATCH", f"/offers/{amended}", {"quantity": 3}, {"If-Match": "*"}
    )

    assert awarded(market.clear(session)) == {amended: 1}
    assert withdrawn not in [offer["id"] for offer in market.dso.items(f"{session}/offers")]


def test_the_gates_follow_the_clock_to_the_microsecond_with_or_without_a_tick(market, clock):
    asset = market.asset()
    session = market.session(need=1, gate_opens="2031-01-12T13:00:00Z")
    assert market.state(session) == "scheduled"
    assert code(market.fsp.refused(409, "POST", f"{session}/offers", bid(asset))) == "gate-not-open"

    clock.advance(hours=1)
    tick(market.platform)
    assert market.state(session) == "open"
    clock.time = datetime.fromisoformat(GATE)
    clock.advance(microseconds=-1)
    last = market.bid(session, asset)
    clock.advance(microseconds=1)

    for method, path, body in (
        ("POST", f"{session}/offers", bid(asset, price=1)),
        ("PATCH", f"/offers/{last}", {"price": 1}),
        ("DELETE", f"/offers/{last}", None),
    ):
        assert code(market.fsp.refused(409, method, path, body, {"If-Match": "*"})) == "gate-closed"
    market.dso.refused(
        409, "PATCH", session, {"gate_closes": "2031-01-14T00:00:00Z"}, {"If-Match": "*"}
    )
    market.work()
    assert awarded(market.fsp.get(f"{session}/result")) == {last: 1}


def test_the_dso_can_move_a_gate_that_is_still_open(market, clock):
    session, asset = market.session(), market.asset()
    market.dso.amend(session, gate_closes="2031-01-14T00:00:00Z")
    clock.time = datetime.fromisoformat(GATE)
    market.work()
    assert market.bid(session, asset)


@pytest.mark.parametrize(
    ("change", "location"),
    [
        ({"start": "2020-01-01T00:00:00Z", "gate_closes": None}, "start"),
        ({"gate_closes": "2031-01-01T00:00:00Z"}, "gate_closes"),
        ({"gate_closes": "2031-02-01T00:00:00Z"}, "gate_closes"),
        ({"gate_opens": "2031-01-14T00:00:00Z"}, "gate_opens"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
    ],
)
def test_impossible_times_are_refused(market, change, location):
    assert list(market.dso.faults("POST", "/sessions", market.new_session(**change))) == [location]


def test_a_sandbox_may_lie_in_the_past_and_waits_for_the_operator(market, clock):
    session = market.session(start="2020-01-01T00:00:00Z", gate_closes=None, sandbox=True)
    clock.advance(days=400)
    market.work()
    assert market.state(session) == "open"


def test_offers_are_sealed_until_the_gate_closes_and_for_good_if_it_never_does(market):
    asset, closing, cancelled = market.asset(), market.session(), market.session()
    offers = [market.bid(session, asset) for session in (closing, cancelled)]
    for party in (market.dso, market.operator):
        assert code(party.refused(403, "GET", f"{closing}/offers")) == "sealed"
        party.refused(404, "GET", f"/offers/{offers[0]}")

    market.operator.post(f"{closing}/close")
    market.dso.post(f"{cancelled}/cancel", {"reason": "Not needed"})

    assert [offer["id"] for offer in market.dso.items(f"{closing}/offers")] == offers[:1]
    market.operator.refused(409, "POST", f"{cancelled}/close")
    market.dso.refused(403, "GET", f"{cancelled}/offers")
    assert market.fsp.get(cancelled)["reason"] == "Not needed"


def test_offers_share_the_registered_capacity_or_the_declared_one_if_less(market):
    session, asset = market.session(need=9), market.asset()
    offers = [market.bid(session, asset, quantity=1.5, price=price) for price in (10, 20)]
    market.fsp.call("PUT", f"{session}/availability/{asset}", {"max_up": [5, 0.7]})

    result = market.clear(session)

    assert awarded(result, 0) == dict(zip(offers, (1.5, 0.5), strict=True))
    assert awarded(result, 1) == {offers[0]: 0.7}


def test_the_offer_of_an_asset_suspended_meanwhile_is_rejected_and_its_provider_told(market):
    session, asset = market.session(need=1), market.asset()
    offer = market.bid(session, asset)
    market.dso.post(f"/assets/{asset}/suspend", {"reason": "Meter fault"})

    assert market.clear(session)["activations"] == []
    rejections = market.fsp.get(f"{session}/result")["rejections"]
    assert rejections == [{"offer": offer, "reason": "asset_unavailable", "periods": [0, 1]}]
