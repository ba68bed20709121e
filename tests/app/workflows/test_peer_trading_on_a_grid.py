"""Peer trades behind a line that is at its limit, held against pandapower."""

import pandapower as pp
import pytest

from app.market.audit.replay import check, stored_evidence
from tests.support.cases import forecast_csv
from tests.support.grids import feeder
from tests.support.market import told
from tests.support.peers import Window

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)

ASSETS = {"far": (4.4, 3), "near": (6, 2), "hydro": (4, 2), "spur": (None, 4)}
"""`far` is behind line.1, all but `spur` are behind line.0, and both lines are almost full."""


def exporting_feeder():
    net = feeder(far_load_mw=0.5)
    for name, (forecast, bus) in ASSETS.items():
        pp.create_sgen(net, bus, forecast or 0, name=name)
    return net


def at(allowances):
    """Return the grid's state with each producer at its allowance."""
    net = exporting_feeder()
    net.sgen["p_mw"] = [allowances.get(name, 0.0) for name in ASSETS]
    pp.runpp(net)
    return net.res_line


@pytest.fixture
def grid(market):
    return {
        "id": market.dso.post("/grids", pp.to_json(exporting_feeder()).encode(), name="G")["id"]
    }


def test_a_trade_keeps_the_limited_flow_and_does_no_harm(market, grid):
    window = Window(market, 4, ASSETS, element="line.0", grid=grid)
    market.dso.amend(window.request, quantity=2.3)  # No tick comes between this and the trades.
    free, start = at(window.forecasts), at(window.allowances())
    assert start.p_from_mw[0] - free.p_from_mw[0] == pytest.approx(2.3, rel=0.01)
    assert start.loading_percent[0] > 99.99
    assert start.loading_percent[1] < 100

    hydro, far = window.offer("hydro", 3), window.offer("far", 3)
    gained = window.allowances() | {"far": 4.4}
    assert at(gained).loading_percent[1] > 110
    assert "do no harm in period 0" in (refusal := window.refusal("far", hydro, 0.65))
    assert "line" not in refusal
    assert "does not relieve" in window.refusal("near", window.offer("spur", 1), 0.5)

    effects = window.allowances(column="effect")
    [period] = window.buy("near", hydro, 0.3)["periods"]
    assert period["gain"] == 0.3
    # Less flow on line.1 saves losses, which then go through line.0 as well.
    [period] = window.buy("near", far, 0.6)["periods"]
    assert period["gain"] == pytest.approx(0.6 * effects["far"] / effects["near"], rel=0.01)
    window.buy("far", hydro, 0.7, accept_less_gain=True)

    end = at(window.allowances())
    assert end.p_from_mw[0] == pytest.approx(start.p_from_mw[0], rel=1e-3)
    assert end.loading_percent[0] <= start.loading_percent[0] + 0.03
    assert end.loading_percent[1] <= 100
    result = market.dso.get(f"{window.path}/result", run=3)
    [proven] = result["validation"]["after"]["max_loading_percent"]
    assert proven == pytest.approx(end.loading_percent.max(), abs=2e-3)
    with market.platform.reading() as context:
        for run in (1, 2, 3):
            evidence = stored_evidence(context, window.id, run)
            assert [claim for holds, claim in check(evidence, "highs") if not holds] == []


def on_a_lossy_feeder(market, max_i_ka):
    """Return a window, and what gives line.0's state for some injections."""
    net, market.platform._isolates = exporting_feeder(), False
    net.line["length_km"], net.line["max_i_ka"] = 8.0, [max_i_ka, 0.4, 0.4, 0.4]
    grid = {"id": market.dso.post("/grids", pp.to_json(net).encode(), name="G")["id"]}

    def line(injections):
        net.sgen["p_mw"] = [injections.get(name, 0.0) for name in ASSETS]
        pp.runpp(net, numba=False)
        return net.res_line.loc[0].copy()

    return Window(market, 4, ASSETS, element="line.0", grid=grid), line


def test_a_full_line_trims_a_gain_only_if_its_buyer_accepts_that(market):
    window, line = on_a_lossy_feeder(market, 0.2)
    before, offer = line(window.allowances()).loading_percent, window.offer("hydro", 1)
    effects = window.allowances(column="effect")

    assert "accept less gain" in window.refusal("far", offer, 1)
    [period] = window.buy("far", offer, 1, accept_less_gain=True)["periods"]

    assert 0.95 < period["gain"] / (effects["hydro"] / effects["far"]) < 0.999
    assert before > 100
    assert line(window.allowances()).loading_percent == pytest.approx(before, abs=0.1)


def test_on_a_lossy_feeder_a_buyer_gets_the_whole_gain_and_the_relief_holds(market):
    window, line = on_a_lossy_feeder(market, 0.4)
    effects = window.allowances(column="effect")

    for buyer, seller in (("far", "hydro"), ("near", "far")):
        [period] = window.buy(buyer, window.offer(seller, 1), 1)["periods"]
        assert period["gain"] == pytest.approx(effects[seller] / effects[buyer], abs=4e-6)
        assert line(window.allowances()).p_from_mw - line(window.forecasts).p_from_mw >= 4
    totals = market.dso.get(f"{window.path}/result")["totals"]
    assert (totals["volume_mwh"], totals["payments"]) == (2, 20)


def test_allowances_and_trades_count_in_other_sessions_on_the_grid(market, grid):
    market.platform._isolates = False
    earlier = market.session(grid=grid, periods=1)
    market.dso.call("PUT", f"{earlier}/forecast", forecast_csv({"sgen.1.p_mw": [6]}))
    assert market.clear(earlier)["validation"]["violations_after"] == 2

    def outlooks():
        market.work()
        found = (market.dso.get(f"{each}/outlook") for each in (earlier, window.path))
        return [(each["secure"], each["periods"][0]["max_loading_percent"]) for each in found]

    def expected():
        return [(True, pytest.approx(at(window.allowances()).loading_percent.max(), abs=2e-3))] * 2

    window = Window(market, 4, ASSETS, element="line.0", grid=grid)
    assert outlooks() == expected()
    assert "allowances" in told(market.dso, "outlook.changed")[0]
    before = window.allowances()
    trade = window.buy("far", window.offer("hydro", 2), 0.6)
    assert outlooks() == expected()
    assert at(window.allowances()).loading_percent.idxmax() == 1

    later = market.clear(market.session(grid=grid, periods=1))["validation"]
    assert (later["secure"], later["before"]["max_loading_percent"][0]) == expected()[0]
    window.party["hydro"].post(f"/orders/{trade['id']}/decline", {"reason": "A flood"})
    assert (outlooks(), window.allowances()) == (expected(), before)
    market.dso.post(f"{window.path}/cancel", {"reason": "Postponed"})
    market.work()
    assert market.dso.get(f"{earlier}/outlook")["violation_count"] == 2
