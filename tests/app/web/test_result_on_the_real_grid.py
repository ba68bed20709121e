"""Own measures, risk, phases and missing power reach their DSO, and nobody else."""

import csv
import html
import io
import re

import pandapower as pp

from tests.support.cases import forecast_csv
from tests.support.grids import feeder

FREE_TAP = {"elements": ["trafo.0"]}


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


def test_a_result_that_only_moves_a_tap_is_something_to_do(market, visitor):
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
