"""The coming hours across sessions, through the API."""

from datetime import UTC, datetime, timedelta

import pandapower as pp
import pytest
from sqlalchemy import event

from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.joint import Joint

NOON = datetime(2031, 1, 14, 11, 20, tzinfo=UTC)
"""12:20 in Berlin, on the day on which sessions deliver from 18:00."""
BERLIN = {"timezone": "Europe/Berlin"}
on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def loading(far_load_mw):
    net = feeder(far_load_mw)
    pp.runpp(net, numba=False)
    return pytest.approx(net.res_line.loading_percent.max(), abs=0.01)


def utc(text):
    return f"{datetime.fromisoformat(text).astimezone(UTC):%H:%M}"


def pieces(room, *fields):
    return [(utc(each["starts"]), *(each[name] for name in fields)) for each in room["timeline"]]


def test_sessions_of_different_periods_share_one_timeline(market, clock):
    dso, fsp, asset = market.dso, market.fsp, market.asset(name="Battery")
    hourly = market.order(asset, 1, **BERLIN)
    late = {"start": "2031-01-14T19:30:00+01:00", "period_minutes": 30, "periods": 2}
    short = market.session(need=[0.5, 0.75], **late)
    market.bid(short, asset, 0.5)
    market.clear(short)
    market.session(need=1, start="2031-01-14T23:00:00+01:00", periods=1, gate_closes=None)
    market.operator.post(f"{market.session(need=1)}/cancel", {"reason": "No need"})
    market.session(need=1, sandbox=True)
    fsp.post(f"{hourly}/acknowledge")
    clock.time = NOON

    today = dso.get("/today")
    room = today["control_room"]
    assert (today["starts"], utc(today["ends"])) == ("2031-01-14T12:00:00+01:00", "12:00")
    assert (room["grid"], today["next_day"], today["trader"]) == ("none", None, None)
    assert pieces(room, "standing", "missing_mw", "ordered_mw") == [
        ("17:00", "secure", 0, {"acknowledged": 1}),
        ("18:00", "secure", 0, {"acknowledged": 1}),
        ("18:30", "secure", 0, {"acknowledged": 1, "pending": 0.5}),
        ("19:00", "missing", 0.25, {"pending": 0.5}),
        ("22:00", "unchecked", 0, {}),
    ]
    assert [(o["name"], o["energy"], o["state"]) for o in today["orders"]] == [
        ("Battery", 2, "acknowledged"),
        ("Battery", 0.5, "pending"),
    ]
    [problem] = room["problems"]
    assert (problem["subject"], problem["worst"], utc(problem["ends"])) == ("zone", 0.25, "19:30")

    dso.post(f"{hourly}/release", {"reason": "Mild", "from_period": 1})
    assert not dso.get("/today")["control_room"]["sessions"][0]["outlook_current"]
    assert pieces(dso.get("/today")["control_room"], "ordered_mw")[1] == ("18:00", {"released": 1})

    clock.time = datetime(2031, 1, 14, 19, 45, tzinfo=UTC)
    assert dso.get("/today")["control_room"]["problems"] == [], "what is over is no problem"


@on_sqlite
def test_a_limit_that_two_sessions_hold_is_missing_once_and_each_grid_has_its_own(market, clock):
    dso, grid, other = market.dso, market.grid(), market.grid()
    for on, load in ((grid, 4), (grid, 4), (other, 2)):
        session = market.session(grid={"id": on})
        dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [load, 3]}))
        dso.post(f"{session}/requests", {"element": "line.1"})
        market.clear(session)
    clock.time = NOON

    room = dso.get("/today", grid=grid)["control_room"]
    assert [each["id"] for each in room["grids"]] == [grid, other]
    excess = (loading(4).expected / 100 - 1) * 3**0.5 * 20 * 0.1
    assert pieces(room, "standing", "max_loading_percent", "most_loaded", "missing_mw") == [
        ("17:00", "violated", loading(4), "line.1", pytest.approx(excess, abs=1e-3)),
        ("18:00", "secure", loading(3), "line.1", 0),
    ]
    assert [(each["kind"], each["subject"]) for each in room["problems"]] == [
        ("violated", "line.1"),
        ("missing", "line.1"),
    ]
    assert dso.get("/today", grid=other)["control_room"]["problems"] == []
    market.admit("dso").refused(404, "GET", "/today", grid=grid)
    assert "leave it out" in market.fsp.faults("GET", "/today", grid=grid)["grid"]


