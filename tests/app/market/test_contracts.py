from datetime import timedelta

import pytest

from tests.support.market import awarded
from tests.support.metering import EVENT, amounts

TERM = {"days": 2, "activation_probability": 0.5}


@pytest.fixture
def asset(market):
    return market.asset()


@pytest.fixture
def contract(market, asset):
    """1 MW from 18:00 to 20:00 on two days, at 10 an hour and 100 a MWh."""
    auction = market.session(need=1, long_term=TERM)
    market.bid(auction, asset, 1, 100, availability_price=10)
    market.clear(auction)
    return f"/contracts/{market.fsp.items('/contracts')[0]['id']}"


def offers(market, session):
    return market.fsp.items(f"{session}/offers")


def test_it_bids_in_the_periods_of_its_window_and_only_for_its_buyer(market, contract):
    half_hours = market.session(start="2031-01-15T17:30+01:00", period_minutes=30, periods=6)
    assert offers(market, half_hours)[0]["quantity"] == [0, 1, 1, 1, 1, 0]
    assert offers(market, market.session(start="2031-01-16T18:00+01:00")) == []
    assert offers(market, market.session(start="2031-01-15T08:00+01:00")) == []
    assert offers(market, market.session(sandbox=True)) == []
    elsewhere = market.session(market.admit("dso"))
    market.clear(elsewhere)
    assert market.operator.items(f"{elsewhere}/offers") == []


def test_its_price_can_only_go_down_and_its_offer_cannot_be_withdrawn(market, contract):
    session = market.session(need=1)
    offer = f"/offers/{offers(market, session)[0]['id']}"
    assert "price" in market.fsp.faults("PATCH", contract, {"price": 101}, {"If-Match": "*"})
    assert "price" in market.fsp.faults("PATCH", offer, {"price": 101}, {"If-Match": "*"})
    assert "quantity" in market.fsp.faults("PATCH", offer, {"quantity": 0.1}, {"If-Match": "*"})
    assert "outage" in market.fsp.refused(409, "DELETE", offer)["detail"]
    market.fsp.amend(contract, price=60)
    assert market.dso.get(contract)["price"] is None
    assert market.clear(session)["totals"]["payments"] == 120


def test_an_outage_neither_bids_nor_is_paid(market, contract, clock):
    session = market.session(need=1, start="2031-01-15T18:00+01:00")
    out = {"starts": "2031-01-15T19:30+01:00", "ends": "2031-01-15T23:00+01:00", "reason": "Fault"}
    market.fsp.post(f"{contract}/outages", out)
    assert offers(market, session)[0]["quantity"] == [1, 0]
    market.dso.post(f"{session}/cancel", {"reason": "No need"})
    clock.time = EVENT + timedelta(days=2)
    market.settle()
    assert amounts(market.fsp, "availability") == ["30.00"]


def test_an_asset_that_is_declared_unavailable_is_not_paid_for_standing_by(
    market, asset, contract, clock
):
    session = market.session(need=1)
    market.fsp.call("PUT", f"{session}/availability/{asset}", {"max_up": 0})
    assert awarded(market.clear(session)) == {}
    clock.time = EVENT + timedelta(days=2)
    market.settle()
    assert amounts(market.fsp, "availability") == ["20.00"]


def test_capacity_under_contract_is_not_sold_twice(market, asset, contract):
    auction = market.session(need=2, long_term=TERM)
    market.bid(auction, asset, 2, 100, availability_price=10)
    assert market.clear(auction)["contracts"] == []
