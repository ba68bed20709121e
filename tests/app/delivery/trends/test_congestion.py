"""Congested hours count once, and an element keeps its history in a new version of its grid."""

import pandapower as pp
import pytest
from pandapower.toolbox import drop_lines

from tests.support.cases import forecast_csv
from tests.support.intraday import follow
from tests.support.named import named_feeder, named_json, renumbered
from tests.support.trends import figures, trend

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

FAR_LOAD = [4, 2, 5]


def overloaded_hours():
    """Return in how many periods pandapower finds Mill Lane overloaded."""
    net, hours = named_feeder(), 0
    for load in FAR_LOAD:
        net.load.loc[1, "p_mw"] = load
        pp.runpp(net, numba=False)
        hours += int(net.res_line.loading_percent[1] > 100)
    return hours


def test_an_element_keeps_its_hours_through_sessions_and_versions(market):
    dso, grid = market.dso, market.dso.post("/grids", named_json())["id"]
    asset = market.asset(place={"grid": grid, "bus": "Mill"})

    def evening(day, load):
        start = f"2031-01-{day}T18:00+01:00"
        session = market.session(grid={"id": grid}, periods=3, start=start)
        dso.call("PUT", f"{session}/forecast", forecast_csv({f"{load}.p_mw": FAR_LOAD}, start))
        dso.post(f"{session}/requests", {"element": "Mill Lane"})
        market.bid(session, asset, 1)  # It is enough for 4 MW of load, and not for 5.
        return session

    def found(**filters):
        market.sum_up()
        whole = trend(dso, "congestion", **filters)
        names = ("element", "grid_version", "days", "hours", "unrelieved_hours")
        return [figures(each, *names) for each in whole["elements"]], len(whole["days"])

    first, late, hours = evening(14, "load.1"), evening(16, "load.1"), overloaded_hours()
    result = market.clear(first)
    assert found() == ([["line.1", 1, 1, hours, 1]], 1)
    follow(market, first)
    market.work()
    assert found() == ([["line.1", 1, 1, hours, 1]], 1)
    shortfall = trend(dso, "purchases")["total"]["shortfall_mwh"]
    assert shortfall == pytest.approx(result["totals"]["shortfall_mwh"], abs=0.01)

    dso.post(f"/grids/{grid}/versions", pp.to_json(renumbered()).encode())
    assert found() == ([["line.2", 2, 1, hours, 1]], 1)
    market.clear(evening(15, "load.2"))
    market.clear(late)  # It is still on the first version.
    assert found() == ([["line.2", 2, 3, 3 * hours, 3]], 3)
    assert found(first_day="2031-01-16") == ([["line.2", 2, 1, hours, 1]], 1)

    drop_lines(net := renumbered(), [2])
    net.switch["closed"] = True
    dso.post(f"/grids/{grid}/versions", pp.to_json(net).encode())
    assert found() == ([["line.2", 2, 3, 3 * hours, 3]], 3)
    (element,) = trend(dso, "congestion")["elements"]
    assert "Mill Lane" in element["name"]
    assert found(element=element["id"])[1] == 3
    stranger = trend(market.admit("dso"), "congestion", grid=grid, element=element["id"])
    assert figures(stranger, "days", "elements") == [[], []]
