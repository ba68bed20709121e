"""Published taps stand for later sessions and in every outlook. pandapower judges them."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from flexclear.formats.case_folder import unzip_case
from tests.support.cases import START, forecast_csv
from tests.support.grids import add_trafo, feeder
from tests.support.joint import Joint
from tests.support.market import told

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

LIMITS = {"min_vm_pu": 0.99, "max_loading_percent": 200, "detect_needs": True}
FREE = {"controls": [{"elements": ["trafo.0"]}]}
LIGHT, HEAVY = 0.5, 4.0


@cache
def lowest_voltage(load_mw, tap):
    net = feeder(load_mw)
    net.trafo["tap_pos"] = tap
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.min()


def least_tap(load_mw):
    return next(tap for tap in range(0, -9, -1) if lowest_voltage(load_mw, tap) >= 0.99)


@pytest.fixture
def grid(market):
    return market.grid()


def session_on(market, grid, loads=(HEAVY, HEAVY), settings=None, minutes=60, **more):
    new = {"id": grid} | LIMITS | (settings or {})
    session = market.session(grid=new, periods=len(loads), period_minutes=minutes, **more)
    forecast = forecast_csv({"load.1.p_mw": loads}, minutes=minutes)
    market.dso.call("PUT", f"{session}/forecast", forecast)
    return session


def earlier_measures(market, session):
    case = unzip_case(market.operator.send("GET", f"{session}/case").content)
    return [(each.element, each.period, each.position) for each in case.grid.earlier_measures]


def schedule(party, session):
    return [(e["element"], e["position"]) for e in party.items(f"{session}/schedule")]


def outlook(market, session):
    market.work()
    seen = market.dso.get(f"{session}/outlook")
    lowest = min((each["value"] for each in seen["violations"]), default=None)
    return [each["cause"] for each in seen["differences"]], lowest


def test_a_schedule_with_no_award_stands_until_a_later_session_states_the_tap(market, clock, grid):
    tap, dso = least_tap(HEAVY), market.dso
    waiting, first = session_on(market, grid), session_on(market, grid, settings=FREE)
    assert dso.items(f"{waiting}/requests", status="published")

    assert market.clear(first)["activations"] == []

    assert (len(told(dso, "measures.scheduled")), told(market.fsp, "measures.scheduled")) == (1, [])
    assert dso.items(f"{waiting}/requests", status="published") == []
    assert market.clear(waiting)["validation"]["violations_before"] == 0
    assert earlier_measures(market, waiting) == [("trafo.0", 0, tap), ("trafo.0", 1, tap)]
    with market.platform.reading() as context:
        evidence = stored_evidence(context, first.rpartition("/")[2])
    forged = replace(evidence, result=evidence.result.model_copy(update={"measures": ()}))
    assert ["measures" in claim for holds, claim in check(forged, "highs") if not holds] == [True]

    clock.advance(minutes=1)
    stuck = session_on(market, grid, [HEAVY], {"taps": {"trafo.0": 1}})
    assert "replaces the schedule" in dso.get(f"{stuck}/schedule")["notes"][0]
    market.clear(stuck)
    assert earlier_measures(market, stuck) == []
    assert schedule(dso, first) == [("trafo.0", 1), ("trafo.0", tap)]
    for each in (first, waiting):
        assert outlook(market, each) == (["positions"], pytest.approx(lowest_voltage(HEAVY, 1)))
    assert outlook(market, stuck)[0] == []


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


def test_in_a_shared_grid_each_operator_gets_its_own(market):
    pp.create_shunt(net := feeder(), 4, -0.1, max_step=2)
    joint = Joint(market, pp.to_json(net).encode())
    controls = [{"elements": [each]} for each in ("trafo.0", "shunt.0")]
    market.operator.amend(joint.session, grid={"controls": controls})

    market.clear(joint.session)

    parties = (joint.tso, joint.west, joint.east)
    own = [[element for element, _ in schedule(each, joint.session)] for each in parties]
    assert own == [["trafo.0"], ["shunt.0"], []]
    assert [len(told(each, "measures.scheduled")) for each in parties] == [1, 1, 0]
