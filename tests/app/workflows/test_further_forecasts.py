"""Further forecasts count in the needs, the case and the outlook. pandapower judges them."""

import gzip

import pandapower as pp
import pytest

from flexclear.formats.case_folder import unzip_case
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.joint import Joint
from tests.support.market import code
from tests.support.outlook import hour

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

CALM, HIGH = (forecast_csv({"load.1.p_mw": mw}) for mw in ([3, 3], [3, 4]))


def loading(far_load_mw):
    pp.runpp(net := feeder(far_load_mw), numba=False)
    return net.res_line.loading_percent[1]


def needs(market, session):
    listed = market.dso.items(f"{session}/requests", status="published")
    return {each["element"]: [bool(mw) for mw in each["estimate"]["quantity"]] for each in listed}


def test_one_that_alone_breaks_a_limit_is_bought_for_and_watched(market, clock):
    grid, dso = market.grid(), market.dso
    session = market.session(grid={"id": grid, "detect_needs": True})
    path = f"{session}/further-forecasts"
    dso.call("PUT", f"{session}/forecast", CALM)
    [checked] = dso.call("PUT", path, HIGH, name="high", dry_run=True)["items"]
    assert (checked["violations"], dso.items(path), needs(market, session)) == (1, [], {})

    dso.call("PUT", path, HIGH, name="high")
    assert needs(market, session) == {"line.1": [False, True]}
    assert dso.call("DELETE", path, name="high")["items"] == []
    assert needs(market, session) == {}

    # Each file has its own options, and a name is no path.
    name, ambiguous = "../high", forecast_csv({"load.1.p_mw": ["3.000", "4.000"]})
    dso.call("PUT", path, CALM, name=name)
    dso.call("PUT", path, ambiguous, name=name, decimal="point")
    dso.call("PUT", f"{session}/forecast", CALM, decimal="comma")
    assert [(each["name"], each["violations"]) for each in dso.items(path)] == [(name, 1)]
    assert gzip.decompress(dso.send("GET", f"{path}/file", name=name).content) == ambiguous
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), 2)

    [bought] = market.clear(session)["activations"]

    assert bought["period"] == 1
    assert loading(4 - bought["quantity"]) == pytest.approx(100, abs=0.1)
    case = unzip_case(dso.send("GET", f"{session}/case").content)
    assert gzip.decompress(case.file(case.grid.further_forecasts[name])) == ambiguous
    published_at, clock.time = clock.time, hour(2)
    assert code(dso.refused(409, "DELETE", path, name=name)) == "gate-closed"
    assert code(dso.refused(409, "PUT", path, CALM, name=name)) == "gate-closed"
    clock.time = published_at
    history = [
        each["action"] for each in dso.items("/history") if each["kind"] == "further_forecast"
    ]
    assert history == ["created", "deleted", "created", "changed"]

    clock.advance(minutes=1)
    market.fsp.post(f"/orders/{market.fsp.items('/orders')[0]['id']}/decline", {"reason": "Fault"})
    market.work()
    [broken] = dso.get(f"{session}/outlook")["violations"]
    assert (broken["period"], broken["forecast"]) == (1, name)
    assert broken["value"] == pytest.approx(loading(4), abs=0.01)


def test_a_bad_one_is_refused_and_a_shared_grids_are_the_operators(market, monkeypatch):
    joint, operator = Joint(market), market.operator
    path = f"{joint.session}/further-forecasts"
    operator.call("PUT", path, HIGH, name="high")

    short = forecast_csv({"load.1.p_mw": [4]})
    assert "have no row" in str(operator.faults("PUT", path, short, name="high"))
    assert operator.faults("PUT", path, HIGH, name=" ").keys() == {"name"}
    operator.refused(404, "DELETE", path, name="low")
    monkeypatch.setattr("app.workflows.sessions.updates.MAX_FURTHER_FORECASTS", 1)
    assert "remove one" in operator.faults("PUT", path, CALM, name="low")["name"]
    assert [(each["name"], each["violations"]) for each in operator.items(path)] == [("high", 1)]
    for method, address in (("GET", path), ("GET", f"{path}/file"), ("DELETE", path)):
        joint.east.refused(403, method, address, name="high")
    market.dso.refused(409, "PUT", f"{market.session()}/further-forecasts", HIGH, name="high")
