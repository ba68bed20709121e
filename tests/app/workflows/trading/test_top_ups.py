"""A top-up buys what the outlook lacks from remainders and contracts. pandapower judges it."""

import csv
import io
from datetime import timedelta

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.intraday import id_of
from tests.support.joint import Joint
from tests.support.market import awarded, bid, told
from tests.support.metering import EVENT, amounts, meter, meter_history

on_sqlite = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
WHY = {"reason": "A fault"}


def top_up(market, session, party=None, **new):
    """Return how a top-up has ended, and the MW that it bought by offer and period."""
    party = party or market.dso
    match = party.post(f"{session}/top-up", new)["id"]
    market.work()
    ended = party.get(f"/matches/{match}")
    won = party.get(f"{session}/result", run=ended["run"])["activations"] if ended["run"] else []
    return ended, {(each["offer"], each["period"]): each["quantity"] for each in won}


def decline(market, session, offer):
    orders = market.fsp.items("/orders", session=id_of(session))
    order = next(each for each in orders if each["offer"] == offer and each["state"] == "pending")
    market.fsp.post(f"/orders/{order['id']}/decline", WHY)
    market.work()


def after_a_decline(market, *prices, **terms):
    """Return an auction that lacks 1 MW in its one hour, and remainders of 0.5 MW."""
    session = market.session(need=1, periods=1, **terms)
    winner = market.bid(session, market.asset(), price=1)
    rest = [market.bid(session, market.asset(), 0.5, price, stay_open=True) for price in prices]
    market.clear(session)
    decline(market, session, winner)
    return session, rest


def all_runs_replay(market, session):
    with market.platform.reading() as context:
        runs = (each["number"] for each in market.operator.items(f"{session}/runs"))
        checks = (check(stored_evidence(context, id_of(session), n), "highs") for n in runs)
        return [claim for each in checks for holds, claim in each if not holds] == []


def test_it_replaces_a_declined_order_at_bid_prices_and_never_asks_that_asset_again(market):
    session = market.session(need=[1, 0], pricing="uniform")
    quitter, other = market.asset(max_up=9), market.asset()
    winner = market.bid(session, quitter, 2, 10, stay_open=True)
    market.bid(session, quitter, 1, 11, stay_open=True)
    market.bid(session, None, 1, 12, stay_open=True, portfolio={quitter: 0.5, other: 0.5})
    market.bid(session, other, 1, 13)
    cheap, dear = (market.bid(session, other, 0.6, price, stay_open=True) for price in (20, 30))
    auction = market.clear(session)
    decline(market, session, winner)
    market.fsp.amend(f"/offers/{dear}", price=40)

    ended, won = top_up(market, session)

    assert won == {(cheap, 0): 0.6, (dear, 0): 0.4}
    assert [ended[n] for n in ("kind", "state", "cost", "reason")] == ["top_up", "done", 28, None]
    assert market.dso.get(f"{session}/outlook")["secure"]
    assert market.dso.get(f"{session}/result") == auction
    assert market.dso.get(session)["buyer"]["run"] == 1
    assert market.fsp.get(f"{session}/result")["totals"]["payments"] == 10 + 28
    table = csv.DictReader(io.StringIO(market.fsp.send("GET", f"{session}/result/table").text))
    assert sorted(float(row["price"]) for row in table) == [10, 20, 40]
    assert (
        market.fsp.get(f"/offers/{dear}")["receipt"]
        in market.fsp.get(f"{session}/receipts", run=2)["receipts"]
    )
    assert all_runs_replay(market, session)
    again, won = top_up(market, session)
    assert (again["reason"], won) == ("Nothing is missing in the periods that are still open.", {})
    assert len(market.dso.items(f"{session}/runs")) == 2


@on_sqlite
@pytest.mark.parametrize("sandbox", [False, True])
def test_after_a_worse_forecast_it_also_holds_a_limit_that_no_request_named(market, clock, sandbox):
    grid = market.grid()
    session = market.session(grid={"id": grid}, sandbox=sandbox)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [3, 3]}))
    offer = market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2, stay_open=True)
    assert market.clear(session)["activations"] == []
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, 4.5]}))
    clock.time = EVENT + timedelta(minutes=5)

    _, won = top_up(market, session)

    assert won.keys() == {(offer, period) for period in ((0, 1) if sandbox else (1,))}
    pp.runpp(net := feeder(4.5 - won[offer, 1]), numba=False)
    assert net.res_line.loading_percent[1] == pytest.approx(100, abs=0.1)
    assert top_up(market, session)[1] == {}


@on_sqlite
def test_free_taps_move_before_anything_is_bought(market):
    grid = market.grid()
    free = {"id": grid, "min_vm_pu": 0.97, "controls": [{"elements": ["trafo.0"]}]}
    session = market.session(grid=free | {"max_loading_percent": 500}, periods=1)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1]}))
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2, stay_open=True)
    market.clear(session)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [9]}))

    ended, won = top_up(market, session)

    (standing,) = market.dso.items(f"{session}/schedule")
    net = feeder(9)
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.min() < 0.97
    net.trafo["tap_pos"] = standing["position"]
    pp.runpp(net, numba=False)
    assert (net.res_bus.vm_pu.min() > 0.97, won, ended["run"]) == (True, {}, 2)
    assert market.dso.get(f"{session}/outlook")["secure"]


