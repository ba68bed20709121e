"""Rolling calendars, under a clock that the test moves. It starts at 13:00 local time."""

from datetime import UTC, datetime, timedelta

import pytest

from app.market.calendars.schemas import NewCalendar
from app.market.orders.models import Order
from app.workflows.tick import tick
from tests.app.market.test_audit import broken_claims
from tests.app.market.test_calendars import forecast, new_calendar
from tests.support.market import bid, told

RUN = {"shortest_run": 3, "min_quantity": 0.5, "start_up_price": 7}


@pytest.fixture
def database_url(sqlite_url):
    return sqlite_url


def by_hour(values, rest=0):
    """Return a day's series from the hours that differ."""
    return [values.get(hour, rest) for hour in range(24)]


def terms(horizon, needs=None, firm=1, **more):
    asked = [{"point": "zone", "direction": "up", "quantity": by_hour(needs)}] if needs else []
    timing = {"session_minutes": 60 * horizon, "firm_periods": firm, "gate_minutes_ahead": 30}
    return new_calendar(**timing | {"requests": asked} | more)


class Rolling:
    """A calendar with hourly periods and a dear rival. Its first session starts at 14:00."""

    def __init__(self, market, clock, horizon, needs, rival=100, **more):
        self.market, self.clock = market, clock
        self.path = (
            f"/calendars/{market.dso.post('/calendars', terms(horizon, needs, **more))['id']}"
        )
        self.asset = market.asset()
        if rival:
            self.stand(2, rival, asset=market.asset())
        market.work()

    def stand(self, *arguments, asset=None, **more):
        offer = bid(asset or self.asset, *arguments, **more)
        return self.market.fsp.post(f"{self.path}/offers", offer)["id"]

    def session(self, hour):
        listed = self.market.dso.items("/sessions", calendar=self.path.rpartition("/")[2])
        return next(f"/sessions/{s['id']}" for s in listed if s["start"][11:13] == f"{hour:02}")

    def go(self, hours=1):
        """Let so many gates close, and the next open."""
        for _ in range(hours):
            self.clock.advance(minutes=30)
            self.market.work()
            self.clock.advance(minutes=30)
            self.market.work()

    def orders(self):
        orders = self.market.fsp.items("/orders", limit=1000)
        return [each for each in orders if each["schedule"][0]["asset"] == self.asset]

    def ordered(self):
        """Return the asset's MW by local hour, with `down` negative."""
        return {
            (datetime.fromisoformat(step["starts"]).astimezone(UTC).hour + 1) % 24: (
                step["quantity"] * (1 if step["direction"] == "up" else -1)
            )
            for order in self.orders()
            for step in order["schedule"]
            if step["quantity"] and order["state"] != "declined"
        }

    def paid(self, *hours, total="payments"):
        return sum(self.market.dso.get(f"{self.session(h)}/result")["totals"][total] for h in hours)


@pytest.mark.parametrize(("horizon", "cost", "hour"), [(2, 150, 16), (1, 220, 14)])
def test_looking_ahead_keeps_a_battery_for_the_dearest_hour(market, clock, horizon, cost, hour):
    prices = by_hour({14: 50, 15: 90, 16: 120})
    day = Rolling(market, clock, horizon, {14: 1, 15: 1, 16: 1}, rival=prices)
    day.stand(1, 10, energy_cap=1)

    day.go(3)

    assert (day.paid(14, 15, 16), day.ordered()) == (cost, {hour: 1})
    advice = [market.fsp.get(f"{day.session(h)}/result")["advice"] for h in (14, 15)]
    advised = [[(a["period"], a["quantity"]) for a in each["activations"]] for each in advice]
    assert advised == [[(1, 1)] * (horizon - 1)] * 2
    assert broken_claims(market, day.session(16).rpartition("/")[2]) == []


