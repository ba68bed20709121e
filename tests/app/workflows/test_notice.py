"""No order is issued with less notice than its offer or its product states."""

from datetime import datetime, timedelta

import pytest

from app.market.jobs.queue import queued_jobs
from app.workflows import runner
from tests.support.cases import START
from tests.support.market import awarded, bid

BEGINS = datetime.fromisoformat(START)


@pytest.fixture
def database_url(request):
    return request.getfixturevalue(f"{getattr(request, 'param', 'sqlite')}_url")


def before_delivery(clock, minutes):
    clock.time = BEGINS - timedelta(minutes=minutes)


def slow_and_quick(market, notice=60, **more):
    """A need in two hours, for a cheap offer that asks notice and a dear one that asks none."""
    session = market.session(need=1, gate_closes=None, **more)
    slow = market.bid(session, market.asset(), price=10, notice_minutes=notice)
    return session, slow, market.bid(session, market.asset(), price=90)


def reasons(market, session, offer):
    own = market.fsp.get(f"{session}/result")["reasons"]
    return {each["reason"]: each["periods"] for each in own if each["offer"] == offer}


@pytest.mark.parametrize(("minutes", "is_in_time"), [(62, True), (61, False)])
def test_an_auction_buys_what_it_can_order_in_time(market, clock, minutes, is_in_time):
    session, slow, quick = slow_and_quick(market)
    before_delivery(clock, minutes)

    result = market.clear(session)

    assert (awarded(result, 0), awarded(result, 1)) == (
        {slow if is_in_time else quick: 1},
        {slow: 1},
    )
    assert reasons(market, session, slow).get("short_notice") == (None if is_in_time else [0])


def test_a_products_notice_counts_for_every_offer_and_changes_no_receipt(market, clock):
    product = market.product(notice_minutes=45, conditions=[])
    session = market.session(need=1, gate_closes=BEGINS.isoformat(), template=product)
    offer = market.bid(session, market.asset(), notice_minutes=5)
    receipt = market.fsp.get(f"/offers/{offer}")["receipt"]
    before_delivery(clock, 30)

    result = market.clear(session)

    assert [each["period"] for each in result["activations"]] == [1]
    assert [each["period"] for each in result["shortfalls"]] == [0]
    assert market.fsp.get(f"{session}/receipts")["receipts"] == [receipt]


def test_the_usual_gate_leaves_a_products_notice(market):
    session = market.session(gate_closes=None, template=market.product(notice_minutes=45))

    closes = datetime.fromisoformat(market.dso.get(session)["gate_closes"])

    assert BEGINS - closes == timedelta(minutes=75)


def test_a_result_that_comes_late_is_cleared_again(market, clock):
    session, slow, quick = slow_and_quick(market)
    before_delivery(clock, 600)
    market.operator.post(f"{session}/close")
    before_delivery(clock, 30)

    runner.run_job(market.platform, queued_jobs(market.platform)[0])

    assert market.fsp.items("/orders") == []
    market.work()
    result = market.dso.get(f"{session}/result")
    assert (awarded(result, 0), awarded(result, 1)) == ({quick: 1}, {slow: 1})
    assert (market.state(session), len(market.dso.items(f"{session}/runs"))) == ("published", 2)


def test_after_a_long_review_it_must_be_cleared_again(market, clock):
    session, slow, quick = slow_and_quick(market, review=True)
    market.clear(session)
    assert "Publish it by 2031-01-14 17:00+01:00" in market.dso.get(session)["reason"]
    before_delivery(clock, 59)

    assert "Clear again" in market.dso.refused(409, "POST", f"{session}/publish")["detail"]

    assert (market.state(session), market.fsp.items("/orders")) == ("cleared", [])
    market.dso.post(f"{session}/clear-again", {"reason": "Too late"})
    market.work()
    market.dso.post(f"{session}/publish")
    result = market.dso.get(f"{session}/result")
    assert (awarded(result, 0), awarded(result, 1)) == ({quick: 1}, {slow: 1})


def test_a_sandbox_has_no_clock(market, clock):
    before_delivery(clock, -600)
    session, slow, _ = slow_and_quick(market, sandbox=True)

    assert awarded(market.clear(session)) == {slow: 1}


def test_an_offer_that_can_never_be_ordered_is_refused(market, clock):
    offers, asset = f"{market.session(gate_closes=None)}/offers", market.asset()
    before_delivery(clock, 30)

    for terms in ({"notice_minutes": 91}, {"notice_minutes": 31, "block": True}):
        faults = market.fsp.faults("POST", offers, bid(asset, **terms))
        assert "too late to order" in faults["notice_minutes"]
    assert market.fsp.post(offers, bid(asset, notice_minutes=90))["notice_minutes"] == 90


def test_a_pool_leaves_out_what_it_is_too_late_for(market, clock):
    tso = market.admit("tso")
    session = market.session(periods=1, forward_to=tso.id)
    for price, notice in ((20, 60), (40, 15)):
        market.bid(session, market.asset(), 0.5, price, forward=True, notice_minutes=notice)
    market.clear(session)
    [pool] = tso.items("/pools")
    activate = f"/pools/{pool['id']}/activate"

    before_delivery(clock, 14)
    assert "expired" in tso.refused(409, "POST", activate)["detail"]
    before_delivery(clock, 15)
    assert "only 0.5 MW" in tso.faults("POST", activate)["quantity"]
    assert (tso.post(activate, {"quantity": 0.5})["cost"], pool["notice_minutes"]) == (20, 60)


def test_a_contract_keeps_the_notice_of_its_auctions_product(market, clock):
    term, product = {"days": 1, "activation_probability": 0.5}, market.product(notice_minutes=60)
    auction = market.session(need=1, long_term=term, template=product)
    market.bid(auction, market.asset(), notice_minutes=10)
    market.clear(auction)
    session = market.session(need=1, gate_closes=None)
    before_delivery(clock, 30)

    result = market.clear(session)

    assert market.fsp.items("/contracts")[0]["notice_minutes"] == 60
    assert [each["period"] for each in result["activations"]] == [1]


@pytest.mark.parametrize("database_url", ["sqlite", "postgres"], indirect=True)
def test_a_test_activation_gets_the_notice_that_the_assets_offers_ask(market, clock):
    asset, other = market.asset(), market.asset()
    market.bid(market.session(), asset, notice_minutes=60)

    def soon(minutes):
        starts = clock.time + timedelta(minutes=minutes)
        times = {"starts": starts.isoformat(), "ends": (starts + timedelta(hours=1)).isoformat()}
        return times | {"direction": "up", "quantity": 1}

    assert "more notice" in market.dso.faults("POST", f"/assets/{asset}/tests", soon(59))["starts"]
    for tested, minutes in ((asset, 60), (asset, -120), (other, 1)):
        assert market.dso.post(f"/assets/{tested}/tests", soon(minutes))["state"] == "scheduled"


def test_a_table_of_offers_has_a_column_for_it(market):
    session, asset = market.session(), market.asset()
    table = f"asset,direction,quantity,price,notice_minutes\n{asset},up,1,50,30\n"

    market.fsp.post(f"{session}/offers/file", table.encode())

    assert [each["notice_minutes"] for each in market.fsp.items(f"{session}/offers")] == [30]
