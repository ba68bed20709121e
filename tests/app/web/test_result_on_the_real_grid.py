"""Own measures, risk, phases and missing power reach their DSO, and nobody else."""

import csv
import html
import io
import re
from pathlib import Path

import pandapower as pp
import pytest
from pandapower.control import DiscreteTapControl

from app.market.results.grid_part import warnings_of
from app.market.results.models import latest_clearing
from app.web.pages.market.results.verdict import verdict_of
from flexclear import Result, read_case
from flexclear.analysis.indicators import indicators_of
from flexclear.model.grid_summary import GridWarning
from tests.support.cases import forecast_csv
from tests.support.controlled import saved, substations
from tests.support.grids import feeder
from tests.support.joint import Joint
from tests.support.unbalanced import by_runpp_3ph, street

FREE_TAP = {"elements": ["trafo.0"]}
RELEASED = Path(__file__).parents[2] / "released/0.1.0"


def words_of(reply):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", reply.text)).split())


def rows_of(reply):
    assert reply.is_success, reply.text
    return list(csv.DictReader(io.StringIO(reply.content.decode("utf-8-sig"))))


def lowest_voltage(load_mw, tap):
    net = feeder(load_mw)
    net.trafo.tap_pos = tap
    pp.runpp(net, numba=False)
    return net.res_bus.vm_pu.min()


def test_a_result_that_only_moves_a_tap_is_something_to_do(market, platform, visitor):
    net = feeder()
    net.trafo.name = "=North <b>"
    grid, dso = market.dso.post("/grids", pp.to_json(net).encode())["id"], visitor(market.dso)
    assert lowest_voltage(3, 0) < 0.989 < min(lowest_voltage(3, -1), lowest_voltage(1, 0))
    settings = {"id": grid, "detect_needs": True, "min_vm_pu": 0.989, "controls": [FREE_TAP]}
    session = market.session(grid=settings, periods=3, timezone="Europe/Berlin")
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [1, 3, 3]}))
    market.asset(place={"grid": grid, "bus": 3})

    market.clear(session)

    page = words_of(dso.get(session))
    assert "The grid is secure for the forecast Nothing was bought. The schedule sets 1 tap" in page
    assert "=North <b> (trafo.0) 19:00 to 21:00 CET ↓ \N{MINUS SIGN}1 0" in page
    assert "Shortfall avoided by own measures" in page
    assert "Set 1 tap or shunt for Evening" in words_of(dso.get("/"))
    table = {"table": "measures", "format": "csv"}
    rows = rows_of(market.dso.send("GET", f"{session}/result/table", **table))
    assert rows == rows_of(dso.get(f"{session}/table", params=table))
    assert [(r["starts"][11:16], r["name"], r["position"], r["given_position"]) for r in rows] == [
        ("18:00", "'=North <b>", "0", "0"),
        ("19:00", "'=North <b>", "-1", "0"),
        ("20:00", "'=North <b>", "-1", "0"),
    ]
    for name in ("measures", "risks", "missing_flexibility"):
        market.fsp.refused(403, "GET", f"{session}/result/table", table=name)
    fsp = visitor(market.fsp)
    seen = market.fsp.send("GET", f"{session}/result").text + fsp.get(session).text
    assert not re.search("North|trafo|shunt", seen + fsp.get("/").text)

    assert "earlier release" not in page
    with platform.writing() as context:
        stored = latest_clearing(context.db, session.rpartition("/")[2])
        stored.result = re.sub(r'"verdict":"[^"]+",', "", stored.result)  # As 0.1.0 stored it.
    assert "An earlier release checked this" in words_of(dso.get(session))


def test_the_pages_name_the_worst_phase(market, visitor):
    grid = market.dso.post("/grids", pp.to_json(street()).encode())["id"]
    session, dso = market.session(grid={"id": grid}, periods=1), visitor(market.dso)
    readings, _ = by_runpp_3ph(street())

    market.clear(session)

    page = words_of(dso.get(session))
    assert "The grid is not secure Phase by phase" in page
    assert f"As forecast {readings[1, 1]:.1f} % Phase b" in page
    assert f"Lowest voltage {readings[1, 5:].min():.4f} pu Phase b" in page
    line = dso.get(f"{session}/data/element", params={"name": "line.2"}).json()
    assert line["phase_after"] == ["abc"[readings[:, 2].argmax()]] == ["c"]