@on_sqlite
@pytest.mark.parametrize("is_awarded_late", [False, True])
def test_it_calls_a_contract_as_that_stands_now(market, is_awarded_late):
    def award():
        auction = market.session(need=1, long_term={"days": 1, "activation_probability": 0.5})
        market.bid(auction, market.asset(), 1, 100)
        market.clear(auction)

    if not is_awarded_late:
        award()
    session = market.session(need=0.75)
    winner = market.bid(session, market.asset(), price=1)
    market.clear(session)
    if is_awarded_late:
        award()
    contract = f"/contracts/{market.fsp.items('/contracts')[0]['id']}"
    market.fsp.amend(contract, price=60)
    out = {"starts": "2031-01-14T19:30+01:00", "ends": "2031-01-14T23:00+01:00"}
    market.fsp.post(f"{contract}/outages", out | WHY)
    decline(market, session, winner)

    ended, won = top_up(market, session)

    assert ([period for _, period in won], ended["cost"]) == ([0], 45)
    assert ended["reason"].startswith("0.75 MWh of relief are still missing.")
    assert all_runs_replay(market, session)


@on_sqlite
@pytest.mark.parametrize(("direction", "missing"), [("up", 1), ("down", 1.5)])
def test_an_order_for_half_a_period_counts_as_at_its_worst_moment(
    market, clock, direction, missing
):
    session, _ = after_a_decline(market, 20, 30, 40)
    clock.advance(minutes=1)
    other = market.session(period_minutes=30, periods=1)
    market.dso.post(f"{other}/requests", {"point": "zone", "direction": direction, "quantity": 0.5})
    market.bid(other, market.asset(), direction=direction)
    market.clear(other)

    assert market.dso.get(f"{session}/outlook")["periods"][0]["shortfall_mw"] == missing
    assert sum(top_up(market, session)[1].values()) == missing
    assert market.dso.get(f"{session}/outlook")["secure"]


@on_sqlite
def test_a_budget_bounds_it_and_a_repeated_call_buys_once(market):
    session, (cheap, dear) = after_a_decline(market, 20, 40)
    once = {"Idempotency-Key": "once"}
    first, second = (
        market.dso.call("POST", f"{session}/top-up", {"budget": 14}, once) for _ in "12"
    )
    market.work()

    (ended,) = market.dso.items(f"{session}/matches")
    assert (first["id"], first["state"]) == (second["id"], "waiting")
    assert awarded(market.dso.get(f"{session}/result", run=2)) == pytest.approx(
        {cheap: 0.5, dear: 0.1}, abs=2e-4
    )
    assert ended["cost"] <= 14
    assert len(market.dso.items("/history", subject=ended["id"])) == 1
    assert ended["reason"].endswith("The budget does not cover more.")


@on_sqlite
def test_it_is_refused_where_nothing_can_be_bought(market, clock):
    session = market.session(need=1)
    assert "must be published" in market.dso.refused(409, "POST", f"{session}/top-up")["detail"]
    market.clear(session)
    assert market.dso.faults("POST", f"{session}/top-up", {"budget": -1}).keys() == {"budget"}
    clock.time = EVENT + timedelta(hours=1)
    assert "have closed" in market.dso.refused(409, "POST", f"{session}/top-up")["detail"]
    intraday = market.new_session(
        trading="continuous", top_up_budget=1, sandbox=True, gate_closes=None
    )
    assert market.dso.faults("POST", "/sessions", intraday).keys() == {"top_up_budget"}


@on_sqlite
def test_automatic_top_ups_stay_within_their_budget_together(market, clearings):
    session, (first, second, third) = after_a_decline(market, 20, 40, 60, top_up_budget=36)
    assert awarded(market.dso.get(f"{session}/result", run=2)) == {first: 0.5, second: 0.5}
    assert told(market.dso, "top_up.ended") == ["Evening: a top-up bought 1 MWh for 30.00 EUR."]

    decline(market, session, first)

    assert market.dso.get(f"{session}/top-up-budget") == {
        "budget": 36,
        "spent": pytest.approx(36, abs=0.011),
    }
    assert awarded(market.dso.get(f"{session}/result", run=3)) == {
        third: pytest.approx(0.1, abs=2e-4)
    }
    assert len(told(market.dso, "top_up.over_budget")) == 1
    assert len(clearings.cases) <= 3
    assert market.dso.call("PUT", f"{session}/top-up-budget", {"budget": 100})["spent"] <= 36
    market.work()
    assert market.dso.get(f"{session}/outlook")["secure"]
    assert market.dso.get(f"{session}/top-up-budget")["spent"] == pytest.approx(60, abs=0.011)


