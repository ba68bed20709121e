"""Orders end on a buyer's word, by a suspension or a cap, or because they come too late."""

from datetime import timedelta

import pytest

from tests.support.cases import START
from tests.support.market import QUERY, awarded, bid, binding, code, told
from tests.support.metering import EVENT, amounts, lines, meter, meter_history

WHY = {"reason": "Milder than forecast"}
PENALTY = {"baseline": "zero", "payment_curve": {"kind": "penalty", "penalty_price": 500}}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def paid(market, clock, asset=None, injected=(), days=1):
    clock.time = EVENT + timedelta(days=days)
    if asset:
        meter(market.dso, asset, [-each for each in injected])
    market.settle()
    return amounts(market.fsp)


def cap(market, asset, starts=START, **bounds):
    window = {"starts": starts, "ends": "2031-01-15T00:00:00Z", "reason": "One cable"}
    return market.dso.post(f"/assets/{asset}/caps", window | bounds)["id"]


@on_sqlite
@pytest.mark.parametrize(
    ("tiers", "minutes_ahead", "amount"),
    [
        (None, 61, "0.00"),
        (None, 60, "100.00"),  # The second hour has two hours' notice.
        (None, 0, "200.00"),
        (
            [{"notice_minutes": 90, "share": 0.8}, {"notice_minutes": 600, "share": 0.25}],
            61,
            "105.00",
        ),
        ([], 0, "0.00"),
    ],
)
def test_a_release_is_paid_by_its_notice(market, clock, tiers, minutes_ahead, amount):
    terms = PENALTY if tiers is None else PENALTY | {"release_pay": tiers}
    order = market.order(market.asset(), template=market.product(**terms))
    clock.time = EVENT - timedelta(minutes=minutes_ahead)
    assert market.dso.post(f"{order}/release", WHY)["state"] == "released"
    clock.advance(minutes=61)
    market.dso.post(f"{order}/release", WHY)  # A second call earns nothing.
    assert paid(market, clock) == [amount]


def test_a_release_from_a_period_on_frees_just_that(market, clock):
    asset = market.asset()
    order = market.order(asset, 2, template=market.product(**PENALTY))
    assert "last period" in str(
        market.dso.faults("POST", f"{order}/release", WHY | {"from_period": 2})
    )

    seen = market.dso.post(f"{order}/release", WHY | {"from_period": 1})

    assert (seen["state"], binding(seen), seen["releases"][0]["energy"]) == ("pending", [2, 0], 2)
    assert WHY["reason"] in told(market.fsp, "activation.released")[0]
    assert [row["up_mwh"] for row in market.dso.items("/activated-energy", **QUERY)] == [2]
    again = market.session(need=2)
    offer = market.bid(again, asset, 2, 10)
    result = market.clear(again)
    assert (awarded(result, 0), awarded(result, 1)) == ({}, {offer: 2})
    assert paid(market, clock, asset, [2, 2])[0] == "200.00"


@on_sqlite
def test_only_its_payer_releases_an_order_and_only_while_it_binds(market, clock):
    declined, past = market.order(market.asset()), market.order(market.asset())
    market.fsp.post(f"{declined}/decline", WHY)
    market.fsp.refused(403, "POST", f"{past}/release", WHY)
    market.admit("dso").refused(404, "POST", f"{past}/release", WHY)
    assert "declined" in market.dso.refused(409, "POST", f"{declined}/release", WHY)["detail"]
    clock.time = EVENT + timedelta(hours=2)
    assert "ended" in market.dso.refused(409, "POST", f"{past}/release", WHY)["detail"]


@on_sqlite
def test_an_order_that_buyers_share_is_released_by_their_host(market):
    tso, asset = market.admit("tso"), market.asset()
    buyers = [{"participant": each.id} for each in (market.dso, tso)]
    session = market.session(market.operator, buyers=buyers)
    for buyer, point, need in ((market.dso, "zone", [1, 0]), (tso, "system", [0, 1])):
        buyer.post(f"{session}/requests", {"point": point, "direction": "up", "quantity": need})
    tso.call("PUT", f"{session}/impact-factors", {"points": {"system": {asset: 1}}})
    market.bid(session, asset)
    market.clear(session)
    order = f"/orders/{market.fsp.items('/orders')[0]['id']}"
    for buyer in (market.dso, tso):
        buyer.refused(403, "POST", f"{order}/release", WHY)
    assert market.operator.post(f"{order}/release", WHY)["state"] == "released"


