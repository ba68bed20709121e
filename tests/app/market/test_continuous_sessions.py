"""The life of a continuous session: its gates, its closing periods, and what it refuses."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.intraday import FIRST_CLOSES, ask, book, continuous, follow, id_of, trades
from tests.support.market import bid, code, told

ANY = {"If-Match": "*"}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def utc(text):
    return datetime.fromisoformat(text).astimezone(UTC)


@pytest.mark.parametrize(
    ("start", "opens"),
    [
        ("2031-01-14T18:00:00+01:00", "2031-01-13T15:00:00+01:00"),
        ("2031-01-13T23:00:00Z", "2031-01-13T15:00:00+01:00"),
        ("2031-03-30T18:00:00+02:00", "2031-03-29T15:00:00+01:00"),
    ],
)
def test_it_opens_at_three_in_the_local_afternoon_before(market, clock, start, opens):
    session = continuous(market, gate_opens=None, start=start, timezone="Europe/Berlin")
    view, asset = market.dso.get(session), market.asset()

    assert (utc(view["gate_opens"]), view["state"]) == (utc(opens), "scheduled")
    assert (view["mode"], view["closes_minutes_before"]) == ("automatic", 120)
    assert utc(view["gate_closes"]) == utc(start) - timedelta(hours=1)
    assert code(market.fsp.refused(409, "POST", f"{session}/offers", bid(asset))) == "gate-not-open"

    ask(market, session, 1)
    clock.time = utc(opens)
    offer = market.bid(session, asset)
    market.work()
    assert trades(market.dso, session) == [(offer, {0: 1, 1: 1}, 100)]


def test_a_period_closes_to_the_microsecond_with_no_tick(market, clock):
    session, asset = continuous(market), market.asset()
    clock.time = FIRST_CLOSES - timedelta(microseconds=1)
    offer = f"/offers/{market.bid(session, asset, [1, 1])}"
    need = f"/requests/{ask(market, session, [2, 2], max_price=1)}"
    block = f"/offers/{market.bid(session, asset, block=True)}"

    clock.time = FIRST_CLOSES
    assert market.fsp.get(session)["closed_periods"] == 1
    for party, *call in (
        (market.fsp, "POST", f"{session}/offers", bid(asset, [1, 1])),
        (market.fsp, "PATCH", offer, {"quantity": [0, 1]}),
        (market.fsp, "PATCH", offer, {"price": [40, 40]}),
        (market.fsp, "PATCH", offer, {"block": True}),
        (market.fsp, "PATCH", block, {"price": 40}),
        (market.dso, "PATCH", need, {"quantity": [3, 3]}),
    ):
        problem = party.refused(409, *call, ANY)
        assert code(problem) == "gate-closed"
        assert "period 0 closed at 2031-01-14T16:00:00+01:00" in problem["detail"]

    changed = market.fsp.amend(offer, quantity=0.5, price=40)
    assert (changed["quantity"], changed["price"]) == ([1, 0.5], [50, 40])
    assert market.fsp.post(f"{session}/offers", bid(asset))["quantity"] == [0, 1]
    assert market.dso.amend(need, quantity=3)["quantity"] == [2, 3]
    assert id_of(block) not in dict(book(market, session))
    assert "closed at" in market.dso.faults("GET", f"{session}/book", period=0)["period"]


def test_what_is_unmet_when_its_period_closes_is_a_shortfall_of_the_result(market, clock):
    session, asset = continuous(market), market.asset()
    first = market.bid(session, asset, [0.4, 0])
    need = ask(market, session, 1)
    clock.time = FIRST_CLOSES
    assert market.fsp.items("/needs")[0]["quantity"] == [0, 1]
    second = market.bid(session, asset, 2, 30)
    market.work()
    assert market.state(session) == "open"

    clock.advance(hours=1)
    assert code(market.fsp.refused(409, "POST", f"{session}/offers", bid(asset))) == "gate-closed"
    market.work()

    view, result = market.dso.get(session), market.dso.get(f"{session}/result")
    assert (view["state"], view["closed_periods"]) == ("published", 2)
    assert trades(market.fsp, session) == [(first, {0: 0.4}, 20), (second, {1: 1}, 30)]
    assert [(s["request"], s["period"], s["quantity"]) for s in result["shortfalls"]] == [
        (need, 0, pytest.approx(0.6))
    ]
    figures = {"activation_cost": 50, "total_cost": 6050, "requested_mwh": 2, "traded_mwh": 1.4}
    figures |= {"shortfall_mwh": 0.6, "trades": 2, "status": "partial"}
    assert view["buyer"]["indicators"].items() >= figures.items()
    assert result["totals"]["payments"] == 50
    assert market.fsp.get(f"{session}/result")["totals"]["payments"] == 50
    assert told(market.fsp, "gate.closed") == ["Evening: trading has ended."]


def test_it_can_begin_during_its_delivery_but_needs_an_open_period(market, clock):
    clock.time = FIRST_CLOSES + timedelta(hours=2, minutes=30)
    assert market.dso.get(continuous(market, periods=4))["closed_periods"] == 3

    new = market.new_session(trading="continuous", periods=3, gate_closes=None)
    assert "no period that is still open" in market.dso.faults("POST", "/sessions", new)["start"]


def test_what_goes_only_with_an_auction_is_refused(market):
    product, tso = market.product(pricing="uniform"), market.admit("tso")
    for name, value in {
        "pricing": "nodal",
        "template": product,
        "long_term": {"days": 2, "activation_probability": 0.5},
        "forward_to": tso.id,
        "firm_periods": 1,
        "review": True,
        "gate_closes": "2031-01-14T17:01:00+01:00",
    }.items():
        new = market.new_session(trading="continuous", gate_closes=None) | {name: value}
        assert name in market.dso.faults("POST", "/sessions", new), name
    auction = market.new_session(mode="manual", closes_minutes_before=5)
    assert set(market.dso.faults("POST", "/sessions", auction)) == {"mode", "closes_minutes_before"}

    session, auction, asset = continuous(market), market.session(), market.asset()
    assert "review" in market.dso.faults("PATCH", session, {"review": True}, ANY)
    assert "mode" in market.dso.faults("PATCH", auction, {"mode": "manual"}, ANY)
    allowed = {"min_quantity": 0.5, "step": 0.1, "block": True, "notice_minutes": 5}
    for path, more in ((session, {}), (auction, {"stay_open": True})):
        new = bid(asset, energy_cap=1, ramp=1, **allowed, **more)
        assert set(market.fsp.faults("POST", f"{path}/offers", new)) == {"energy_cap", "ramp"}


def test_ending_early_stops_the_trading_and_leaves_the_trades(market):
    idle, cancelled, closed = (continuous(market) for _ in range(3))
    for session in (cancelled, closed):
        market.bid(session, market.asset(), 2)
        ask(market, session, 1)

    assert market.dso.post(f"{idle}/cancel", {"reason": "No need"})["state"] == "cancelled"
    ended = market.dso.post(f"{cancelled}/cancel", {"reason": "The line is back."})
    assert (ended["state"], ended["reason"]) == ("published", "The line is back.")
    assert market.operator.post(f"{closed}/close")["state"] == "published"
    market.work()

    assert [order["state"] for order in market.fsp.items("/orders")] == ["pending"] * 2
    for session in (idle, cancelled, closed):
        market.fsp.refused(409, "POST", f"{session}/offers", bid(market.asset()))
        assert market.dso.get(f"{session}/book")["period"] is None


def test_a_follower_takes_over_what_the_dso_stated_and_buys_only_what_is_missing(market):
    product = market.product(pricing="uniform", max_price=500)
    grid = {"id": market.grid(), "max_loading_percent": 80}
    auction, asset = (
        market.session(grid=grid, template=product, need=0.1),
        market.asset(place={"grid": grid["id"], "bus": 2}),
    )
    forecast = b"time,load.0.p_mw\n2031-01-14T18:00+01:00,5\n2031-01-14T19:00+01:00,0\n"
    market.dso.call("PUT", f"{auction}/forecast", forecast)
    market.dso.call("PUT", f"{auction}/impact-factors", {"points": {"zone": {asset: 0.5}}})
    market.dso.post(f"{auction}/requests", {"element": "line.0", "max_price": 900})
    market.bid(auction, asset, 2, stay_open=True)
    new = {"follows": id_of(auction)}
    assert "only a published" in market.dso.faults("POST", "/sessions", new)["follows"]
    assert market.clear(auction)["activations"]

    assert "follows" in market.admit("dso").faults("POST", "/sessions", new)
    assert "periods" in market.dso.faults("POST", "/sessions", new | {"periods": 4})
    session = follow(market, auction)
    market.work()

    was, now = market.dso.get(auction), market.dso.get(session)
    assert (now["name"], now["follows"]) == ("Evening, intraday", was["id"])
    assert (now["pricing"], now["template"]["max_price"]) == ("pay_as_bid", 500)
    for name in ("grid", "shortfall_price"):
        assert now["buyer"][name] == was["buyer"][name]
    assert now["buyer"]["forecast"]["sha256"] == was["buyer"]["forecast"]["sha256"]
    assert market.dso.get(f"{session}/impact-factors") == {"points": {"zone": {asset: 0.5}}}
    (limit,) = market.dso.items(f"{session}/requests")
    assert (limit["element"], limit["max_price"]) == ("line.0", 900)
    assert trades(market.dso, session) == []
    assert not any(any(n["quantity"]) for n in market.fsp.items("/needs", session=now["id"]))
    assert now["id"] in market.dso.faults("POST", "/sessions", new)["follows"]


def test_a_sandbox_has_no_clock_and_meets_only_the_trial_that_it_follows(market, clock):
    asset, real = market.asset(), market.session()
    trial = market.session(need=1.5, sandbox=True)
    market.bid(real, asset, 2, 1, stay_open=True)
    offer = market.bid(trial, asset, 2, 50, stay_open=True)
    for auction in (real, trial):
        market.clear(auction)
    clock.advance(days=9)

    session = follow(market, trial)
    assert book(market, continuous(market, sandbox=True)) == []
    assert book(market, session) == [(offer, 0.5)]
    # The asset has only 0.5 MW left, whichever offer asks.
    cheaper = market.bid(session, asset, 2, 10)
    ask(market, session, [2, 0])
    assert trades(market.fsp, session) == [(cheaper, {0: 0.5}, 5)]
