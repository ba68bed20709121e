"""Published taps stand for later sessions and in every outlook. pandapower judges them."""

from dataclasses import replace
from functools import cache

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from flexclear.formats.case_folder import unzip_case
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.joint import Joint
from tests.support.market import told

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

LIMITS = {"min_vm_pu": 0.99, "max_loading_percent": 200, "detect_needs": True}
FREE = {"controls": [{"elements": ["trafo.0"]}]}
HEAVY = 4.0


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
    free = [each.get(joint.session)["buyer"]["grid"]["controls"] for each in parties]
    assert [[e for control in seen for e in control["elements"]] for seen in free] == own