@on_sqlite
def test_a_joint_buyer_sees_only_its_part(market, clock):
    joint = Joint(market)
    joint.trade()
    market.clear(joint.session)
    [far] = [each for each in joint.east.items("/orders") if each["offer"] == joint.dear]
    market.fsp.post(f"/orders/{far['id']}/decline", {"reason": "Frozen"})
    market.work()
    clock.time = NOON

    east, west, tso = (party.get("/today") for party in (joint.east, joint.west, joint.tso))
    assert east["control_room"]["timeline"][0]["standing"] == "violated"
    assert [each["name"] for each in east["orders"]] == ["east-asset"]
    assert west["control_room"]["problems"] == []
    assert west["control_room"]["timeline"][0]["most_loaded"] == "line.2"
    assert {each["asset"] for each in tso["orders"]} == {None}
    for hidden in ("line.1", "east-asset", joint.far):
        assert hidden not in str(west) + str(tso)
    assert len(market.operator.get("/today")["orders"]) == 2


@on_sqlite
@pytest.mark.parametrize(("day", "hours"), [("2031-03-30", 23), ("2031-10-26", 25)])
def test_with_nothing_ahead_the_next_day_is_named_and_has_its_true_length(market, day, hours):
    start = f"{day}T00:00:00{'+01:00' if hours == 23 else '+02:00'}"
    market.session(start=start, periods=hours, **BERLIN)
    today = market.dso.get("/today")
    assert (today["next_day"], today["control_room"]["timeline"]) == (day, [])
    then = market.dso.get("/today", day=day)
    starts, ends = (datetime.fromisoformat(then[name]) for name in ("starts", "ends"))
    assert ends - starts == timedelta(hours=hours)
    assert (len(then["control_room"]["timeline"]), then["next_day"]) == (hours, None)


@on_sqlite
def test_a_trader_sees_what_is_open_and_only_its_own_offers_and_trades(market, clock):
    fsp, rival = market.fsp, market.admit("fsp")
    clock.time = NOON
    session = market.session(need=[3, 1], trading="continuous", gate_closes=None)
    market.bid(session, market.asset(name="Battery"), 2, 40, reference="Mine")
    market.bid(session, market.asset(rival, name="Rival"), [0.25, 0], 30, rival)
    market.work()

    today = fsp.get("/today")
    assert [(utc(p["closes"]), p["needed_mw"]) for p in today["trader"]["open_periods"]] == [
        ("15:00", {"up": 0.75}),
        ("16:00", {}),
    ]
    [offer], [trade] = today["trader"]["offers"], today["orders"]
    assert (offer["name"], utc(offer["starts"]), offer["unsold"]) == ("Mine", "18:00", [1])
    assert (trade["bought_by"], trade["energy"], trade["payment"]) == ("match", 3, 120)
    assert "Rival" not in str(today)

    clock.time = datetime(2031, 1, 14, 15, tzinfo=UTC)
    assert len(fsp.get("/today")["trader"]["open_periods"]) == 1
    clock.advance(hours=1)
    assert fsp.get("/today")["trader"] == {"open_periods": [], "offers": [], "allowances": []}


@on_sqlite
def test_more_orders_take_no_more_queries(market, clock, platform):
    def queries(day, orders):
        session = market.session(need=orders / 100, start=f"{day}T18:00:00+01:00")
        asset = market.asset()
        for _ in range(orders):
            market.bid(session, asset, 0.01)
        market.clear(session)
        asked = []

        def note(*_):
            asked.append(1)

        event.listen(platform.database.engine, "before_cursor_execute", note)
        assert len(market.dso.get("/today", day=day)["orders"]) == orders
        event.remove(platform.database.engine, "before_cursor_execute", note)
        return len(asked)

    assert 0 < queries("2031-01-14", 20) <= queries("2031-01-15", 2)
