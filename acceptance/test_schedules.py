"""A schedule of taps through other periods, grid versions, reviews, pools and the pages."""

from datetime import datetime

import pandapower as pp
import pytest

from tests.app.conftest import app, clock, market, platform
from tests.app.workflows.test_schedules import (
    FREE,
    HEAVY,
    earlier_measures,
    grid,
    least_tap,
    lowest_voltage,
    outlook,
    schedule,
    session_on,
)
from tests.support.cases import START, forecast_csv
from tests.support.grids import add_trafo, feeder
from tests.support.visitor import Visitor

__all__ = ["app", "clock", "grid", "market", "platform"]

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

LIGHT = 0.5


def test_a_longer_period_takes_the_longest_position_and_its_outlook_the_worst(market, grid):
    light, heavy = least_tap(LIGHT), least_tap(HEAVY)
    assert light != heavy
    market.clear(session_on(market, grid, [LIGHT, HEAVY, HEAVY, HEAVY, HEAVY], FREE, minutes=15))
    hourly = session_on(market, grid, [HEAVY, LIGHT], {"min_vm_pu": 0.985})

    market.clear(hourly)

    assert earlier_measures(market, hourly) == [("trafo.0", 0, heavy)]
    worst = pytest.approx(lowest_voltage(HEAVY, light))
    assert outlook(market, hourly) == (["positions"], worst)


def test_only_a_real_published_result_schedules_and_only_what_is_ahead(market, clock, grid):
    market.clear(trial := session_on(market, grid, settings=FREE, sandbox=True))
    auction = {"days": 2, "activation_probability": 1}
    market.clear(session_on(market, grid, settings=FREE, long_term=auction))
    market.clear(held := session_on(market, grid, settings=FREE, review=True))
    market.dso.post(f"{held}/cancel", {"reason": "Not needed"})
    market.clear(late := session_on(market, grid, settings=FREE, review=True))
    assert (len(schedule(market.dso, trial)), schedule(market.dso, late)) == (1, [])

    clock.time = datetime.fromisoformat(START)
    clock.advance(minutes=70)
    assert "came late" in market.dso.post(f"{late}/publish")["reason"]

    [left] = market.dso.items(f"{late}/schedule")
    assert (clock.time - datetime.fromisoformat(left["starts"])).seconds == 600
    assert outlook(market, late) == (["positions"], pytest.approx(lowest_voltage(HEAVY, 0)))


def test_it_follows_its_transformer_into_a_new_version_or_says_why_not(market, grid):
    light, heavy = least_tap(LIGHT), least_tap(HEAVY)
    market.clear(session_on(market, grid, [LIGHT, HEAVY], FREE))
    net = feeder()
    net.trafo.index, net.trafo["tap_min"] = [7], light
    add_trafo(net, 0, pp.create_bus(net, 20), 1, index=0)
    market.dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())

    market.clear(later := session_on(market, grid))

    assert earlier_measures(market, later) == [("trafo.7", 0, light)]
    assert f"no position {heavy}" in market.dso.get(f"{later}/schedule")["notes"][0]
    assert outlook(market, later)[0] == ["positions_left_out"]
    assert schedule(market.dso, market.session(grid={"id": market.grid()})) == []


def test_a_pool_is_checked_with_the_taps_of_the_run_that_was_published(market, clock, grid):
    tso = market.admit("tso")
    session = session_on(market, grid, [HEAVY], FREE, review=True, forward_to=tso.id)
    near, far = (market.asset(place={"grid": grid, "bus": bus}) for bus in (1, 3))
    market.bid(session, near, 1, forward=True)
    spare = market.bid(session, far, 1)
    market.clear(session)
    market.dso.post(f"{session}/clear-again", {"reason": "In doubt", "exclude": [spare]})
    market.work()
    assert schedule(market.dso, session) == []
    for _ in range(2):
        market.dso.post(f"{session}/publish")
    clock.advance(minutes=1)

    tso.post(f"/pools/{tso.items('/pools')[0]['id']}/activate", {})

    assert schedule(market.dso, session) == [("trafo.0", least_tap(HEAVY))]
    assert market.dso.get(f"{session}/outlook")["current"] is False
    assert outlook(market, session) == ([], None)


def test_a_dso_adds_a_forecast_and_sees_what_a_later_tap_puts_at_risk(market, clock, app, grid):
    user = market.operator.post(f"/participants/{market.dso.id}/users", {"username": "planner"})
    (dso := Visitor(app)).sign_in("planner", user["password"])
    session = session_on(market, grid, [2], FREE | {"uncertainty": {"load": {"common": 0.3}}})
    path, name = f"{session}/further-forecasts", "<b>low</b>"
    files = {"file": ("low.csv", forecast_csv({"load.1.p_mw": [1]}))}
    assert dso.submit(path, {"name": ""}, files=files).status_code == 422
    assert "&lt;b&gt;low" in dso.submit(path, {"name": name}, files=files).text
    assert "&lt;b&gt;low" not in dso.submit(f"{path}/remove", {"name": name}).text
    [set_at] = market.clear(session)["measures"]
    clock.advance(minutes=1)

    later = session_on(market, grid, [2])
    assert "Taps and shunts as scheduled now" in dso.get(f"{later}/needs").text
    market.dso.amend(later, grid={"taps": {"trafo.0": set_at["tap_pos"] + 1}})
    market.clear(later)

    page = dso.get(session).text
    assert all(words in page for words in ("not secure at 95%", "Limits at risk now", later))