def test_a_suspension_releases_what_is_ahead_and_fines_no_one(market, clock):
    asset = market.asset()
    order = market.order(asset, template=market.product(**PENALTY), periods=4)
    clock.time = EVENT + timedelta(minutes=90)

    market.dso.post(f"/assets/{asset}/suspend", {"reason": "A fault"})
    market.dso.post(f"/assets/{asset}/approve", {})

    seen = market.fsp.get(order)
    assert (seen["state"], binding(seen)) == ("released", [1, 0, 0, 0])
    assert market.fsp.post(f"{order}/acknowledge")["state"] == "released"
    # One hour is delivered, and two had an hour's notice or less. The last had 90 minutes.
    assert paid(market, clock, asset, [1, 0.5, 0, 0]) == ["300.00"]


@on_sqlite
def test_a_cap_cuts_the_latest_order_first_and_lifting_it_restores_nothing(market, clock):
    asset, product = market.asset(), market.product(**PENALTY)
    orders = [market.order(asset, size, template=product) for size in (1.2, 0.8)]

    made = cap(market, asset, "2031-01-14T19:30+01:00", max_up=1.5)
    market.dso.call("DELETE", f"/assets/{asset}/caps/{made}")

    assert [binding(market.fsp.get(each)) for each in orders] == [[1.2, 1.2], [0.8, 0.3]]
    assert paid(market, clock, asset, [2, 1.5]) == ["240.00", "110.00"]


@on_sqlite
@pytest.mark.parametrize(
    ("terms", "left"),
    [({"indivisible": True}, 0), ({"min_quantity": 1.5}, 0), ({"step": 0.5}, 1), ({}, 1.3)],
)
def test_a_cap_leaves_only_a_size_that_was_offered(market, terms, left):
    order = market.order(asset := market.asset(), 2, offer=terms)
    cap(market, asset, max_up=1.3)
    assert binding(market.fsp.get(order)) == [left, left]


@on_sqlite
@pytest.mark.parametrize("bound", [{"max_up": 1}, {"max_down": 0.5}])
def test_an_activation_and_its_rebound_shrink_together(market, bound):
    asset = market.asset()
    order = market.order(asset, [2, 0], offer={"rebound": {"latest": 1, "share": 0.5}})
    assert binding(market.fsp.get(order)) == [2, 1]
    cap(market, asset, **bound)
    assert binding(market.fsp.get(order)) == [1, 0.5]


@on_sqlite
def test_a_suspension_during_a_review_reaches_the_order(market, clock):
    asset, session = market.asset(), market.session(need=1, review=True)
    market.bid(session, asset)
    market.clear(session)
    market.dso.post(f"/assets/{asset}/suspend", WHY)
    clock.time = EVENT - timedelta(minutes=5)
    market.dso.post(f"{session}/publish")
    market.work()
    assert [each["state"] for each in market.fsp.items("/orders")] == ["released"]
    assert told(market.fsp, "activation.ordered") == []
    assert market.dso.get(f"{session}/outlook")["secure"] is False
    assert paid(market, clock) == ["0.00"]


@on_sqlite
def test_a_late_order_binds_only_for_what_is_left_and_a_begun_period_has_no_penalty(market, clock):
    asset = market.asset()
    session = market.session(need=1, periods=3, template=market.product(**PENALTY))
    market.bid(session, asset, 1, 100)
    clock.time = EVENT + timedelta(minutes=90)
    market.work()
    assert binding(market.fsp.items("/orders")[0]) == [0, 1, 1]
    # Half of the hour that had begun earns 50. Half of the next earns 50, less a fine of 250.
    assert paid(market, clock, asset, [0, 0.5, 0.5]) == ["-150.00"]


