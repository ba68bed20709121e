"""Indicators, need against relief, merit orders and downloads."""

import csv
import io

import openpyxl
import pandapower as pp
import pytest

from tests.support.cases import forecast_csv
from tests.support.grids import feeder


def test_indicators_relief_and_merit_order_at_a_point(market):
    session = market.session(need=[1, 3], shortfall_price=1000)
    strong = market.bid(session, market.asset(), price=60)
    weak = market.bid(session, market.asset(place={"impact_factors": {"zone": 0.5}}), 2, 40)
    market.bid(session, market.asset(), direction="down")

    market.clear(session)

    # 60 in the first hour. In the second, 60 + 2 * 40 for 2 MW of relief, and 1 MW is missing.
    assert market.dso.get(session)["buyer"]["indicators"] == {
        **dict.fromkeys(("confidence", "confidence_met", "confidence_cost", "highest_risk")),
        **dict.fromkeys(("controllers_run", "controllers_left_out", "controllers_hunt"), False),
        "further_forecasts": 0,
        "phases": 1,
        "balanced_only": False,
        "elements_set": 0,
        "measures_saving": None,
        "status": "partial",
        "secure": None,
        "activation_cost": 200,
        "total_cost": 1200,
        "requested_mwh": 4,
        "offered_mwh": 8,
        "traded_mwh": 4,
        "shortfall_mwh": 1,
        "offered_mvarh": 0,
        "traded_mvarh": 0,
        "trades": 3,
        **dict.fromkeys(("violations_before", "violations_after")),
        **dict.fromkeys(("share_of_violations_removed", "cost_per_violation_removed")),
    }
    [served] = market.dso.items(f"{session}/result/needs")
    assert (served["need"], served["relief"], served["shortfall"]) == ([1, 3], [1, 2], [0, 1])
    path = f"{session}/result/needs/{served['request']}/merit-order"
    assert market.dso.get(path)["period"] == 1
    steps = market.dso.get(path, period=0)["steps"]
    figures = ("offer", "price_per_relief", "offered_relief", "bought_relief")
    assert [[step[f] for f in figures] for step in steps] == [[strong, 60, 1, 1], [weak, 80, 1, 0]]
    assert market.dso.faults("GET", path, period=2).keys() == {"period"}


def line_mw(load_mw):
    """Return line.1's loading times its rating, and its active flow, from pandapower."""
    net = feeder(load_mw)
    pp.runpp(net, numba=False)
    return net.res_line.i_ka[1] * 3**0.5 * 20, net.res_line.p_from_mw[1]


def test_a_limits_need_relief_and_effects_are_pandapowers(market):
    grid = market.grid()
    session = market.session(grid={"id": grid, "detect_needs": True})
    market.dso.call("PUT", f"{session}/forecast", forecast_csv({"load.1.p_mw": [3.6, 4.5]}))
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), quantity=0.5, price=100)
    paid = market.clear(session)["totals"]["payments"]

    [served] = market.dso.items(f"{session}/result/needs")
    [step] = market.dso.get(f"{session}/result/needs/{served['request']}/merit-order")["steps"]

    rating = feeder().line.max_i_ka[1] * 3**0.5 * 20
    assert served["need"] == pytest.approx([line_mw(mw)[0] - rating for mw in (3.6, 4.5)], abs=1e-5)
    assert served["relief"][1] == pytest.approx(line_mw(4.5)[0] - line_mw(4.0)[0], abs=1e-5)
    assert step["effect"] == pytest.approx((line_mw(4.51)[0] - line_mw(4.49)[0]) / 0.02, abs=1e-4)
    figures = market.dso.get(session)["buyer"]["indicators"]
    assert (figures["share_of_violations_removed"], figures["cost_per_violation_removed"]) == (
        0.5,
        paid,
    )


def test_a_stated_flows_relief_is_pandapowers(market):
    grid = market.grid()
    session = market.session(grid={"id": grid})
    market.dso.post(
        f"{session}/requests", {"element": "line.1", "direction": "up", "quantity": [1, 0]}
    )
    market.bid(session, market.asset(place={"grid": grid, "bus": 3}), quantity=0.5)
    market.clear(session)
    [served] = market.dso.items(f"{session}/result/needs")
    assert served["relief"] == pytest.approx([line_mw(4)[1] - line_mw(3.5)[1], 0], abs=1e-5)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", ' =HYPERLINK("x")'])
def test_downloads_keep_text_as_text_and_numbers_as_numbers(market, name):
    session = market.session(need=[1, 0], timezone="Europe/Berlin")
    market.bid(session, market.asset(name=name, metering_point="541448820000123456"), price=-5)
    market.clear(session)

    def fetch(kind):
        return market.fsp.send("GET", f"{session}/result/table", format=kind).content

    [row] = csv.DictReader(io.StringIO(fetch("csv").decode("utf-8-sig")))
    assert (row["asset"], row["payment"]) == (f"'{name}", "-5.0")
    assert row["starts"] == "2031-01-14T18:00:00+01:00"
    titles, cells = openpyxl.load_workbook(io.BytesIO(fetch("xlsx"))).active.rows
    typed = {t.value: (c.value, c.data_type) for t, c in zip(titles, cells, strict=True)}
    assert (typed["asset"], typed["payment"]) == ((name, "s"), (-5, "n"))
    assert typed["metering_point"] == ("541448820000123456", "s")
    market.fsp.refused(403, "GET", f"{session}/result/table", table="shortfalls")
