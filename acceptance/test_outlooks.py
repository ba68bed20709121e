"""The outlook checks all that the verdict rested on. pandapower judges it."""

from dataclasses import replace
from statistics import NormalDist

import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

from app.market.audit.replay import check, stored_evidence
from flexclear import clear
from flexclear.formats.case_folder import unzip_case
from tests.app.conftest import app, clock, market, platform
from tests.app.delivery.test_outlook import WHY, causes, loading, order_in, outlook
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.market import told
from tests.support.unbalanced import by_runpp_3ph, street

__all__ = ["app", "clock", "market", "platform"]

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def one_hour(market, grid, **settings):
    return market.session(grid={"id": grid, "detect_needs": True} | settings, periods=1)


def frozen(market, session):
    return unzip_case(market.dso.send("GET", f"{session}/case").content)


def test_a_decline_can_leave_the_forecast_secure_but_not_at_the_confidence(market, clock):
    grid, dso, share = market.grid(), market.dso, {"mean": 0.8, "spread": 0.1}
    asset = market.asset(place={"grid": grid, "bus": 3})
    dso.call("PUT", f"/assets/{asset}/delivery", {"delivery": share})
    sessions = [one_hour(market, grid, uncertainty={"load": {"common": 0.1}}) for _ in range(2)]
    for each in sessions:
        dso.call("PUT", f"{each}/forecast", forecast_csv({"load.1.p_mw": [3.2]}))
        market.bid(each, asset, 1)
    first, later = sessions

    [bought] = market.clear(first)["activations"]
    clock.advance(minutes=1)

    assert market.clear(later)["activations"] == []
    [earlier] = frozen(market, later).grid.earlier_awards
    assert (earlier.p_mw, dict(earlier.delivery)) == ((bought["quantity"],), share)
    assert dict(frozen(market, first).assets[0].delivery) == share

    def after_override(mean):
        dso.call("PUT", f"/assets/{asset}/delivery", {"delivery": share | {"mean": mean}})
        seen = outlook(market, first)
        return seen["verdict"], seen["status"], causes(seen)

    assert after_override(0.79) == ("secure at 95%", "complete", [])
    assert after_override(0.4) == ("not secure at 95%", "partial", ["delivery"])

    market.fsp.post(f"{order_in(market, first)}/decline", WHY)

    seen = outlook(market, first)
    assert (seen["secure"], seen["violations"]) == (False, [])
    [at_risk] = seen["at_risk"]
    forecast, higher = (loading(mw).expected for mw in (3.2, 3.52))
    risk = 1 - NormalDist(forecast, higher - forecast).cdf(100)
    assert (at_risk["element"], at_risk["risk"]) == ("line.1", pytest.approx(risk, abs=0.04))
    assert dso.get(first)["buyer"]["indicators"]["confidence_met"] is False
    assert "not secure at 95%" in told(dso, "outlook.changed")[0]


def test_an_order_counts_on_its_own_phase_and_an_old_result_replays_balanced(market, clock):
    grid = market.dso.post("/grids", pp.to_json(street()).encode())["id"]
    asset = market.asset(place={"grid": grid, "bus": 3, "phase": "b"})
    market.bid(session := one_hour(market, grid), asset, 0.01)
    [bought] = market.clear(session)["activations"]
    clock.advance(minutes=1)

    later = one_hour(market, grid)
    assert market.clear(later)["validation"]["violations_before"] == 0
    assert [each.phase for each in frozen(market, later).grid.earlier_awards] == ["b"]

    with market.platform.reading() as context:
        evidence = stored_evidence(context, session.rpartition("/")[2])
    # Release 0.1.0 spread every load over the phases, and its results have no verdict in words.
    case = unzip_case(evidence.case)
    old = clear(case.model_copy(update={"grid": case.grid.model_copy(update={"phases": 1})}))
    old = old.model_copy(update={"validation": old.validation.model_copy(update={"verdict": ""})})
    assert old.activations == ()
    assert all(holds for holds, _ in check(replace(evidence, result=old, awards=None), "highs"))

    market.dso.post(f"/assets/{asset}/approve", {"grid": grid, "bus": 3, "phase": "a"})
    values, _ = by_runpp_3ph(street(), [(3, "a", bought["quantity"])])
    for each in (session, later):
        seen = outlook(market, each)
        line = next(each for each in seen["violations"] if each["element"] == "line.1")
        assert (line["phase"], line["value"]) == ("b", pytest.approx(values[1, 1], abs=0.1))
        assert causes(seen) == ["moved"]


def test_controllers_settle_without_a_declined_order(market, clock):
    DiscreteTapControl(net := feeder(), 0, 1.02, 1.04)
    grid = market.dso.post("/grids", pp.to_json(net).encode())["id"]
    session = one_hour(market, grid, run_controllers=True)
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)
    market.clear(session)
    clock.advance(minutes=1)

    market.fsp.post(f"{order_in(market, session)}/decline", WHY)

    pp.runpp(net, run_control=True, numba=False)
    [broken] = outlook(market, session)["violations"]
    assert broken["value"] == pytest.approx(net.res_line.loading_percent[1], abs=0.01)
    assert broken["value"] != loading(4)
