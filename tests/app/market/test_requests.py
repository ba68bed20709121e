import math

import pandapower as pp
import pytest

from app.market.requests.assessment import Snapshot
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.market import awarded, code

PEAK = forecast_csv({"load.1.p_mw": [4.0, 2.0]})


@pytest.fixture
def grid(market):
    return market.grid()


def test_all_three_forms_are_posted_and_met(market, grid):
    asset = market.asset(place={"grid": grid, "bus": 3, "impact_factors": {"zone": 0.5}})
    session = market.session(grid={"id": grid}, periods=3)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [2, 2, 4]}))
    forms = [
        {"point": "zone", "direction": "up", "quantity": [0.4, 0, 0]},
        {"element": "line.1", "direction": "up", "quantity": [0, 0.3, 0]},
        {"element": "line.1"},
    ]
    market.dso.post(f"{session}/requests/bulk", {"requests": forms})
    offer = market.bid(session, asset, quantity=2)

    result = market.clear(session)

    assert (result["status"], result["validation"]["secure"]) == ("complete", True)
    assert awarded(result, 0) == {offer: 0.8}
    assert awarded(result, 1) == pytest.approx({offer: 0.3}, abs=0.003)
    [line] = market.dso.items(f"{session}/result/elements", element="line.1")
    assert (line["before"][2] > 110, line["after"][2]) == (True, pytest.approx(100, abs=1e-3))


def test_needs_are_drafted_from_the_forecast_and_count_once_published(market, grid):
    behind = market.asset(place={"grid": grid, "bus": 3})
    bystander = market.admit("fsp")
    market.asset(bystander, place={"grid": grid, "bus": 0})
    session = market.session(grid={"id": grid})
    assert (
        market.dso.call("PUT", f"{session}/forecast", PEAK)["buyer"]["forecast"]["violations"] == 1
    )

    [draft] = market.dso.post(f"{session}/requests/draft")["items"]

    assert (draft["element"], draft["status"]) == ("line.1", "draft")
    assert market.fsp.items("/needs") == market.dso.post(f"{session}/requests/draft")["items"] == []
    market.dso.post(f"{session}/requests/publish")
    [need] = market.fsp.items("/needs")
    net = feeder()
    pp.runpp(net, numba=False)
    before, rating = net.res_line.loading_percent[1], math.sqrt(3) * 20 * 0.1 / 100
    pp.create_sgen(net, 3, 0.001)
    pp.runpp(net, numba=False)
    effect = (before - net.res_line.loading_percent[1]) * rating / 0.001
    assert need["quantity"] == pytest.approx([(before - 100) * rating, 0], abs=1e-5)
    assert (need["directions"], need["kind"], need["estimated"]) == (
        ["up", None],
        "congestion",
        True,
    )
    assert [(a["asset"], a["active_power"]) for a in need["assets"]] == [
        (behind, pytest.approx(effect, abs=2e-4))
    ]
    assert bystander.items("/needs") == []


def test_a_draft_that_is_not_published_buys_nothing(market, grid):
    session = market.session(grid={"id": grid})
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}))
    market.dso.post(f"{session}/requests/draft")
    result = market.clear(session)
    assert (result["activations"], result["validation"]["violations_after"]) == ([], 2)


def test_a_need_may_reverse_in_the_course_of_a_day(market, grid):
    market.asset(place={"grid": grid, "bus": 3})
    session = market.session(grid={"id": grid, "detect_needs": True})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [4, -5]}))

    [need] = market.fsp.items("/needs")

    assert (need["direction"], need["directions"]) == ("down", ["up", "down"])
    assert need["assets"][0]["active_power"] > 0.9