def test_advice_is_a_providers_own_and_holds_no_capacity(market, clock):
    day, other = Rolling(market, clock, 3, {16: 2}, rival=None), market.admit("fsp")
    market.bid(day.session(14), market.asset(other), 1, 900, other)
    day.stand(2, 10)
    market.operator.post(f"{day.session(14)}/close")
    market.work()

    assert market.fsp.get(f"{day.session(14)}/result")["advice"]["activations"][0]["quantity"] == 2
    assert other.get(f"{day.session(14)}/result")["advice"]["activations"] == []
    assert market.dso.get(f"{day.session(14)}/outlook")["shortfalls"] == []
    at = {"start": "2031-01-12T16:00+01:00", "gate_closes": "2031-01-12T15:00+01:00"}
    market.order(day.asset, 2, periods=1, **at)
    assert day.ordered() == {16: 2}


@pytest.mark.parametrize("how", ["ended", "bid once", "bid each time", "contract"])
def test_a_run_is_finished_after_the_need_has_gone_with_one_start_up(market, clock, how):
    if how == "contract":
        long_term = {"days": 2, "activation_probability": 1}
        window = {"start": "2031-01-12T14:00+01:00", "gate_closes": "2031-01-12T13:30+01:00"}
        auction = market.session(need=1, periods=4, long_term=long_term, **window)
        market.bid(auction, asset := market.asset(), 1, 10, **RUN)
        market.clear(auction)
    day = Rolling(market, clock, 2, {14: 1})
    if how == "contract":
        day.asset = asset
    standing = day.stand(1, 10, **RUN) if how == "ended" else None
    for hour in (14, 15, 16, 17):
        if how == "bid each time" or (how, hour) == ("bid once", 14):
            market.bid(day.session(hour), day.asset, 1, 10, reference=f"at {hour}", **RUN)
        day.go()
        if how == "ended":
            market.fsp.call("DELETE", f"/standing-offers/{standing}")

    assert day.ordered() == {14: 1, 15: 0.5, 16: 0.5}
    assert day.paid(14, 15, 16, 17) == 7 + 10 + 5 + 5


def test_a_run_does_not_begin_if_its_standing_offer_ends_too_soon(market, clock):
    day = Rolling(market, clock, 2, {14: 1})
    day.stand(by_hour({13: 1, 14: 1, 15: 1}), 10, **RUN)
    day.go(2)
    assert day.ordered() == {}


def test_a_provider_that_raises_its_price_in_mid_run_frees_the_buyer(market, clock):
    day = Rolling(market, clock, 2, {14: 1})
    for hour, price in ((14, 10), (15, 900)):
        market.bid(day.session(hour), day.asset, 1, price, **RUN)
        day.go()
    assert day.ordered() == {14: 1}


def test_two_offers_of_one_asset_keep_their_own_caps_by_their_references(market, clock):
    day = Rolling(market, clock, 1, {14: 1, 15: 1})
    market.bid(day.session(14), day.asset, 1, 10, reference="cheap", energy_cap=1)
    day.go()
    for name, price in (("dear", 20), ("cheap", 10)):
        market.bid(day.session(15), day.asset, 1, price, reference=name, energy_cap=1)
    day.go()
    assert (day.paid(14), day.paid(15)) == (10, 20)


def test_what_is_declined_uses_no_cap_and_begins_no_run(market, clock):
    day = Rolling(market, clock, 1, {14: 1, 16: 1})
    day.stand(1, 10, energy_cap=1.5, shortest_run=2, min_quantity=0.5)
    market.clear(day.session(14))
    market.fsp.post(f"/orders/{day.orders()[0]['id']}/decline", {"reason": "A fault"})
    day.go(4)
    assert day.ordered() == {16: 1, 17: 0.5}


def test_each_local_day_has_its_cap_and_its_block(market, clock):
    clock.advance(hours=8)
    day = Rolling(market, clock, 3, {22: 1, 23: 1, 0: 1}, rival=by_hour({23: 200}, 100))
    day.stand(1, 10, energy_cap=1)
    day.go(3)
    assert day.ordered() == {23: 1, 0: 1}


@pytest.mark.parametrize(("needs", "expected"), [({14: 1}, [1, 0.5, 1]), ({16: 1}, [])])
def test_a_block_keeps_its_share_and_cannot_be_joined_late(market, clock, needs, expected):
    day = Rolling(market, clock, 2, needs)
    day.stand(by_hour({14: 2, 15: 1, 16: 2}), 10, block=True)
    day.go(4)
    assert list(day.ordered().values()) == expected