@on_sqlite
def test_an_automatic_top_up_rests_until_a_remainder_is_amended(market, clock, clearings):
    session, (dear,) = after_a_decline(market, 20_000)
    market.dso.call("PUT", f"{session}/top-up-budget", {"budget": 500})
    market.work()
    clock.advance(hours=1)
    market.fsp.amend(f"/offers/{dear}", price=19_000)
    market.work()
    assert (len(clearings.cases), len(market.dso.items(f"{session}/runs"))) == (1, 1)
    (said,) = told(market.dso, "top_up.ended")
    assert said.endswith("What is left on offer costs more than its relief is worth.")

    market.fsp.amend(f"/offers/{dear}", price=90, quantity=1)
    market.work()

    assert market.dso.get(f"{session}/top-up-budget")["spent"] == 90


@on_sqlite
def test_a_budget_that_is_lowered_during_a_top_up_holds(market, clearings):
    path = []
    session, _ = after_a_decline(market, 20)
    clearings.meanwhile.append(lambda: market.dso.call("PUT", *path, {"budget": None}))
    path.append(f"{session}/top-up-budget")

    market.dso.call("PUT", *path, {"budget": 50})
    market.work()

    assert (len(clearings.cases), market.dso.get(*path)["spent"]) == (1, 0)


@on_sqlite
def test_a_calendars_sessions_get_its_budget(market):
    rules = {"period_minutes": 60, "shortfall_price": 1000, "top_up_budget": 70}
    new = {"name": "Daily", "timezone": "UTC", "gate_time": "13:00", "session": rules}
    market.dso.post("/calendars", new)
    market.work()
    assert {each["buyer"]["top_up_budget"] for each in market.dso.items("/sessions")} == {70}


@on_sqlite
def test_in_a_joint_session_the_buyer_whose_limit_it_holds_pays(market):
    joint = Joint(market)
    session, operator = joint.session, market.operator
    joint.east.post(f"{session}/requests", {"element": "line.1"})
    market.bid(session, joint.far, 2, 77)
    offer = market.bid(session, joint.spur, 9, 10, stay_open=True)
    market.clear(session)
    worse = forecast_csv({"load.1.p_mw": [4, 3], "load.2.p_mw": [1, 4]})
    operator.call("PUT", f"{session}/forecast", worse)
    joint.west.refused(403, "POST", f"{session}/top-up")

    ended, won = top_up(market, session, operator)

    assert won.keys() == {(offer, 1)}
    costs = [
        party.get(f"{session}/result", run=2)["totals"]["payments"]
        for party in (joint.west, joint.east)
    ]
    assert costs == [ended["cost"], 0]
    (order,) = (each for each in market.fsp.items("/orders") if each["offer"] == offer)
    assert joint.west.post(f"/orders/{order['id']}/release", WHY)["state"] == "released"


@on_sqlite
def test_pools_lapse_in_the_periods_that_it_buys_for(market):
    tso = market.admit("tso")
    session = market.session(need=[1, 0], forward_to=tso.id)
    market.bid(session, market.asset(), 2, 20_000, forward=True)
    offer = market.bid(session, market.asset(), 1, 20_000, stay_open=True)
    market.clear(session)
    market.fsp.amend(f"/offers/{offer}", price=50)

    top_up(market, session)

    assert {each["period"]: each["state"] for each in tso.items("/pools")} == {
        0: "lapsed",
        1: "offered",
    }


def test_two_orders_of_one_offer_settle_each_by_its_own_run(market, clock):
    asset = market.asset()
    product = market.product(payment_curve={"kind": "tolerance"})
    session = market.session(need=1, periods=1, template=product)
    offer = market.bid(session, asset, 0.5, 100, stay_open=True)
    market.clear(session)
    market.fsp.amend(f"/offers/{offer}", quantity=1, price=300)
    top_up(market, session)
    clock.advance(days=3)

    meter_history(market.dso, asset, 2, [1.5])
    market.settle()

    # Each is half delivered. The 0.25 MWh that each lacks cost the highest price up to its run.
    assert sorted(amounts(market.fsp)) == [f"{50 - 0.25 * 100:.2f}", f"{150 - 0.25 * 300:.2f}"]


@on_sqlite
def test_a_baseline_is_adjusted_up_to_the_assets_first_trade_in_the_period(market, clock):
    asset, rule = market.asset(), {"method": "x_of_y", "adjustment": "additive", "window_hours": 1}
    session = market.session(need=1, periods=1, template=market.product(baseline=rule))
    offer = market.fsp.post(f"{session}/offers", bid(asset, 0.5, 20_000, stay_open=True))["id"]
    market.clear(session)
    for hours, quantity in ((5, 0.5), (2, 1)):
        clock.time = EVENT - timedelta(hours=hours)
        market.fsp.amend(f"/offers/{offer}", quantity=quantity, price=100)
        top_up(market, session)
    clock.advance(days=1)

    # The load is 0.2 above the usual before the first trade, and 0.4 before the second.
    meter_history(market.dso, asset, 2, [1.7])
    meter(market.dso, asset, [2.2, 2, 2, 2.4], EVENT - timedelta(hours=6))
    market.settle()

    lines = (
        market.fsp.items(f"/statements/{s['id']}/lines") for s in market.fsp.items("/statements")
    )
    assert [line["delivery"] for each in lines for line in each] == [0.5, 0.5]