def test_detected_needs_follow_the_forecast_and_the_settings(market, grid):
    market.asset(place={"grid": grid, "bus": 3})
    session = market.session(grid={"id": grid, "detect_needs": True})

    def kinds():
        return [need["kind"] for need in market.fsp.items("/needs", session=session[10:])]

    market.dso.call("PUT", f"{session}/forecast", PEAK)
    assert kinds() == ["congestion"]
    changed = market.dso.amend(
        session, grid={"switches": {"switch.0": "closed"}, "min_vm_pu": 0.991}
    )
    assert (kinds(), changed["buyer"]["grid"]["detect_needs"]) == (["voltage"], True)
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1, 1]}))
    assert kinds() == []


def test_a_faulty_forecast_names_its_cells_and_keeps_the_old_one(market, grid):
    session = market.session(grid={"id": grid})
    kept = market.dso.call("PUT", f"{session}/forecast", PEAK)

    faults = market.dso.faults(
        "PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1, ""], "load.9.p_mw": [1, 1]})
    )

    assert list(faults) == ["column 'load.9.p_mw'", "row 3, column 'load.1.p_mw'"]
    assert market.dso.get(session) == kept


def test_faulty_requests_are_listed_together_and_none_is_stored(market, grid):
    session = market.session(grid={"id": grid})
    requests = [
        {"element": "line.1"},
        {"element": "line.99"},
        {"element": "line.0", "direction": "up", "quantity": [1, 2, 3]},
        {"element": "line.1"},
    ]
    faults = market.dso.faults("POST", f"{session}/requests/bulk", {"requests": requests})
    assert faults.keys() == {"requests[1].element", "requests[2].quantity", "requests[3].element"}
    assert market.dso.items(f"{session}/requests") == []


def test_settings_are_checked_against_the_grid(market, grid):
    new = market.new_session(
        grid={"id": grid, "contingencies": [{"id": "n-1", "elements": ["line.9"]}]}
    )
    assert list(market.dso.faults("POST", "/sessions", new)) == ["grid.contingencies[0].elements"]


def test_estimates_for_a_forecast_that_was_replaced_meanwhile_are_not_stored(
    market, grid, monkeypatch
):
    session, assess = market.session(grid={"id": grid}), Snapshot.assess

    def overtaken(*arguments, **options):
        monkeypatch.undo()
        market.dso.call("PUT", f"{session}/forecast", PEAK)
        return assess(*arguments, **options)

    monkeypatch.setattr(Snapshot, "assess", overtaken)
    market.dso.refused(409, "POST", f"{session}/requests", {"element": "line.1"})
    assert market.dso.items(f"{session}/requests") == []


def test_a_dso_with_no_grid_uses_impact_factors_alone(market):
    standing, varying = market.asset(), market.asset(place={"impact_factors": {}})
    session = market.session(need=1)
    assert (
        "no grid"
        in market.dso.faults("POST", f"{session}/requests", {"element": "line.1"})["element"]
    )
    assert [a["asset"] for a in market.fsp.items("/needs")[0]["assets"]] == [standing]

    market.dso.call("PUT", f"{session}/impact-factors", {"points": {"zone": {varying: [1, 0.5]}}})

    assert market.fsp.items("/needs")[0]["assets"] == [
        {"asset": varying, "active_power": [1, 0.5], "reactive_power": 0}
    ]
    market.bid(session, standing, price=1)
    offer = market.bid(session, varying, quantity=2)
    result = market.clear(session)
    assert (awarded(result, 0), awarded(result, 1), result["validation"]) == (
        {offer: 1},
        {offer: 2},
        None,
    )


def test_a_request_is_amended_or_withdrawn_until_the_gate_closes(market):
    session = market.session(need=1)
    other = market.dso.post(
        f"{session}/requests", {"point": "zone", "direction": "up", "quantity": 2}
    )
    path = f"/requests/{market.dso.items(f'{session}/requests')[0]['id']}"
    offer = market.bid(session, market.asset(), quantity=2)

    market.dso.amend(path, quantity=0.5)
    market.dso.call("DELETE", f"/requests/{other['id']}")

    market.operator.post(f"{session}/close")
    assert code(market.dso.refused(409, "DELETE", path)) == "gate-closed"
    market.work()
    assert awarded(market.dso.get(f"{session}/result")) == {offer: 0.5}
