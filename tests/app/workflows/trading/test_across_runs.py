"""What one run has ordered holds in the next, and in sessions with other periods."""

from datetime import timedelta

import pandapower as pp
import pytest
from scipy.stats import norm

from tests.app.workflows.trading.test_top_ups import WHY, all_runs_replay, decline, top_up
from tests.support.grids import feeder
from tests.support.intraday import ask, continuous, follow, id_of, trades
from tests.support.market import binding
from tests.support.metering import EVENT, amounts, meter
from tests.support.outlook import forecast, hour, on_feeder, outlook

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
QUARTERS = {"period_minutes": 15, "periods": 8}


def ordered(market, **query):
    return [binding(o) for o in market.fsp.items("/orders", **query) if o["state"] != "declined"]


def test_a_cap_keeps_the_minimum_that_a_remainder_had_in_its_trade(market):
    session, asset = market.session(need=[0.5, 0]), market.asset()
    market.bid(session, asset, 2, 10, stay_open=True, min_quantity=[0.4, 0.8])
    market.clear(session)
    intraday = continuous(market, **QUARTERS)
    ask(market, intraday, [0, 0.3, 0, 0, 0, 0.9, 0.9, 0])
    (trade,) = market.fsp.items("/trades")

    market.dso.post(f"/orders/{trade['id']}/release", WHY | {"from_period": 6})
    assert ordered(market) == [[0.5], [0.3, 0.9, 0]]
    times = {"starts": hour(0).isoformat(), "ends": hour(2).isoformat()}
    market.dso.post(f"/assets/{asset}/caps", WHY | times | {"max_up": 0.7})

    # The first hour's minimum was waived, as the auction had met it. The second's was not.
    assert ordered(market) == [[0.5], [0.2, 0, 0]]


@pytest.mark.parametrize("is_intraday", [False, True])
def test_an_asset_is_off_by_one_share_in_all_of_its_orders(market, is_intraday):
    market.platform._isolates = False
    grid, errors = market.grid(), {"confidence": 0.95, "load": {"common": 1e-6}}
    asset = market.asset(place={"grid": grid, "bus": 3})
    market.dso.call("PUT", f"/assets/{asset}/delivery", {"delivery": {"mean": 0.9, "spread": 0.15}})
    session = on_feeder(market, grid, [3.9], {"uncertainty": errors})
    market.bid(session, asset, 2, stay_open=True)
    market.clear(session)
    if is_intraday:
        follow(market, session)

    forecast(market, session, [4.4])
    market.work() if is_intraday else top_up(market, session)

    (first,), (second,) = ordered(market)
    pp.runpp(net := feeder(4.4 - (first + second) * norm.ppf(0.05, 0.9, 0.15)), numba=False)
    assert net.res_line.loading_percent[1] == pytest.approx(100, abs=0.3)
    assert outlook(market, session)["secure"]
    assert all_runs_replay(market, session)


def test_a_top_up_keeps_a_store_that_was_declared_for_continuous_trading(market):
    session, battery = market.session(need=1), market.asset(max_up=3)
    winner = market.bid(session, market.asset(), price=1)
    offer = market.bid(session, battery, 3, [100, 10], stay_open=True)
    market.clear(session)
    intraday = continuous(market, **QUARTERS)
    store = {"start_mwh": 1, "max_mwh": 1, "min_end_mwh": 0}
    market.fsp.call("PUT", f"{intraday}/availability/{battery}", {"storage": store})
    ask(market, intraday, [0] * 7 + [1])
    decline(market, session, winner)

    assert top_up(market, session)[1] == {(offer, 1): 0.75}


def test_a_top_up_restores_the_balance_that_a_decline_has_upset(market):
    session = market.session(need=1, periods=1, counter_trade_price=500)
    away = [market.asset(place={"impact_factors": {"away": 1}}) for _ in range(2)]
    won = market.bid(session, market.asset()), market.bid(session, away[0], 1, 5, direction="down")
    market.bid(session, market.asset(), 1, 60, stay_open=True)
    market.bid(session, away[1], 1, 7, direction="down", stay_open=True)
    market.clear(session)
    decline(market, session, won[0])

    ended, _ = top_up(market, session)

    assert (ended["cost"], ordered(market, session=id_of(session))) == (60, [[1], [1]])
    assert market.dso.get(f"{session}/result", run=2)["counter_trades"] == []
    assert all_runs_replay(market, session)


def test_a_contracts_calls_count_by_their_length_in_its_availability_pay(market, clock):
    auction = market.session(need=1, long_term={"days": 1, "activation_probability": 0.5})
    market.bid(auction, asset := market.asset(), availability_price=10)
    market.clear(auction)
    market.clear(market.session(need=[0, 1]))
    ask(market, intraday := continuous(market, **QUARTERS), [1] * 4 + [0] * 4)
    assert len(trades(market.fsp, intraday)) == 1
    clock.advance(days=3)

    # It delivers in four quarter-hours, and then fails for an hour.
    meter(market.dso, asset, [2] * 21 * 96 + [1] * 4 + [2] * 4, EVENT - timedelta(21), minutes=15)
    market.settle()

    assert amounts(market.fsp, "availability") == [f"{10 * 2 * 0.5:.2f}"]


@pytest.mark.parametrize("only_if_a_line_trips", [False, True])
def test_a_period_with_no_power_flow_holds_up_no_other(market, only_if_a_line_trips):
    market.platform._isolates = False
    grid, ring = market.grid(), {"switches": {"switch.0": "closed"}}
    ring["contingencies"] = [{"id": "ring", "elements": ["line.3"]}]
    session = on_feeder(market, grid, [3, 3], ring if only_if_a_line_trips else {})
    offer = market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2, stay_open=True)
    market.clear(session)
    forecast(market, session, [4, 60 if only_if_a_line_trips else 900])

    ended, won = top_up(market, session)

    assert won.keys() == {(offer, 0)}
    net = feeder(4 - won[offer, 0])
    net.switch["closed"], net.line.loc[3, "in_service"] = (
        only_if_a_line_trips,
        not only_if_a_line_trips,
    )
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent[1] == pytest.approx(100, abs=0.1)
    assert ended["reason"].endswith("in these periods: 1. Nothing is ordered in them.")
    assert outlook(market, session)["unvalidated_periods"] == [1]
    assert all_runs_replay(market, session)
