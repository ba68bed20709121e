"""Continuous trading from the first resting offer to the statement, in both modes."""

from datetime import timedelta

import pytest

from tests.support.intraday import ask, book, continuous, id_of, trades
from tests.support.metering import EVENT, amounts, meter_history, statements


@pytest.mark.parametrize(
    ("mode", "database_url"),
    [("automatic", "postgresql"), ("manual", "sqlite")],
    indirect=["database_url"],
)
def test_offers_trade_by_price_over_effect_and_are_paid_their_own_price(market, clock, mode):
    session = continuous(market, periods=1, mode=mode)
    assets = [market.asset(place={"impact_factors": {"zone": e}}) for e in (0.8, 0.5, 1, 1)]
    a, b, c = map(market.bid, [session] * 3, assets, (2, 1, 2), (60, 45, 110))

    def confirm(cost):
        if mode == "manual":
            before = market.fsp.items("/orders")
            proposal = market.dso.items(f"{session}/matches")[-1]
            assert (proposal["state"], proposal["cost"]) == ("proposed", cost)
            assert market.fsp.items("/orders") == before
            market.dso.post(f"/matches/{proposal['id']}/confirm")
            market.work()

    def still_needed():
        return market.fsp.items("/needs", session=id_of(session))[0]["quantity"]

    ask(market, session, 3, max_price=100)
    confirm(165)
    assert sorted(trades(market.dso, session)) == [(a, {0: 2}, 120), (b, {0: 1}, 45)]
    assert (book(market, session), still_needed()) == ([(c, 2)], [pytest.approx(0.9)])

    clock.advance(minutes=10)
    d = market.bid(session, assets[3], 2, 50)
    market.work()
    confirm(45)
    assert trades(market.dso, session)[2:] == [(d, {0: 0.9}, 45)]
    assert (book(market, session), still_needed()) == ([(d, 1.1), (c, 2)], [0])

    listed, orders = market.fsp.items("/trades"), market.fsp.items("/orders")
    assert [each["traded_at"][11:16] for each in listed] == ["12:00", "12:00", "12:10"]
    assert [each["id"] for each in listed] == [each["id"] for each in orders]
    assert {o["offer"]: o["schedule"][0]["quantity"] for o in orders} == {a: 2, b: 1, d: 0.9}

    clock.time = EVENT + timedelta(hours=2)
    market.work()
    result = market.dso.get(f"{session}/result")
    assert (result["totals"]["payments"], result["shortfalls"]) == (210, [])
    for asset, less in zip(assets, (2, 1, 0, 0.9), strict=True):
        meter_history(market.fsp, asset, 3, [3 - less])
    market.settle()
    assert sorted(amounts(market.fsp)) == ["120.00", "45.00", "45.00"]
    assert list(statements(market.fsp).values()) == ["210.00"]
    assert list(statements(market.dso).values()) == ["-210.00"]