def test_each_buyer_of_a_joint_session_gets_the_new_fields_of_its_own_area(market, visitor):
    net = feeder()
    pp.create_shunt(net, 4, -0.1, step=0, max_step=3, name="West bank")
    joint = Joint(market, file=pp.to_json(net).encode())
    controls = [FREE_TAP | {"step_cost": 1}, {"elements": ["shunt.0"]}]
    uncertainty = {"confidence": 0.9, "load": {"common": 0.05}}
    settings = {"detect_needs": True, "controls": controls, "uncertainty": uncertainty}
    market.operator.amend(joint.session, grid=settings)
    cold = forecast_csv({"load.1.p_mw": [4.2, 3.9]})
    market.operator.call("PUT", f"{joint.session}/further-forecasts", cold, name="cold")
    market.bid(joint.session, joint.far, quantity=0.1)

    whole = market.clear(joint.session)

    tso, east, west = (
        p.get(f"{joint.session}/result") for p in (joint.tso, joint.east, joint.west)
    )
    assert [part["validation"]["verdict"] for part in (whole, east, west)] == [
        "not secure",
        "not secure",
        "secure at 90% and for 1 further forecast",
    ]
    # Line.1 is overloaded in the first hour of the forecast, and in both of the cold one.
    reports = [part["validation"]["forecasts"][0] for part in (whole, east, west)]
    assert [(r["violations_before"], r["violations_after"]) for r in reports] == [
        (2, 2),
        (None, 2),
        (None, 0),
    ]
    assert east["validation"]["violations_after"] == 1
    assert joint.east.get(joint.session)["buyer"]["indicators"]["violations_after"] == 3
    assert [list(part["given_positions"]) for part in (tso, east, west)] == [
        ["trafo.0"],
        [],
        ["shunt.0"],
    ]
    assert tso["measures"] + west["measures"] == sorted(
        whole["measures"], key=lambda m: "step" in m
    )
    assert west["names"]["shunt.0"] == "West bank"
    assert [p["totals"]["step_cost"] for p in (tso, east, west)] == [
        whole["totals"]["step_cost"],
        0,
        0,
    ]
    assert east["validation"]["risk"]["limits"] == whole["validation"]["risk"]["limits"] != []
    assert east["missing_flexibility"] == whole["missing_flexibility"]
    assert {each["bus"] for each in east["missing_flexibility"]} == {3}
    assert tso["missing_flexibility"] == west["missing_flexibility"] == []
    rows = rows_of(
        joint.east.send("GET", f"{joint.session}/result/table", table="missing_flexibility")
    )
    assert [(row["element"], row["needs"]) for row in rows] == [("bus.3", "line.1")] * 2
    for name in ("without_confidence", "without_measures"):
        assert [bool(part[name]) for part in (whole, tso, east, west)] == [
            True,
            False,
            False,
            False,
        ]
    assert not re.search(r"line\.1|bus\.3|trafo", str(west))

    # The loading is close to proportional to the load, whose 90% quantile is 1.28 deviations up.
    [spur] = joint.west.items(f"{joint.session}/result/elements", element="line.2")
    edge = west["validation"]["risk"]["before"]["max_loading_percent"]
    assert edge == spur["band_before"]["high"]
    assert edge == pytest.approx([(1 + 1.2816 * 0.05) * each for each in spur["before"]], rel=0.005)

    page = words_of(visitor(joint.west).get(joint.session))
    assert "Your grid is secure at 90%" in page
    assert "West bank (shunt.0)" in page
    assert not re.search(r"line\.1|trafo|Cost of the confidence|Saved by", page)
    page = words_of(visitor(market.operator).get(joint.session))
    assert "The confidence of 90% is not met at 1 limit" in page
    assert all(words in page for words in ("Cost of the confidence", "cold leaves 2 violations"))
    peak = max(each["quantity"] for each in whole["missing_flexibility"])
    assert f"Up to {peak:.3f} MW more, at 1 bus, would meet the needs" in page
    assert f"bus.3 ↑ Up 18:00 to 20:00 UTC+01:00 line.1 {peak:.3f} MW" in page
    for party, elements in ((joint.east, {"line.1"}), (joint.west, set())):
        rows = rows_of(party.send("GET", f"{joint.session}/result/table", table="risks"))
        assert {row["element"] for row in rows} == elements


def test_hunting_controllers_are_named_in_the_verdict_and_only_to_their_own_buyer():
    hunting = GridWarning.about("controller_hunts", "East's hunt.", ["trafo.0", "trafo.1"])
    stored = Result.model_validate_json((RELEASED / "grid.json").read_text())
    unproved = {"secure": False, "violations": (), "unvalidated_periods": (0,)}
    validation = stored.validation.model_copy(update=unproved | {"controllers_run": 2})
    result = stored.model_copy(update={"validation": validation, "grid_warnings": (hunting,)})

    verdict = verdict_of(indicators_of(read_case(RELEASED / "grid.zip"), result, 0), "EUR")

    assert (verdict.tone, verdict.headline) == ("bad", "The grid is not proved secure")
    assert verdict.grounds == ("with controllers running", "controllers hunt")
    _, own = warnings_of({"trafo.1"}, [hunting])
    assert (own.code, own.elements, "East" in own.message) == (hunting.code, ("trafo.1",), False)
    assert [each.code for each in warnings_of({"line.2"}, [hunting])] == ["shared_grid"]


def test_a_tap_that_hunts_is_told_before_the_gate_and_never_reads_as_checked(market, visitor):
    net, _ = substations()
    DiscreteTapControl(net, 0, 1.012, 1.014)
    with pytest.raises(pp.ControllerNotConverged):
        pp.runpp(net, run_control=True, numba=False, max_iter=6)
    grid, dso = market.dso.post("/grids", saved(net))["id"], visitor(market.dso)
    session = market.session(grid={"id": grid, "max_vm_pu": 1.1}, periods=1)

    seen = market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.0.p_mw": [5]}))

    assert seen["buyer"]["forecast"]["unsolved_periods"] == [0]
    assert "If a tap hunts, free it" in words_of(dso.get(f"{session}/needs"))
    market.clear(session)
    page = words_of(dso.get(session))
    assert ("1 period not checked" in page, "Every need is met" in page) == (True, False)