def test_a_block_that_was_bid_once_is_finished(market, clock):
    day = Rolling(market, clock, 3, {14: 1})
    market.bid(day.session(14), day.asset, [2, 0, 1], 10, block=True)
    day.go(4)
    assert day.ordered() == {14: 1, 16: 0.5}


def test_a_rebound_returns_after_its_offer_has_left_and_is_settled(market, clock):
    day = Rolling(market, clock, 3, {14: 1, 15: 1})
    day.stand(by_hour({14: 1}), 10, rebound={"latest": 2, "share": 0.8})
    day.go(4)

    assert day.ordered() == {14: 1, 16: -0.8}
    assert day.paid(14, 15, 16) == 10 + 100
    clock.advance(days=40)
    market.settle()
    with market.platform.reading() as context:
        assert context.db.get_one(Order, day.orders()[-1]["id"]).settle_due is None


@pytest.mark.parametrize("repeats", [False, True])
def test_a_storage_is_declared_once_and_runs_empty(market, clock, repeats):
    day = Rolling(market, clock, 1, {14: 1, 15: 1, 16: 1, 17: 1})
    day.stand(1, 10)
    for hour, start in {14: 1.5, 15: repeats and 1.5, 16: repeats and 1.5, 17: 0.25}.items():
        if start:
            store = {"storage": {"start_mwh": start, "max_mwh": 2, "min_end_mwh": 0}}
            market.fsp.call("PUT", f"{day.session(hour)}/availability/{day.asset}", store)
        day.go()
    assert day.ordered() == {14: 1, 15: 0.5, 17: 0.25}


@pytest.mark.parametrize(("price", "expected"), [(5, {14: 1, 15: -1}), (900, {14: 1})])
def test_a_storage_gets_its_energy_back_at_the_price_it_asked(market, clock, price, expected):
    day = Rolling(market, clock, 2, {14: 1})
    store = {"storage": {"start_mwh": 1, "max_mwh": 1}}
    market.fsp.call("PUT", f"{day.session(14)}/availability/{day.asset}", store)
    market.bid(day.session(14), day.asset, [1, 0], 10)
    market.bid(day.session(14), day.asset, [0, 1], 5, direction="down")
    day.go()
    market.bid(day.session(15), day.asset, [1, 0], price, direction="down")
    day.go()
    assert day.ordered() == expected


def test_a_top_up_buys_firm_periods_only_and_the_next_session_inherits_it(market, clock):
    day = Rolling(market, clock, 2, {14: 1, 15: 3}, rival=None, rules={"top_up_budget": 500})
    market.bid(day.session(14), market.asset(), [1, 0], 5)
    store = {"storage": {"start_mwh": 1.5, "max_mwh": 2, "min_end_mwh": 0}}
    market.fsp.call("PUT", f"{day.session(14)}/availability/{day.asset}", store)
    day.stand(2, 10, stay_open=True)
    market.clear(day.session(14))
    [order] = market.fsp.items("/orders")

    market.fsp.post(f"/orders/{order['id']}/decline", {"reason": "A fault"})
    market.work()
    day.go(2)

    assert day.ordered() == {14: 1, 15: 0.5}


def test_intraday_trading_takes_no_more_of_a_storage_than_is_left(market, clock):
    day = Rolling(market, clock, 1, {14: 1}, rival=None, gate_minutes_ahead=45)
    store = {"storage": {"start_mwh": 1.5, "max_mwh": 2, "min_end_mwh": 0}}
    market.fsp.call("PUT", f"{day.session(14)}/availability/{day.asset}", store)
    day.stand(2, 10, stay_open=True)
    day.go()
    market.clear(day.session(15))

    at = {"start": "2031-01-12T15:00+01:00", "gate_closes": None, "closes_minutes_before": 5}
    market.session(need=2, periods=1, trading="continuous", **at)
    market.work()

    assert day.ordered() == {14: 1, 15: 0.5}


