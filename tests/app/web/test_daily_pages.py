"""Calendars, tables, orders and events through their forms."""

import re

from tests.support.market import awarded

CALENDAR = {
    "name": "Day-ahead",
    "timezone": "Europe/Berlin",
    "session_minutes": "1440",
    "period_minutes": "60",
    "gate_time": "09:30",
    "weekdays": ["1", "2"],
    "shortfall_price": "1000",
    "point": "zone",
    "direction": "up",
    "quantity": "0,5",
}


def test_a_calendar_a_standing_offer_and_its_orders(market, visitor, clock):
    dso, fsp, asset = visitor(market.dso), visitor(market.fsp), market.asset(name="<Depot>")
    refused = dso.submit("/calendars/new", CALENDAR | {"shortfall_price": "-1", "quantity": "1 2"})
    assert (refused.status_code, refused.text.count('aria-invalid="true"')) == (422, 1)
    calendar = dso.submit("/calendars/new", CALENDAR).url.path
    offer = {"asset": asset, "direction": "up", "first": "18", "last": "18", "quantity": "1"}
    kept = fsp.submit(f"{calendar}/offers", offer | {"price": "40", "notice_minutes": "20"})
    assert "&lt;Depot&gt;" in kept.text
    assert "of notice" in kept.text
    market.work()
    clock.advance(days=1)
    market.work()

    dso, fsp = visitor(market.dso), visitor(market.fsp)  # Their sign-ins have expired.
    [order] = market.fsp.items("/orders")
    assert [(step["starts"], step["quantity"]) for step in order["schedule"]] == [
        ("2031-01-14T17:00:00Z", 0.5)
    ]
    assert "1 order not acknowledged" in dso.get("/").text
    assert "0.500" in dso.get("/energy", params={"day": "2031-01-14"}).text
    fsp.submit("/orders", {"ids": order["id"]})
    assert "not acknowledged" not in dso.get("/").text
    fsp.submit(f"/orders/{order['id']}/decline", {"reason": "Fault"})
    assert "1 order declined" in dso.get("/").text
    assert "Paused" in dso.submit(f"{calendar}/pause", {"paused": "yes", "version": "1"}).text
    assert market.dso.get(calendar)["requests"][0]["quantity"] == 0.5


def test_a_table_is_checked_refused_and_stored(market, visitor):
    market.asset(metering_point="A")
    session, fsp = market.session(need=1), visitor(market.fsp)
    path = f"{session}/upload/offers"
    files = {"file": b"asset;direction;quantity;price\nA;up;1;1,234"}

    assert "row 2, column &#39;price&#39;" in fsp.submit(path, files=files).text
    checked = fsp.submit(path, {"decimal": "comma", "dry_run": "yes"}, files=files)
    assert "<td>1.234</td>" in checked.text
    assert market.fsp.items(f"{session}/offers") == []
    assert "Stored 1 offer." in fsp.submit(path, {"decimal": "comma"}, files=files).text
    assert list(awarded(market.clear(session)).values()) == [1]
    assert b"metering_point" in fsp.get("/tables/assets").content
    assert "Assets from a file" in fsp.get("/assets/upload").text


def test_a_webhook_shows_its_secret_once(market, visitor):
    fsp = visitor(market.fsp)
    assert "private" in fsp.submit("/events", {"url": "http://10.0.0.1/"}).text
    page = fsp.submit("/events", {"url": "https://example.invalid/", "types": ["gate.closed"]}).text
    assert re.search(r"whsec_\S{40}", page)
    assert "whsec_" not in fsp.get("/events").text
    [stored] = market.fsp.items("/subscriptions")
    assert stored["types"] == ["gate.closed"]
    fsp.submit(f"/events/subscriptions/{stored['id']}/end")
    assert market.fsp.items("/subscriptions") == []


def test_a_rolling_calendar_shows_each_side_its_advice(market, visitor):
    dso, fsp, asset = visitor(market.dso), visitor(market.fsp), market.asset(name="<Depot>")
    hourly = {"session_minutes": "60", "gate_minutes_ahead": "30", "weekdays": ["7"]}
    assert dso.submit("/calendars/new", CALENDAR | hourly | {"horizon_hours": "1.5"}).is_error
    calendar = dso.submit("/calendars/new", CALENDAR | hourly | {"horizon_hours": "2"}).url.path
    offer = {"asset": asset, "direction": "up", "quantity": "0.5", "energy_cap": "0.75"}
    fsp.submit(f"{calendar}/offers", offer | {"price": " ".join(map(str, range(24)))})
    market.work()
    [session] = market.dso.items("/sessions")
    market.clear(path := f"/sessions/{session['id']}")

    buyers, own = (each.get(path).text.partition("Advice for the")[2] for each in (dso, fsp))

    assert (session["periods"], session["firm_periods"]) == (2, 1)
    assert all("&lt;Depot&gt;" in each and "0.250" in each for each in (buyers, own))
    assert ("Shortfall" in buyers, "Shortfall" in own) == (True, False)
