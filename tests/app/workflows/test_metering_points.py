"""One meter has one capacity and one series of readings, whoever holds or buys from it."""

from datetime import timedelta

import pytest

from tests.support.market import awarded, binding, code, told
from tests.support.metering import EVENT, amounts, meter, meter_history

POINT = "DE 0001 a"
HOUR = timedelta(hours=1)


def claim(market, fsp, number=POINT, **more):
    return fsp.post("/assets", market.registration(metering_point=number, **more))["id"]


def sells(market, asset, fsp=None, dso=None, **more):
    """Return how much of 2 MW a new session can buy of an asset in each period."""
    session = market.session(dso, need=2, **more)
    offer = market.bid(session, asset, 2, fsp=fsp)
    result = market.clear(session)
    return [awarded(result, period).get(offer, 0) for period in (0, 1)]


def link(market, tso, dso=None):
    market.operator.call("PUT", f"/participants/{(dso or market.dso).id}/tso", {"tso": tso.id})


def readings(party, asset):
    window = {"starts": EVENT.isoformat(), "ends": (EVENT + 2 * HOUR).isoformat()}
    return party.get(f"/assets/{asset}/readings", period_minutes=60, **window)["values"]


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
@pytest.mark.parametrize("spelling", ["de0001A", "DE\u00a00001\u200b a "])
def test_another_spelling_is_the_same_point(market, spelling):
    market.asset(metering_point=POINT)
    again = market.registration(metering_point=spelling)
    assert code(market.fsp.refused(409, "POST", "/assets", again)) == "conflict"
    rivals = claim(market, market.admit("fsp"), spelling)
    place = {"impact_factors": {"zone": 1}}
    refusal = market.dso.refused(409, "POST", f"/assets/{rivals}/approve", place)
    assert "Hand the point over" in refusal["detail"]


@pytest.mark.parametrize("linked", ["before", "after"])
def test_a_dso_and_the_tso_above_share_one_capacity(market, linked):
    tso = market.admit("tso")
    if linked == "before":
        link(market, tso)
    below = market.asset(metering_point=POINT)
    above = market.asset(dso=tso, metering_point="de0001a", max_up=5)
    link(market, tso)
    market.order(below, [1.5, 0])
    assert sells(market, above, dso=tso) == [0.5, 2]


def test_a_link_that_comes_after_both_sold_releases_the_later_order(market):
    tso = market.admit("tso")
    first = market.order(market.asset(metering_point=POINT), 1.5)
    second = market.order(market.asset(dso=tso, metering_point=POINT), 2, dso=tso)
    link(market, tso)
    assert [binding(market.fsp.get(each)) for each in (first, second)] == [[1.5, 1.5], [0.5, 0.5]]


def test_two_dsos_may_use_one_number_even_below_one_tso(market):
    other, tso = market.admit("dso"), market.admit("tso")
    for dso in (market.dso, other):
        link(market, tso, dso)
    market.order(market.asset(metering_point=POINT), 2)
    assert sells(market, market.asset(dso=other, metering_point=POINT), dso=other) == [2, 2]


def test_one_movement_is_paid_once_among_two_buyers(market, clock):
    link(market, tso := market.admit("tso"))
    below, above = (market.asset(dso=each, metering_point=POINT) for each in (market.dso, tso))
    market.order(below, 1.5)
    market.order(above, 0.5, dso=tso)
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.dso, below, 3, [2, 1])  # Half of the 2 MW, and then all.
    market.settle()
    assert (amounts(market.dso), amounts(tso)) == (["225.00"], ["75.00"])


def test_a_hand_over_splits_orders_readings_and_money_at_its_time(market, clock):
    old, heir = market.asset(metering_point=POINT), market.admit("fsp")
    order, new = market.order(old, 2), claim(market, heir)

    market.dso.post(f"/assets/{new}/hand-over", {"at": (EVENT + HOUR).isoformat()})

    assert binding(market.fsp.get(order)) == [2, 0]
    assert "another provider" in told(market.fsp, "asset.restricted")[0]
    assert sells(market, new, heir) == [0, 2]
    clock.time = EVENT + timedelta(days=1)
    meter_history(market.fsp, old, 3, [1, 3])  # Its second hour is no longer its own to report.
    meter(heir, new, [3, 2])  # Nor is the heir's first.
    market.work()
    market.settle()
    assert market.fsp.get(f"/assets/{old}")["status"] == "retired"
    assert readings(market.dso, new)[1] == readings(heir, new)[1] == -2
    assert readings(market.dso, old)[0] == -1
    # The heir's baseline rests on the history from before its time: half of 2 MW at 50.
    assert (amounts(market.fsp), amounts(heir)) == (["200.00"], ["50.00"])


def test_neither_holder_sees_the_others_time(market, clock):
    old, heir = market.asset(metering_point=POINT), market.admit("fsp")
    new = claim(market, heir)
    clock.time = EVENT + HOUR
    meter(market.dso, old, [7])
    assert (readings(heir, new), heir.items(f"/assets/{new}/readings/versions")) == ([None] * 2, [])
    market.dso.post(f"/assets/{new}/hand-over")
    clock.advance(hours=2)
    meter(market.dso, new, [8], EVENT + HOUR)
    assert [readings(market.fsp, old), readings(heir, new)] == [[-7, None], [None, -8]]
    assert readings(market.dso, new) == [-7, -8]
    assert len(heir.items(f"/assets/{new}/readings/versions")) == 1


def test_a_hand_over_to_come_can_be_moved(market):
    old, heir = market.asset(metering_point=POINT), market.admit("fsp")
    new = claim(market, heir)
    for at in (EVENT, EVENT + HOUR):
        market.dso.post(f"/assets/{new}/hand-over", {"at": at.isoformat()})
    assert (sells(market, old), sells(market, new, heir)) == ([2, 0], [0, 2])


@pytest.mark.parametrize("how", ["hand-over", "approve"])
def test_a_hand_over_to_come_can_be_called_off(market, clock, how):
    old, heir = market.asset(metering_point=POINT), market.admit("fsp")
    new = claim(market, heir)
    market.dso.post(f"/assets/{new}/hand-over", {"at": EVENT.isoformat()})
    if how == "approve":
        heir.post(f"/assets/{new}/retire")
    market.dso.post(f"/assets/{old}/{how}", {})
    assert sells(market, old) == [2, 2]
    clock.time = EVENT + HOUR
    market.work()
    statuses = [market.dso.get(f"/assets/{each}")["status"] for each in (old, new)]
    assert statuses == ["approved", "retired"]


def test_a_provider_retires_an_asset_but_not_to_escape_an_order(market):
    asset = market.asset(metering_point=POINT)
    order, coming = market.order(asset, 2), market.session(need=1, start="2031-01-15T18:00Z")
    market.bid(coming, asset)
    assert (
        "decline it first" in market.fsp.refused(409, "POST", f"/assets/{asset}/retire")["detail"]
    )
    market.fsp.refused(409, "PATCH", f"/assets/{asset}", {"max_up": 1}, {"If-Match": "*"})
    market.fsp.post(f"{order}/decline", {"reason": "Sold"})

    assert market.fsp.post(f"/assets/{asset}/retire")["status"] == "retired"

    assert awarded(market.clear(coming)) == {}
    heir = market.admit("fsp")
    assert sells(market, market.asset(heir, metering_point=POINT), heir) == [2, 2]