def test_a_cancelled_sessions_advice_does_not_become_firm(market, clock):
    day = Rolling(market, clock, 2, {15: 1, 16: 1}, rival=by_hour({15: 200}, 100))
    day.stand(1, 10, energy_cap=1)
    day.go()
    market.dso.post(f"{day.session(15)}/cancel", {"reason": "A test"})
    day.go(2)
    assert day.ordered() == {16: 1}


def test_a_session_waits_for_a_review_only_until_that_delivery_starts(market, clock):
    day = Rolling(market, clock, 2, {15: 1}, gate_minutes_ahead=90, rules={"review": True})
    day.go(1)
    clock.advance(minutes=30)
    market.work()
    first, second = day.session(15), day.session(16)
    assert (market.state(first), market.state(second)) == ("cleared", "closed")
    assert "waits until that is published" in market.dso.get(second)["reason"]

    clock.advance(minutes=30)
    market.work()

    assert (market.state(first), market.state(second)) == ("failed", "cleared")
    market.dso.post(f"{first}/retry")
    assert "has gone on without it" in market.dso.get(first)["reason"]
    assert market.fsp.items("/orders") == []


def test_gates_that_close_together_clear_in_turn(market, clock):
    day = Rolling(market, clock, 2, {14: 1, 15: 1}, open_minutes=180)
    day.stand(1, 10, energy_cap=1.5)
    for hour in (15, 14):
        market.operator.post(f"{day.session(hour)}/close")
    tick(market.platform)
    assert market.state(day.session(15)) == "closed"
    market.work()
    assert sum(day.ordered().values()) == 1.5


def test_on_a_grid_a_forecast_for_advisory_periods_reaches_an_open_session(market, clock):
    grid, two = market.grid(), datetime.fromisoformat("2031-01-12T14:00+01:00")
    day = Rolling(market, clock, 2, None, rival=None, rules={"grid": {"id": grid}})
    day.asset = market.asset(place={"grid": grid, "bus": 3})
    day.stand(2, 10)
    for first, loads in ((two, [4, 1]), (two + timedelta(hours=1), [9, 1])):
        market.dso.post(f"{day.path}/forecasts", forecast(first, loads))
        market.work()

    result = market.clear(day.session(14))

    assert (result["validation"]["secure"], list(day.ordered())) == (True, [14])
    assert {each["period"] for each in result["advice"]["shortfalls"]} == {1}
    assert market.dso.get(f"{day.session(14)}/outlook")["secure"]
    assert not told(market.dso, "calendar.failed")


@pytest.mark.parametrize("day", [(2031, 3, 29), (2031, 10, 25)], ids=["spring", "autumn"])
@pytest.mark.parametrize("firm", [1, 2])
def test_the_firm_periods_leave_no_gap_across_a_clock_change(day, firm):
    slots = NewCalendar(**terms(5, firm=firm)).slots(datetime(*day, tzinfo=UTC))
    last = next(slots)
    for _ in range(48):
        slot = next(slots)
        assert (slot.starts, slot.horizon_ends) == (last.ends, last.ends + timedelta(hours=5))
        assert firm > 1 or slot.ends - slot.starts == timedelta(hours=1)
        last = slot


def test_the_horizon_stops_before_a_day_without_delivery():
    friday = datetime.fromisoformat("2031-01-17T22:00+01:00")
    slot = next(NewCalendar(**terms(5, weekdays=[5])).slots(friday))
    assert slot.horizon_ends == friday + timedelta(hours=2)


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"firm": 3}, "firm_periods"),
        ({"horizon": 6, "firm": 5}, "firm_periods"),
        ({"rules": {"trading": "continuous"}}, "firm_periods"),
        ({"rules": {"budget": 100}}, "session.budget"),
    ],
)
def test_a_calendar_that_cannot_roll_is_refused(market, change, field):
    assert list(market.dso.faults("POST", "/calendars", terms(**{"horizon": 2} | change))) == [
        field
    ]


def test_an_offer_that_cannot_be_carried_on_is_refused(market, clock):
    day = Rolling(market, clock, 2, None, rival=None)
    late = bid(day.asset, rebound={"earliest": 2, "latest": 3})
    for path in (day.path, day.session(14)):
        assert list(market.fsp.faults("POST", f"{path}/offers", late)) == ["rebound.earliest"]
