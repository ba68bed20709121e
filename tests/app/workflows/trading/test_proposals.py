"""In manual mode a match waits for its host, holds nothing meanwhile, and never binds stale."""

import pytest

from tests.support.intraday import FIRST_CLOSES, ask, continuous, trades
from tests.support.market import awarded, told

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


@pytest.fixture
def session(market):
    return continuous(market, mode="manual")


@pytest.fixture
def offers(market, session):
    found = [market.bid(session, market.asset(max_up=1), 1, price) for price in (10, 20, 30)]
    ask(market, session, 1.5)
    return found


def proposal(market, session):
    """Return the path of the one proposal that waits, and its MW in the last period."""
    market.work()
    (own,) = (
        each for each in market.dso.items(f"{session}/matches") if each["state"] == "proposed"
    )
    return f"/matches/{own['id']}", awarded(market.dso.get(f"{session}/result", run=own["run"]), 1)


def test_it_orders_nothing_until_it_is_confirmed_and_then_once(market, session, offers):
    path, proposed = proposal(market, session)
    assert proposed == {offers[0]: 1, offers[1]: 0.5}
    assert (
        market.fsp.items("/orders")
        == market.fsp.get(f"{session}/result", run=1)["activations"]
        == []
    )
    market.fsp.refused(409, "GET", f"{session}/receipts", run=1)
    market.dso.refused(409, "POST", f"{session}/studies", run=1)
    market.bid(session, market.asset(), price=25)
    assert proposal(market, session) == (path, proposed), "an offer that changes nothing keeps it"
    assert told(market.dso, "match.proposed") == [
        "Evening: a match of 3 MWh for 40.00 EUR awaits you."
    ]

    assert [market.dso.post(f"{path}/confirm")["state"] for _ in "12"] == ["done", "done"]

    market.work()
    assert [payment for *_, payment in trades(market.dso, session)] == [20, 20]
    assert len(market.dso.items(f"{session}/runs")) == 1


@on_sqlite
def test_an_edit_is_cleared_again_and_holds_as_more_offers_come(market, session, offers):
    first, _ = proposal(market, session)
    edit = {
        "reason": "Works",
        "exclude": [offers[0]],
        "limit": [{"offer": offers[1], "quantity": 0.75}],
    }
    too_much = edit | {"pin": [{"offer": offers[1], "quantity": 1}]}
    assert market.dso.faults("POST", f"{first}/edit", too_much).keys() == {"pin[0].quantity"}

    edited = market.dso.post(
        f"{first}/edit", edit | {"pin": [{"offer": offers[2], "quantity": 0.25}]}
    )

    assert proposal(market, session) == (
        f"/matches/{edited['id']}",
        {offers[1]: 0.75, offers[2]: 0.75},
    )
    assert "edited" in market.dso.refused(409, "POST", f"{first}/confirm")["detail"]
    better = market.bid(session, market.asset(), price=25)
    path, proposed = proposal(market, session)
    assert proposed == {offers[1]: 0.75, offers[2]: 0.25, better: 0.5}
    market.dso.post(f"{path}/confirm")
    assert {offer: sizes[1] for offer, sizes, _ in trades(market.dso, session)} == proposed


@on_sqlite
@pytest.mark.parametrize("change", ["Its first period has closed", "A winning offer"])
def test_a_stale_one_is_refused_and_replaced(market, clock, session, offers, change):
    stale, _ = proposal(market, session)
    if "period" in change:
        clock.time = FIRST_CLOSES
    else:
        market.fsp.amend(f"/offers/{offers[1]}", price=21)

    assert change in market.dso.refused(409, "POST", f"{stale}/confirm")["detail"]

    assert (market.dso.get(stale)["state"], trades(market.dso, session)) == ("superseded", [])
    assert market.dso.post(f"{proposal(market, session)[0]}/confirm")["state"] == "done"


@on_sqlite
def test_it_does_not_hold_up_an_auction_for_its_assets(market, session, offers):
    stale, _ = proposal(market, session)
    auction = market.session(need=1)
    market.bid(auction, market.fsp.get(f"/offers/{offers[0]}")["asset"])

    assert market.clear(auction)["status"] == "complete"

    assert market.dso.get(stale)["state"] == "superseded"
    assert offers[0] not in proposal(market, session)[1]


@on_sqlite
def test_it_is_renewed_as_periods_close_and_stays_away_once_rejected(
    market, clock, session, offers
):
    first, _ = proposal(market, session)
    clock.time = FIRST_CLOSES
    clock.advance(seconds=1)
    second, _ = proposal(market, session)
    assert (market.dso.get(first)["state"], market.dso.get(second)["cost"]) == ("superseded", 20)

    market.dso.post(f"{second}/reject")
    market.work()

    assert market.dso.items(f"{session}/matches")[-1]["state"] == "rejected"
    assert market.dso.items(f"{session}/runs") == []
