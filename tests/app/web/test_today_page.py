"""The page for today, with no script. `tests/browser/test_a_day.py` plays it in a browser."""

import re
from datetime import UTC, datetime

import pytest

from tests.support.cases import forecast_csv
from tests.support.peers import Window

MORNING = datetime(2031, 1, 14, 9, tzinfo=UTC)


def text_of(reply, status=200):
    assert reply.status_code == status, reply.text
    return " ".join(re.sub(r"<[^>]+>", " ", reply.text).split())


def hidden(reply, name):
    return re.search(rf'name="{name}" value="([^"]*)"', reply.text)[1]


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def test_with_nothing_ahead_the_next_day_is_shown_with_its_clock_change(market, visitor):
    dso = visitor(market.dso)
    assert "No later session is planned either" in text_of(dso.get("/today"))
    autumn = {"start": "2031-10-26T00:00:00+02:00", "periods": 25, "timezone": "Europe/Berlin"}
    market.order(market.asset(name="<i>Mill"), [0, 0, 0, 1] + [0] * 21, **autumn)

    reply = dso.get("/today")
    text = text_of(reply)
    assert "Sun 26 Oct 2031 · No grid model Out of date" in text
    assert "Nothing is delivered in the next 24 hours." in text
    assert "Sun 26 00 CET 02 06 09 12 15 18 21 Outlook" in text
    assert "&lt;i&gt;Mill" in text
    assert "02:00 to 03:00 CET" in text
    assert 'class="pile" style="left:12%;width:4%"' in reply.text, "the fourth of 25 hours"
    assert "The next day with a session is Sun 26 Oct 2031" in text_of(
        dso.get("/today?day=2031-02-01")
    )


def test_a_risk_and_a_tap_are_shown_and_advisory_periods_are_not(market, visitor, clock):
    settings = {"id": market.grid(), "detect_needs": True, "min_vm_pu": 1.0}
    settings |= {"uncertainty": {"confidence": 0.95, "load": {"own": 0.2}}}
    settings |= {"controls": [{"elements": ["trafo.0"]}]}
    session = market.session(grid=settings, periods=3, firm_periods=2, timezone="Europe/Berlin")
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1, 3.3, 6]}))
    result = market.clear(session)
    clock.time = MORNING
    text = text_of(visitor(market.dso).get("/today"))
    assert "A limit is at risk, 19:00 to 20:00 CET line.1: a risk of" in text
    assert "21:00" not in text
    positions = market.dso.get("/today")["control_room"]["positions"]
    assert positions[0]["position"] == result["measures"][0]["tap_pos"] < 0
    assert "Position trafo.0 18:00 to" in text


def test_a_release_is_refused_if_the_outlook_has_changed_since_it_was_shown(market, visitor, clock):
    def forecast(*loads):
        market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": loads}))
        market.work()

    grid = market.grid()
    session = market.session(grid={"id": grid, "detect_needs": True})
    forecast(4, 2)
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), indivisible=True)
    market.clear(session)
    clock.time = MORNING
    forecast(2, 2)
    dso = visitor(market.dso)
    shown = dso.get("/today")
    assert "This releases 1 surplus order of Evening" in text_of(shown)
    assert "saves 50.00 EUR" in text_of(shown)

    forecast(4, 2)
    fields = {name: hidden(shown, name) for name in ("session", "version")}
    assert "No order is surplus." in text_of(dso.submit("/today/release", fields), 412)
    assert [order["state"] for order in market.dso.items("/orders")] == ["pending"]


def test_a_top_up_keeps_to_its_budget_and_says_what_it_left(market, visitor, clock):
    session = market.session(need=1)
    market.bid(session, market.asset(), 1, 10)
    market.bid(session, market.asset(), 1, 100, stay_open=True)
    market.clear(session)
    market.fsp.post(f"/orders/{market.fsp.items('/orders')[0]['id']}/decline", {"reason": "Ice"})
    clock.time = MORNING
    market.work()
    dso = visitor(market.dso)
    shown = dso.get("/today")
    assert "This tries to buy 2.000 MWh of relief in Evening." in text_of(shown)

    fields = {"sessions": hidden(shown, "sessions")}
    refused = dso.submit("/today/top-up?grid=none", fields | {"budget": "lots"})
    assert "is not a number" in text_of(refused, 422)
    assert 'value="lots"' in refused.text
    assert "It is under way." in text_of(dso.submit("/today/top-up", fields | {"budget": "150"}))
    market.work()
    after = text_of(dso.get("/today"))
    assert "It bought 1.500 MWh for 150.00 EUR." in after
    assert "This tries to buy 0.500 MWh" in after


def test_a_trader_amends_and_withdraws_in_place(market, visitor, clock):
    clock.time = MORNING
    session = market.session(need=1, trading="continuous", gate_closes=None)
    offer = market.bid(session, market.asset(name="Battery"), 2, 40)
    market.work()
    fsp, path = visitor(market.fsp), f"/today/offers/{offer}"
    shown = fsp.get("/today")
    assert "18:00 to 20:00 UTC+01:00 Nothing 16:00 UTC+01:00" in text_of(shown)
    version = hidden(shown, "version")

    refused = fsp.submit(path, {"version": version, "quantity": "0.5", "price": "45"})
    assert "sold" in text_of(refused, 422).partition("Resting offers")[2].partition("Amend")[2]
    assert 'value="0.5"' in refused.text
    amended = fsp.submit(path, {"version": version, "quantity": "1.25", "price": "45"})
    assert "0.250 MW" in text_of(amended)
    assert market.fsp.get(f"/offers/{offer}")["price"] == 45
    after = text_of(fsp.submit(f"{path}/withdraw"))
    assert "You have no resting offer" in after
    assert "Intraday trade 2.000 MWh ↑ Up 80.00 EUR" in after


def test_peers_see_their_own_allowances_and_the_seller_its_order(market, visitor, clock):
    clock.time = MORNING
    window = Window(market)
    window.buy("W", window.offer("H", 4, 12), 4)
    market.work()
    buyer, seller = (text_of(visitor(window.party[name]).get("/today")) for name in "WH")
    assert "10.000 MW 9.500 MW 7.500 MW before your trades" in buyer
    assert "8.000 MW" not in buyer
    assert "Sold to a peer 4.000 MWh ↓ Down 48.00 EUR" in seller
    assert "8.000 MW 2.000 MW 6.000 MW before your trades" in seller
    assert "Every need is met" in text_of(visitor(market.dso).get("/today"))
