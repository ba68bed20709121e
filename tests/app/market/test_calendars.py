"""Markets that recur, under a clock that the test moves."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from app.market.calendars.schedule import Schedule
from app.workflows.tick import tick
from tests.support.market import awarded, bid, told

NEED = {"point": "zone", "direction": "up", "quantity": 1}


def new_calendar(minutes=60, rules=None, **more):
    session = {"period_minutes": minutes, "shortfall_price": 1000} | (rules or {})
    gate = {} if "gate_minutes_ahead" in more else {"gate_time": "09:30"}
    return {"name": "Daily", "timezone": "Europe/Berlin", "session": session} | gate | more


def calendar_of(market, *arguments, **more):
    return f"/calendars/{market.dso.post('/calendars', new_calendar(*arguments, **more))['id']}"


def sessions(market):
    return market.dso.items("/sessions", limit=1000)


def latest(market):
    return f"/sessions/{sessions(market)[-1]['id']}"


def run(market, clock, steps, **step):
    with ThreadPoolExecutor(2) as tickers:
        for _ in range(steps):
            list(tickers.map(tick, [market.platform] * 2))
            market.work()
            clock.advance(**step)


def closings(market):
    events = market.dso.items("/events", limit=1000)
    return Counter(e["data"]["session"] for e in events if e["type"] == "gate.closed")


@pytest.mark.parametrize(
    ("first", "periods", "gates"),
    [
        ((2031, 3, 28), [96, 92, 96, 96], ["28T08:30", "29T08:30", "30T07:30", "31T07:30"]),
        ((2031, 10, 24), [96, 100, 96, 96], ["24T07:30", "25T07:30", "26T08:30", "27T08:30"]),
    ],
    ids=["spring", "autumn"],
)
def test_two_tickers_close_each_daily_gate_once_across_a_clock_change(
    market, clock, first, periods, gates
):
    clock.time = datetime(*first, 0, 30, tzinfo=UTC)
    calendar_of(market, 15, requests=[NEED])
    run(market, clock, 3 * 24 + 12, hours=1)

    *done, next_one = sessions(market)
    assert [each["periods"] for each in done] == periods
    assert [each["closed_at"][8:16] for each in done] == gates
    assert [each["state"] for each in (*done, next_one)] == ["published"] * 4 + ["open"]
    assert closings(market) == {each["id"]: 1 for each in done}


@pytest.mark.parametrize("day", [(2031, 3, 30), (2031, 10, 26)], ids=["spring", "autumn"])
def test_two_tickers_close_each_quarter_hours_gate_once_across_a_clock_change(market, clock, day):
    clock.time = midnight = datetime(*day, tzinfo=UTC)  # The clocks change at 01:00 UTC.
    clock.advance(minutes=-20)
    calendar_of(market, 15, session_minutes=15, gate_minutes_ahead=15, open_minutes=20)
    run(market, clock, 26, minutes=5)

    done = [each for each in sessions(market) if each["state"] == "published"]
    starts = [datetime.fromisoformat(each["start"]) for each in done]
    assert starts == [midnight + timedelta(minutes=15 * n) for n in range(9)]
    assert closings(market) == {each["id"]: 1 for each in done}
    assert len({each["name"] for each in done}) == 9


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("minutes", [15, 60, 240, 1440])
def test_a_years_sessions_leave_no_gap_and_share_no_moment(zone, minutes):
    slots = Schedule(timezone=zone, session_minutes=minutes, gate_time="02:30").slots(
        since := datetime(2031, 1, 1, tzinfo=UTC)
    )
    last = next(slots)
    while last.ends < since + timedelta(days=365):
        slot = next(slots)
        assert last.ends == slot.starts < slot.ends
        assert slot.gate_opens < slot.gate_closes <= slot.starts
        last = slot


def forecast(first, loads):
    times = (first + timedelta(hours=n) for n in range(len(loads)))
    rows = (f"{time:%d.%m.%Y %H:%M};{load}" for time, load in zip(times, loads, strict=True))
    return "\n".join(["Time;load.1.p_mw", *rows]).encode()


def test_a_day_runs_from_the_newest_forecast_to_orders_with_no_one_clicking(market, clock):
    grid, midnight = market.grid(), datetime.fromisoformat("2031-01-14T00:00+01:00")
    asset = market.asset(place={"grid": grid, "bus": 3})
    calendar = calendar_of(market, rules={"grid": {"id": grid}})
    market.fsp.post(f"{calendar}/offers", bid(asset, 2))
    market.dso.post(f"{calendar}/forecasts", forecast(midnight, [1] * 5 + [4] + [1] * 18))
    market.work()
    assert [n for n, mw in enumerate(market.fsp.items("/needs")[0]["quantity"]) if mw] == [5]

    market.dso.post(f"{calendar}/forecasts", forecast(midnight + timedelta(hours=5), [1, 1, 4]))
    market.work()
    session = latest(market)
    for name, loads in {"high": [1] * 23 + [4], "short": [4], "dropped": [4] * 24}.items():
        market.dso.post(f"{calendar}/forecasts", forecast(midnight, loads), name=name)
    market.dso.call("DELETE", f"{calendar}/further-forecasts", name="dropped")
    market.work()
    assert "without the forecast 'short'" in told(market.dso, "calendar.failed")[0]
    clock.advance(days=1)
    market.work()

    result = market.dso.get(f"{session}/result")
    assert ([a["period"] for a in result["activations"]], result["validation"]["secure"]) == (
        [7, 23],
        True,
    )
    assert market.fsp.items("/orders")[0]["starts"] == "2031-01-14T06:00:00Z"
    # The next day has no forecast, and must not pass as secure on the grid file's own loads.
    tomorrow = latest(market)
    clock.advance(days=1)
    market.work()
    assert "forecast" in market.dso.get(tomorrow)["reason"]
    assert "session.failed" in [event["type"] for event in market.dso.items("/events")]


def test_a_standing_offer_follows_the_clock_and_leaves_when_ended(market, clock):
    clock.time = datetime(2031, 10, 24, 12, tzinfo=UTC)
    calendar, prices = calendar_of(market), list(range(24))
    standing = market.fsp.post(f"{calendar}/offers", bid(market.asset(), 1, prices))["id"]
    market.work()

    [offer] = market.fsp.items(f"{latest(market)}/offers")
    assert offer["price"] == [0, 1, 2, *range(2, 24)]
    market.fsp.call("DELETE", f"/standing-offers/{standing}")
    assert market.fsp.get(f"/offers/{offer['id']}")["status"] == "withdrawn"
    clock.advance(days=1)
    market.work()
    assert market.fsp.items(f"{latest(market)}/offers") == []


def test_a_standing_offer_that_cannot_enter_is_reported_and_stops_no_other(market, clock):
    calendar, barred, sound = calendar_of(market), market.asset(), market.asset()
    for asset in (barred, sound):
        market.fsp.post(f"{calendar}/offers", bid(asset))
    market.dso.post(f"/assets/{barred}/suspend", {"reason": "Works"})
    market.work()
    assert [each["asset"] for each in market.fsp.items(f"{latest(market)}/offers")] == [sound]
    told = [event["type"] for event in market.fsp.items("/events")]
    assert told == ["asset.restricted", "offer.refused"]


def test_only_an_unsold_offer_that_asks_for_it_is_carried_on(market, clock):
    calendar_of(market, requests=[NEED])
    market.work()
    first = latest(market)
    won = market.bid(first, market.asset(), price=10, carry=True, reference="sold")
    market.bid(first, market.asset(), price=20, carry=True, reference="carried")
    market.bid(first, market.asset(), price=30, reference="dropped")
    clock.advance(days=1)
    market.work()
    market.work()

    assert awarded(market.dso.get(f"{first}/result")) == {won: 1}
    assert [each["reference"] for each in market.fsp.items(f"{latest(market)}/offers")] == [
        "carried"
    ]


def test_missed_gates_are_reported_and_a_paused_calendar_rests(market, clock):
    calendar = calendar_of(market, weekdays=[1, 2, 3, 4, 5])
    clock.advance(days=2)  # from Sunday noon, past the gates for Tuesday and Wednesday
    market.work()
    assert [each["name"] for each in sessions(market)] == ["Daily, Thu 16 Jan 2031"]
    assert "2 of its sessions were missed" in market.operator.items("/events")[0]["message"]

    market.dso.call("PUT", calendar, new_calendar(paused=True), {"If-Match": '"1"'})
    clock.advance(days=7)
    market.work()
    assert len(sessions(market)) == 1
    market.dso.call("PUT", calendar, new_calendar(), {"If-Match": '"2"'})
    market.work()
    assert sessions(market)[-1]["name"] == "Daily, Thu 23 Jan 2031"


def test_a_calendar_that_could_make_no_session_is_refused_at_once(market):
    for new, location in (
        (new_calendar(rules={"grid": {"id": "grd_0"}}), "session.grid.id"),
        (new_calendar(requests=[NEED | {"quantity": [1, 2]}]), "requests[0].quantity"),
        (new_calendar(requests=[{"element": "line.1"}]), "requests[0].element"),
        (new_calendar(session_minutes=45), "session_minutes"),
    ):
        assert location in market.dso.faults("POST", "/calendars", new)
    assert market.dso.items("/calendars") == []


@pytest.mark.parametrize("is_held", [False, True], ids=["published", "in review"])
def test_a_newer_forecast_reaches_a_session_after_its_gate(market, clock, is_held):
    midnight = datetime.fromisoformat("2031-01-14T00:00+01:00")
    rules = {"grid": {"id": market.grid()}, "review": is_held}
    calendar = calendar_of(market, rules=rules, session_minutes=120, open_minutes=60)
    clock.time = datetime(2031, 1, 13, 8, tzinfo=UTC)
    market.dso.post(f"{calendar}/forecasts", forecast(midnight, [1, 1]))
    market.work()
    session = f"/sessions/{sessions(market)[0]['id']}"
    assert market.clear(session)["validation"]["secure"]

    clock.advance(minutes=1)
    market.dso.post(f"{calendar}/forecasts", forecast(midnight + timedelta(hours=1), [4, 1]))
    if is_held:
        market.dso.post(f"{session}/publish")
    market.work()

    outlook = market.dso.get(f"{session}/outlook")
    assert {each["period"] for each in outlook["violations"]} == {1}
    assert not told(market.dso, "calendar.failed")


def test_a_calendar_opens_continuous_trading_at_its_gate_time(market, clock):
    rules = {"trading": "continuous", "closes_minutes_before": 30}
    calendar = calendar_of(market, rules=rules, gate_time="15:00", requests=[NEED])
    clock.time = datetime(2031, 1, 12, 14, tzinfo=UTC)
    market.work()
    [session] = sessions(market)

    market.fsp.post(f"{calendar}/offers", bid(market.asset(), [0] * 23 + [1]))
    market.work()

    assert (session["trading"], session["gate_closes"]) == ("continuous", "2031-01-13T21:30:00Z")
    assert [order["starts"] for order in market.fsp.items("/orders")] == ["2031-01-13T22:00:00Z"]