@on_sqlite
def test_a_result_with_nothing_left_to_deliver_says_so(market, clock):
    session = market.session(need=1, template=market.product(**PENALTY))
    market.bid(session, market.asset())
    clock.time = EVENT + timedelta(hours=2)
    market.work()
    assert "nothing left to deliver" in market.fsp.get(session)["reason"]
    assert market.dso.get(f"{session}/outlook")["nothing_to_deliver"] is True
    assert market.fsp.items("/orders", state="pending") == []
    assert paid(market, clock, days=30) == ["0.00"]


@on_sqlite
def test_silence_pays_no_better_than_declining(market, clock):
    product, silent = market.product(**PENALTY, readings_days=3), market.asset()
    declined = market.order(market.asset(), template=product)
    market.order(silent, template=product)
    market.fsp.post(f"{declined}/decline", WHY)
    assert paid(market, clock, days=2) == ["-1000.00", "0.00"]
    assert "counts as not delivered" in lines(market.fsp)[1]["missing"]

    assert paid(market, clock, days=4) == ["-1000.00", "-1000.00"]
    assert "deadline" in lines(market.fsp)[1]["remark"]
    assert paid(market, clock, silent, [1, 1], days=5) == ["-1000.00", "200.00"]


@on_sqlite
def test_standing_by_is_unpaid_while_suspended(market, clock):
    asset = market.asset()
    auction = market.session(need=1, long_term={"days": 3, "activation_probability": 0.5})
    market.bid(auction, asset, availability_price=10)
    market.clear(auction)
    clock.time = EVENT + timedelta(hours=1)
    market.dso.post(f"/assets/{asset}/suspend", WHY)
    clock.advance(days=1, hours=6)
    market.dso.post(f"/assets/{asset}/approve", {})
    paid(market, clock, days=4)
    assert amounts(market.fsp, "availability") == ["30.00"]  # One hour, none, and two.


def test_a_suspended_provider_leaves_the_books_until_it_is_reinstated(market, clock):
    asset, party = market.asset(), f"/participants/{market.fsp.id}"
    order, coming = market.order(asset), market.session(need=1, start="2031-01-15T18:00Z")
    offer = market.bid(coming, asset)
    market.dso.refused(403, "POST", f"{party}/suspend", WHY)

    market.operator.post(f"{party}/suspend", {"reason": "Unpaid bills"})

    assert market.fsp.get(f"/offers/{offer}")["status"] == "withdrawn"
    assert market.dso.get(order)["state"] == "released"
    assert "Unpaid bills" not in str(market.dso.items("/events")) + str(market.dso.get(order))
    assert code(market.fsp.refused(409, "POST", f"{coming}/offers", bid(asset))) == "suspended"
    clock.advance(minutes=1)
    market.operator.post(f"{party}/reinstate")
    again = market.bid(coming, asset)
    assert awarded(market.clear(coming)) == {again: 1}


@on_sqlite
def test_a_suspended_buyer_buys_no_more_and_owes_what_it_bought(market, clock):
    asset, coming = market.asset(), market.session(need=1, start="2031-01-15T18:00Z")
    market.order(asset)
    market.operator.post(f"/participants/{market.dso.id}/suspend", WHY)
    assert market.state(coming) == "cancelled"
    assert code(market.dso.refused(409, "POST", "/sessions", market.new_session())) == "suspended"
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, asset, 3, [2, 2])
    assert paid(market, clock) == ["200.00"]


@on_sqlite
def test_sandbox_orders_and_events_are_marked(market):
    asset = market.asset()
    trial, real = market.order(asset, 2, sandbox=True), market.order(asset, 2)
    assert [market.fsp.get(each)["sandbox"] for each in (trial, real)] == [True, False]
    assert market.fsp.items("/orders", sandbox=False) == [market.fsp.get(real)]
    ordered = [e for e in market.fsp.items("/events") if e["type"] == "activation.ordered"]
    assert [each["data"]["sandbox"] for each in ordered] == [True, False]
